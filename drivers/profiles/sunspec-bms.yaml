title: SunSpec battery (model 802)
transport: sunspec
# The model does not state the sign of its power, so that is left out.
points:
  soc: {models: [802], point: SoC, scale: 0.01}
  dc_voltage_v: {models: [802], point: V}
  charge_limit_kw: {models: [802], point: AChaMax, scale: 0.001, times: dc_voltage_v}
  discharge_limit_kw: {models: [802], point: ADisChaMax, scale: 0.001, times: dc_voltage_v}
