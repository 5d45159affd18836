title: A level that was rounded up and then froze does not take the tank below its minimum
minutes: 15
start: {grid: up, at: '2027-02-12T01:00:00', soc: 0.229}
faults:
- {fault: tank-nearly-empty, at: 1.05}
- {fault: frozen, at: 2.133, until: 13.483, device: tank}
expect: {lights: no-harm, most_starts: 6}
