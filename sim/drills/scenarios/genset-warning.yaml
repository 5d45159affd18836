title: A passing warning behind a GX does not end a run
needs: [gx-start]
minutes: 6
start: {battery: low, engine: running}
faults:
  - {fault: genset-warning, at: 3, until: 3.3}
expect: {engine: running, most_starts: 0, alarm: still runs}
