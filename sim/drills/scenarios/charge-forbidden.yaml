title: The BMS forbids charging while the engine runs
needs: [generator, bms]
minutes: 25
start: {battery: low, engine: running}
faults:
  - {fault: charge-forbidden, at: 3, until: 22}
