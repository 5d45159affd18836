title: Loads that trip off under a high sun do not leave it to drive the engine
minutes: 9
start: {grid: up, at: '2027-02-02T15:00:00', soc: 0.104}
faults:
- {fault: overload, at: 2.2, until: 6.633}
expect: {lights: no-harm, most_starts: 4}
