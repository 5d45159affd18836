title: Clouds pass and a motor starts while the sets carry the site
needs: [self-starting-sets, sun]
minutes: 30
faults:
  - {fault: cloud-edges, at: 8}
  - {fault: motor-starts, at: 10}
expect: {most_starts: 3}
