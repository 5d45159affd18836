title: The grid sags, and the switch rejects it while its meter still shows volts
needs: [self-starting-sets, grid, sun]
minutes: 20
start: {grid: up}
faults:
  - {fault: brownout, at: 2, until: 14}
  - {fault: load-drops, at: 8}
expect: {most_starts: 2, engine: stopped}
