title: The fuel sender fails, and the engine runs on
needs: [tank]
minutes: 12
start: {battery: low, engine: running}
faults:
  - {fault: fuel-sensor-fault, at: 2}
expect: {engine: running, most_starts: 0, alarm: counted down}
