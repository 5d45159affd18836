title: The inverters cannot be reached in an outage, and the sun is used again afterwards
needs: [self-starting-sets, sun]
minutes: 20
faults:
  - {fault: inverters-unreachable, at: 8, until: 12}
  - {fault: load-drops, at: 10, until: 11}
expect: {most_starts: 3, recovery: true}
