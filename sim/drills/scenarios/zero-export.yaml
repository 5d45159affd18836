title: Half of the load stops under a full sun, and nothing is exported
needs: [self-starting-sets, grid, sun]
minutes: 8
start: {grid: up}
faults:
  - {fault: load-drops, at: 4}
expect: {most_starts: 0, recovery: true}
