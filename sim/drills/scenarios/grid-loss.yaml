title: The grid fails without warning
needs: [grid]
minutes: 12
start: {grid: up}
faults:
  - {fault: grid-down, at: 2, until: 9}
expect: {lights: bridged}
