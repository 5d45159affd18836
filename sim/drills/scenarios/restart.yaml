title: The daemon restarts while the engine runs
needs: [generator]
minutes: 12
start: {battery: low, engine: running}
faults:
  - {fault: daemon-down, at: 3, until: 3.5}
expect: {engine: running, most_starts: 0}
