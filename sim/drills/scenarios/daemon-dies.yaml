title: The daemon is gone for ten minutes while the engine runs
needs: [generator]
start: {battery: low, engine: running}
faults:
  - {fault: daemon-down, at: 3, until: 13}
expect: {most_starts: 0}
