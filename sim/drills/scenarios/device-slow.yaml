title: A device answers too late now and then
start: {battery: low}
faults:
  - {fault: slow, at: 7, until: 12}
