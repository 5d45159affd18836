title: The planner hangs
start: {battery: low}
faults:
  - {fault: planner-hung}
