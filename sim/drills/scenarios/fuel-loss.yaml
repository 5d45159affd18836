title: A third of the tank vanishes
needs: [tank]
minutes: 12
start: {battery: low, engine: running}
faults:
  - {fault: fuel-loss, at: 2}
expect: {most_starts: 0, alarm: theft}
