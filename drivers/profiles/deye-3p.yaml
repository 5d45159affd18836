title: Deye or Sunsynk three-phase low-voltage hybrid
transport: modbus
word_order: low-first
max_registers: 20
max_gap: 4
identify: [{address: 0, within: [[5, 5], [0x500, 0x500]]}, {address: 500, within: [[0, 4]]}]
# Powers are read from their low words alone, up to 32 kW. The high words lie too far off for one request, and a
# value made from two can tear.
roles:
  battery:
    points:
      power_kw: {address: 590, type: s16, scale: 0.001}
      dc_voltage_v: {address: 587, scale: 0.01}
      soc: {address: 588, scale: 0.01}
    # It has no setpoint, and covers the load by itself. All its settings are taken to be in flash.
    levers:
      discharge_limit_kw:
        set: [{address: 109, words: [&amps {scale: 0.001, per: dc_voltage_v}]}]
        writes_per_day: 100
        deadband: 0.1
      grid_charge_kw:
        set:
          - {address: 127, words: [100, *amps]}
          - {address: 130, words: [1]}
          - {address: 146, words: [0]}
        zero:
          - {address: 130, words: [0]}
          - {address: 146, words: [0x00FF]}
        writes_per_day: 100
        deadband: 0.1
  pv:
    points:
      power_kw: {address: 672, plus: [673], scale: 0.001}
  load:
    points:
      power_kw: {address: 653, type: s16, scale: 0.001}
  grid:
    points:
      power_kw: {address: 625, type: s16, scale: 0.001}
      frequency_hz: {address: 609, scale: 0.01}
      connected: {address: 552, mask: 4, states: {4: 1, 0: 0}}
      energy_kwh: {address: 522, type: u32, scale: 0.1}
