title: Load rises above all supply, and is shed in time
needs: [sheddable, quick-meters]
start: {battery: low, engine: running}
faults:
  - {fault: overload, at: 3, until: 10}
# A tenth too much load, its flicker and the margin come to less than a third.
expect: {customers: restored, most_withheld: 0.33}
