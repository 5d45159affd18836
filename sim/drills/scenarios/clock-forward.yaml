title: The clock jumps a day ahead, and back
start: {battery: low}
faults:
  - {fault: clock-forward, at: 4, until: 14}
