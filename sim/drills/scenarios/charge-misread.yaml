title: The state of charge jumps up and is wrong
needs: [generator, battery]
start: {battery: low}
faults:
  - {fault: charge-misread, at: 6, until: 15}
expect: {alarm: jumped}
