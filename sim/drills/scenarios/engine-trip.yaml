title: The engine trips under load, and is started again
needs: [generator]
start: {battery: low, engine: running}
faults:
  - {fault: engine-trips, at: 3, until: 3.5}
expect: {lights: bridged, engine: running, alarm: stopped by itself}
