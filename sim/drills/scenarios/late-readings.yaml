title: Quick inverters report late under a steady load, and the sets do not swing
needs: [self-starting-sets, sun]
minutes: 8
faults:
  - {fault: late-readings}
expect: {most_starts: 2, steady: true}
