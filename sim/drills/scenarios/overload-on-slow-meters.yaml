title: Load rises above all supply, and the meters obey late
needs: [sheddable, slow-meters]
minutes: 30
start: {battery: low, engine: running}
faults:
  - {fault: overload, at: 3.5, until: 12}
# The bus may trip before any relay opens.
expect: {lights: return, customers: restored, most_withheld: 0.33}
