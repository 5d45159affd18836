title: A GX acknowledges a start that it rejects, which is no failure of the engine
needs: [gx-start]
minutes: 8
start: {battery: empty}
faults:
  - {fault: gx-rejects-start, until: 3}
expect: {lights: return, engine: running, no_alarm: fail}
