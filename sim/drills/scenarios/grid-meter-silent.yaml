title: The meter of a healthy grid says nothing, and no set is started
needs: [self-starting-sets, grid, sun]
minutes: 10
start: {grid: up}
faults:
  - {fault: grid-meter-silent, at: 2, until: 7}
expect: {most_starts: 0}
