title: The daemon is killed in an outage, and then half of the load stops
needs: [self-starting-sets, sun]
minutes: 14
faults:
  - {fault: daemon-killed, at: 8}
  - {fault: load-drops, at: 10}
expect: {most_starts: 2}
