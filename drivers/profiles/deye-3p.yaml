title: Deye or Sunsynk three-phase low-voltage hybrid
transport: modbus
inverter: hybrid
word_order: low-first
max_registers: 20
max_gap: 16
identify: [{address: 0, within: [[5, 5], [0x500, 0x500]]}, {address: 500, within: [[0, 4]]}]
# A total's high word lies far from its low one, and a value from two requests can tear. So the phases tell how
# often the low word has wrapped round.
roles:
  battery:
    points:
      # The second battery input reads 0 where there is none.
      power_kw: {address: 590, plus: [595], type: s16, scale: 0.001}
      dc_voltage_v: {address: 587, scale: 0.01}
      temperature_c: {address: 586, offset: -1000, scale: 0.1}
      # A zero is believed only from a BMS, which also gives a charge voltage or a voltage of its own.
      soc:
        address: 588
        scale: 0.01
        when: {address: 588, within: [[1, 65535]]}
        fallback: {address: 588, scale: 0.01, when: {address: 210, plus: [215], within: [[1, 131070]]}}
        at_most:
          # The second input may be live and have no BMS of its own, so there a zero counts as full, and never binds.
          - {address: 589, scale: 0.01, when: {address: 593, within: [[1000, 65535]]}, add: [{address: 589, states: {0: 1}}]}
          - {address: 589, scale: 0.01, when: {address: 241, plus: [246], within: [[1, 131070]], slow: true}}
      rated_kw: {address: 20, type: u32, scale: 0.0001, slow: true}
      capacity_kwh: {address: 102, scale: 0.001, times: dc_voltage_v, slow: true}
      cut_out_soc: {address: 115, scale: 0.01, slow: true}
      charge_limit_kw: {address: 108, scale: 0.001, times: dc_voltage_v, slow: true}
      discharge_limit_kw: {address: 109, scale: 0.001, times: dc_voltage_v, slow: true}
      engine_charge_limit_kw: {address: 125, scale: 0.001, times: dc_voltage_v, slow: true}
      grid_charge_limit_kw: {address: 128, scale: 0.001, times: dc_voltage_v, slow: true}
    # It has a timetable and no setpoint. Each of six slots has a charge to keep, and flags for what may fill it
    # to there. All its settings are taken to be in flash.
    levers:
      hold:
        set:
          - &timetable {address: 146, words: [{set: 0xFF}]}
          - &keep {address: 166, words: [100, 100, 100, 100, 100, 100]}
          - {address: 172, words: [&off {clear: 1}, *off, *off, *off, *off, *off]}
        zero: [*timetable]
        writes_per_day: 24
      grid_charge_kw:
        set:
          - {address: 128, words: [&amps {scale: 0.001, per: dc_voltage_v}]}
          - {address: 130, words: [1]}
          - *timetable
          - *keep
          - {address: 172, words: [&grid {set: 1}, *grid, *grid, *grid, *grid, *grid]}
        writes_per_day: 24
        deadband: 0.2
      engine_charge_kw:
        set:
          - {address: 125, words: [*amps]}
          - {address: 129, words: [1]}
          - *keep
          - {address: 172, words: [&engine {set: 2}, *engine, *engine, *engine, *engine, *engine]}
          - {address: 130, words: [1], when: &on_grid_port {address: 189, within: [[1, 1]], slow: true}}
          - {address: 172, words: [*grid, *grid, *grid, *grid, *grid, *grid], when: *on_grid_port}
        writes_per_day: 24
        deadband: 0.2
      # It also binds in an outage, where a load over it trips the inverter. So no strategy uses it.
      discharge_limit_kw:
        set: [{address: 109, words: [*amps]}]
        writes_per_day: 24
        deadband: 0.1
  pv:
    points:
      power_kw:
        address: 672
        plus: [673, 674, 675]
        scale: 0.001
        add: [{address: 667, type: s16, scale: 0.001, absolute: true, when: {address: 133, within: [[2, 2]], slow: true}}]
  load:
    points:
      power_kw:
        address: 653
        type: s16
        scale: 0.001
        unwrap_by: {address: 650, plus: [651, 652], type: s16, scale: 0.001}
        add: [{address: 667, type: s16, scale: 0.001, absolute: true, when: {address: 133, within: [[1, 1]], slow: true}}]
      voltage_v: {address: 644, scale: 0.1}
  grid:
    points:
      power_kw: &grid_port
        address: 625
        type: s16
        scale: 0.001
        unwrap_by: {address: 622, plus: [623, 624], type: s16, scale: 0.001}
      frequency_hz: {address: 609, scale: 0.01}
      connected: {address: 552, mask: 4, states: {4: 1, 0: 0}}
      energy_kwh: {address: 522, type: u32, scale: 0.1, slow: true}
  # A set on the generator port, or in the grid's place. Something else starts it.
  generator:
    points:
      power_kw:
        <<: *grid_port
        when: *on_grid_port
        fallback:
          address: 667
          type: s16
          scale: 0.001
          unwrap_by: {address: 664, plus: [665, 666], type: s16, scale: 0.001}
          when: &on_its_port {address: 133, within: [[0, 0]], slow: true}
      voltage_v:
        address: 598
        scale: 0.1
        when: *on_grid_port
        fallback: {address: 661, scale: 0.1, when: *on_its_port}
      connected:
        address: 552
        mask: 4
        states: {4: 1, 0: 0}
        when: *on_grid_port
        fallback: {address: 552, mask: 8, states: {8: 1, 0: 0}, when: *on_its_port}
