title: A load meter that reads zeros in an outage does not bring the grid back
minutes: 5
start: {grid: up, at: '2027-02-04T11:00:00'}
faults:
- {fault: zeros, at: 2.733, device: workshops}
expect: {lights: stay-on, most_starts: 4}
