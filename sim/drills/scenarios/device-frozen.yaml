title: A device repeats its last readings
minutes: 24
start: {battery: low}
faults:
  - {fault: frozen, at: 1, until: 22}
