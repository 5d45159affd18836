title: Deye or Sunsynk single-phase hybrid (some count grid and load in 10 W, so check against the display)
transport: modbus
word_order: low-first
max_registers: 20
max_gap: 6
identify: [{address: 0, within: [[3, 3], [0x300, 0x300]]}, {address: 59, within: [[0, 4]]}]
roles:
  battery:
    points:
      power_kw: {address: 190, type: s16, scale: 0.001}
      dc_voltage_v: {address: 183, scale: 0.01}
      soc: {address: 184, scale: 0.01}
    # No sequence for charging from the grid is documented for this map.
    levers:
      discharge_limit_kw:
        set: [{address: 211, words: [{scale: 0.001, per: dc_voltage_v}]}]
        writes_per_day: 100
        deadband: 0.1
  pv:
    points:
      power_kw: {address: 186, plus: [187], scale: 0.001}
  load:
    points:
      power_kw: {address: 178, type: s16, scale: 0.001}
  grid:
    points:
      power_kw: {address: 169, type: s16, scale: 0.001}
      frequency_hz: {address: 79, scale: 0.01}
      connected: {address: 194, states: {1: 1, 0: 0}}
