title: The grid comes and goes every minute
needs: [grid]
minutes: 30
start: {grid: up}
faults:
  - {fault: grid-down, at: 2, until: 3}
  - {fault: grid-down, at: 4, until: 5}
  - {fault: grid-down, at: 6, until: 7}
  - {fault: grid-down, at: 8, until: 9}
  - {fault: grid-down, at: 10, until: 11}
expect: {lights: bridged, most_starts: 1}
