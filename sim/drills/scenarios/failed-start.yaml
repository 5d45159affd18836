title: The first start fails, and the next succeeds in time
needs: [generator, battery]
minutes: 25
start: {battery: low}
faults:
  - {fault: start-fails, until: 13}
expect: {engine: running, alarm: failed to start}
