title: An aged bank is nearly empty while its monitor reads high, and an engine is started on its voltage
needs: [generator, lead-acid]
minutes: 45
faults:
  - {fault: battery-aged}
expect: {alarm: sagged}
