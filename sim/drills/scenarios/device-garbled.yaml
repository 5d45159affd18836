title: A device answers with nonsense
start: {battery: low}
faults:
  - {fault: garbled, at: 1, until: 11}
