title: The grid sags, and the switch rejects it while its meter still shows volts
needs: [self-starting-sets, grid, sun]
minutes: 10
start: {grid: up}
faults:
  - {fault: brownout, at: 2}
  - {fault: load-drops, at: 6}
expect: {most_starts: 2, recovery: true}
