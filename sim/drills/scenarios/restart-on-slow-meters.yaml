title: The daemon restarts while its orders to the meters are under way
needs: [sheddable, slow-meters]
minutes: 30
start: {battery: low, engine: running}
faults:
  - {fault: overload, at: 3.5, until: 12}
  - {fault: daemon-down, at: 3.7, until: 3.8}
expect: {lights: return, customers: restored, most_withheld: 0.33}
