title: Meter behind a SolarEdge inverter, which counts export as positive
extends: sunspec-meter
maker: SolarEdge
points:
  power_kw: {scale: -0.001}
