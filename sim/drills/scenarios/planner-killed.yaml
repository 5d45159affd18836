title: The planner is killed
start: {battery: low}
faults:
  - {fault: planner-killed}
expect: {alarm: planner}
