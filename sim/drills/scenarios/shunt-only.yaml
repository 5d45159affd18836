title: The battery has a shunt and no BMS, so a GX shows its limits as 0
needs: [gx, generator]
minutes: 5
faults:
  - {fault: no-bms}
expect: {most_starts: as-without-faults, no_alarm: discharge}
