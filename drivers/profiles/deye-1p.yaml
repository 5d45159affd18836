title: Deye or Sunsynk single-phase hybrid (some count grid and load in 10 W, so check against the display)
transport: modbus
inverter: hybrid
word_order: low-first
max_registers: 20
max_gap: 16
identify: [{address: 0, within: [[3, 3], [0x300, 0x300]]}, {address: 59, within: [[0, 4]]}]
# The three-phase profile says how the timetable is used.
roles:
  battery:
    points:
      power_kw: {address: 190, type: s16, scale: 0.001}
      dc_voltage_v: {address: 183, scale: 0.01}
      temperature_c: {address: 182, offset: -1000, scale: 0.1}
      # A zero is believed only from a BMS, which also gives a charge voltage or a voltage of its own.
      soc:
        address: 184
        scale: 0.01
        when: {address: 184, within: [[1, 65535]]}
        fallback: {address: 184, scale: 0.01, when: {address: 312, plus: [317], within: [[1, 131070]]}}
      rated_kw: {address: 16, type: u32, scale: 0.0001, slow: true}
      cut_out_soc: {address: 217, scale: 0.01, slow: true}
      charge_limit_kw: {address: 210, scale: 0.001, times: dc_voltage_v, slow: true}
      discharge_limit_kw: {address: 211, scale: 0.001, times: dc_voltage_v, slow: true}
      engine_charge_limit_kw: {address: 227, scale: 0.001, times: dc_voltage_v, slow: true}
      grid_charge_limit_kw: {address: 230, scale: 0.001, times: dc_voltage_v, slow: true}
    levers:
      hold:
        set:
          - &timetable {address: 248, words: [{set: 0xFF}]}
          - &keep {address: 268, words: [100, 100, 100, 100, 100, 100]}
          - {address: 274, words: [&off {clear: 1}, *off, *off, *off, *off, *off]}
        zero: [*timetable]
        writes_per_day: 24
      grid_charge_kw:
        set:
          - {address: 230, words: [&amps {scale: 0.001, per: dc_voltage_v}]}
          - {address: 232, words: [{set: 1}]}
          - *timetable
          - *keep
          - {address: 274, words: [&grid {set: 1}, *grid, *grid, *grid, *grid, *grid]}
        writes_per_day: 24
        deadband: 0.2
      engine_charge_kw:
        set:
          - {address: 227, words: [*amps]}
          - {address: 231, words: [{set: 1}]}
          - *keep
          - {address: 274, words: [&engine {set: 2}, *engine, *engine, *engine, *engine, *engine]}
          - {address: 232, words: [{set: 1}], when: &on_grid_port {address: 291, within: [[1, 1]], slow: true}}
          - {address: 274, words: [*grid, *grid, *grid, *grid, *grid, *grid], when: *on_grid_port}
        writes_per_day: 24
        deadband: 0.2
      discharge_limit_kw:
        set: [{address: 211, words: [*amps]}]
        writes_per_day: 24
        deadband: 0.1
  pv:
    points:
      power_kw:
        address: 186
        plus: [187, 188, 189]
        scale: 0.001
        add: [{address: 166, type: s16, scale: 0.001, absolute: true, when: {address: 235, within: [[2, 2]], slow: true}}]
  load:
    points:
      power_kw:
        address: 178
        type: s16
        scale: 0.001
        add: [{address: 166, type: s16, scale: 0.001, absolute: true, when: {address: 235, within: [[1, 1]], slow: true}}]
      voltage_v: {address: 154, scale: 0.1}
  grid:
    points:
      power_kw: {address: 169, type: s16, scale: 0.001}
      frequency_hz: {address: 79, scale: 0.01}
      connected: {address: 194, states: {1: 1, 0: 0}}
  generator:
    points:
      power_kw:
        address: 169
        type: s16
        scale: 0.001
        when: *on_grid_port
        fallback: {address: 166, type: s16, scale: 0.001, absolute: true, when: &on_its_port {address: 235, within: [[0, 0]], slow: true}}
      frequency_hz:
        address: 79
        scale: 0.01
        when: *on_grid_port
        fallback: {address: 196, scale: 0.01, when: *on_its_port}
