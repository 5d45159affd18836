title: Load rises above all supply, and is shed in time
needs: [sheddable, quick-meters]
start: {battery: low, engine: running}
faults:
  - {fault: overload, at: 3, until: 10}
# Its flicker, the margin and a battery's last minutes come to less than a third.
expect: {customers: restored, most_withheld: 0.33}
