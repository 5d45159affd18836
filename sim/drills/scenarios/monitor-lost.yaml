title: The battery's monitor leaves the GX, which then shows 0 %
needs: [gx, generator]
minutes: 10
faults:
  - {fault: monitor-lost, at: 1, until: 6}
expect: {most_starts: as-without-faults, alarm: not reported, recovery: true}
