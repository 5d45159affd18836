title: Battery monitor or BMS behind a Victron GX (often unit 225)
transport: modbus
checked_on: its maker's software
max_gap: 45
identify: [{address: 259, within: [[900, 7000]]}, {address: 266, within: [[0, 1000]]}]
# What a monitor lacks reads 0. Only a BMS has a charge voltage, and a SmartShunt or a BMV has no limits either.
points:
  power_kw: {address: 256, type: s32, scale: -0.001}
  dc_voltage_v: {address: 259, scale: 0.01}
  temperature_c: {address: 262, type: s16, scale: 0.1, when: {address: 262, within: [[1, 65535]]}}
  # A shunt that has lost its count reads 0 %, and has counted no amp-hours out.
  soc:
    address: 266
    scale: 0.001
    when:
      {address: 266, within: [[1, 65535]], or_else:
      {address: 265, within: [[1, 65535]], or_else: &has_a_bms {address: 305, within: [[1, 65535]]}}}
  charge_voltage_v: {address: 305, scale: 0.1}
  charge_limit_kw:
    address: 307
    scale: 0.0001
    times: dc_voltage_v
    when: &gives_limits {address: 307, plus: [308], within: [[1, 131070]], or_else: *has_a_bms}
  discharge_limit_kw: {address: 308, scale: 0.0001, times: dc_voltage_v, when: *gives_limits}
  # Some give the whole capacity here, and some what remains of it.
  capacity_kwh: {address: 309, scale: 0.0001, times: dc_voltage_v, when: {address: 309, within: [[1, 65535]]}}
  consumed_kwh: {address: 265, type: s16, absolute: true, scale: 0.0001, times: dc_voltage_v}
