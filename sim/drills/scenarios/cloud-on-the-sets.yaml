title: Clouds pass and a motor starts while the sets carry the site
needs: [self-starting-sets, sun]
minutes: 24
faults:
  - {fault: cloud-edges, at: 8}
  - {fault: motor-starts, at: 14}
expect: {most_starts: 3}
