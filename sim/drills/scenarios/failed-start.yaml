title: The first start fails, and the next succeeds in time
needs: [generator, battery]
minutes: 25
start: {battery: low}
faults:
  - {fault: one-start-fails}
expect: {engine: running, alarm: failed to start}
