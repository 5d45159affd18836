title: The sun rises on a spent battery that takes no charge, and the engine is stopped
needs: [generator, bms, dc-sun, sun]
minutes: 30
start: {battery: spent, engine: running}
faults:
  - {fault: charge-forbidden}
  - {fault: bright-sun, at: 1}
expect: {engine: stopped, most_starts: 0}
