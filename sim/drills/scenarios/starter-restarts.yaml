title: What starts the engine restarts in a run, and forgets the start
needs: [generator]
minutes: 9
start: {battery: low, engine: running}
faults:
  - {fault: starter-restarts, at: 3, until: 3.25}
expect: {lights: bridged, engine: running, most_starts: 2, no_alarm: fail}
