title: The clock jumps a day back, and forward
start: {battery: low}
faults:
  - {fault: clock-back, at: 4, until: 14}
