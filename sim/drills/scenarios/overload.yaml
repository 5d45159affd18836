title: Load rises above all supply, and is shed in time
needs: [sheddable]
start: {battery: low, engine: running}
faults:
  - {fault: overload, at: 3, until: 10}
expect: {customers: restored}
