title: The meter of a healthy grid says nothing, and no set is started
needs: [self-starting-sets, grid, sun]
minutes: 8
start: {grid: up}
faults:
  - {fault: grid-meter-silent, at: 0.5, until: 7}
  - {fault: daemon-down, at: 4, until: 4.5}
expect: {most_starts: 0}
