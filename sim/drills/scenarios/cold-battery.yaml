title: The sun rises on an empty battery that takes no charge, and the engine is stopped
needs: [generator, bms, dc-sun, sun, gx]
minutes: 30
start: {battery: empty, engine: running}
faults:
  - {fault: charge-forbidden}
  - {fault: bright-sun, at: 1}
expect: {engine: stopped, most_starts: 0}
