title: The tank runs down, and the engine stops above its minimum
needs: [tank]
minutes: 90
start: {battery: low, engine: running}
faults:
  - {fault: tank-nearly-empty, at: 1}
expect: {lights: any, alarm: at its minimum}
