title: An engine trips for good, and the next takes over
needs: [two-generators]
start: {battery: low, engine: running}
faults:
  - {fault: engine-trips, at: 3}
expect: {lights: bridged, engine: running, most_starts: 2}
