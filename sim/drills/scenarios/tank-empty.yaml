title: The tank runs down, and the engine stops above its minimum
needs: [generator, tank]
minutes: 30
start: {battery: low, engine: running}
faults:
  - {fault: tank-nearly-empty, at: 1}
expect: {lights: any, engine: stopped, alarm: at its minimum}
