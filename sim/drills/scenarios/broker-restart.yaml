title: The broker goes away, and customers are clipped once it is back
needs: [broker, sheddable, quick-meters]
minutes: 30
start: {battery: low, engine: running}
faults:
  - {fault: broker-down, at: 2, until: 4}
  - {fault: overload, at: 12, until: 18}
expect: {customers: restored, alarm: broker}
