title: The daemon is stopped in an outage, and no set is left running once the grid is back
needs: [self-starting-sets, grid, sun]
minutes: 18
start: {grid: up}
faults:
  - {fault: grid-down, at: 1, until: 13}
  - {fault: daemon-stopped, at: 9}
  - {fault: load-drops, at: 11}
expect: {most_starts: 2, engine: stopped}
