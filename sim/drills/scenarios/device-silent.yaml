title: A device says nothing while the battery runs down
start: {battery: low}
faults:
  - {fault: silent, at: 1, until: 11}
