title: Victron GX over Modbus (unit 100)
transport: modbus
inverter: inverter-charger
checked_on: its maker's software
# It refuses a read across an unmapped address. It gives 0 for whatever it does not know, so each point that could
# mislead at 0 says `when` it means something.
max_gap: 45
identify:
  # With no battery connected yet, its ESS mode tells it from a device that reads 0 everywhere.
  - {address: 840, within: [[90, 700]], or_else: {address: 2902, within: [[1, 3]], when: {address: 840, within: [[0, 0]]}}}
  - {address: 843, within: [[0, 100]]}
services:
  system: {units: [100], registers: [[800, 999], [5400, 5419]]}
  settings: {units: [100], registers: [[2700, 2708], [2711, 2712], [2900, 2903]]}
  hub4: {units: [100], registers: [[2716, 2717]]}                       # Only with ESS.
  generator: {units: [100, 1], registers: [[3500, 3512]]}               # The relay, or a connected controller.
  genset: {units: [40], registers: [[3200, 3259]]}                      # That controller's own readings.
  dcgenset: {units: [40, 41], registers: [[5200, 5217]]}                # Or those of a DC generator.
  vebus: {units: [227, 228, 242, 246], registers: [[3, 199]]}           # Cerbo, MultiPlus-II GX, Venus GX, CCGX.
  solarcharger: {units: [226, 224, 223, 229, 230, 245, 243, 247, 239], registers: [[771, 799]]}
roles:
  battery:
    points:
      # Its 16-bit powers wrap round, which current times voltage shows.
      power_kw:
        address: 842
        type: s16
        scale: -0.001
        when: &battery_is_seen {address: 840, within: [[1, 65535]]}
        unwrap_by: {address: 841, type: s16, scale: -0.0001, times: dc_voltage_v}
      dc_voltage_v: &volts {address: 840, scale: 0.1, when: *battery_is_seen}
      # The inverter's own sensor on the battery.
      temperature_c: {address: 61, type: s16, scale: 0.1, slow: true, when: {address: 61, within: [[1, 65535]], slow: true}}
      # A lost battery monitor reads the same as an empty battery. `victron-battery` can tell them apart.
      soc: {address: 843, scale: 0.01, when: {address: 843, within: [[1, 65535]]}}
      rated_kw: {address: 130, type: u32, scale: 0.001, slow: true}
      charge_limit_kw: {address: 2705, type: s16, scale: 0.001, times: dc_voltage_v, slow: true}
      # Of the AC input last in use, which 29 names. 2711 and 2712 say what each is: 0 unused, 2 a generator.
      input_limit_kw:
        address: 22
        type: s16
        scale: 0.0001
        times: phase_voltages_v
        when: &is_the_engines_input
          {address: 29, within: [[0, 0]], when: {address: 2711, within: [[2, 2]], slow: true}, or_else:
          {address: 29, within: [[1, 1]], when: {address: 2712, within: [[2, 2]], slow: true}, or_else:
          {address: 2712, within: [[0, 0]], slow: true, or_else: {address: 2711, within: [[0, 0]], slow: true}}}}
      phase_voltages_v: {address: 15, plus: [16, 17], scale: 0.1}
    levers:
      # The volatile setpoint. Its stored twin at 2700 would wear the flash. Modbus cannot send the invalid value
      # that lifts it, so a release gives it the stored one's.
      grid_setpoint_kw:
        requires:
          - {address: 2902, within: [[0, 2]], otherwise: "ESS is under external control"}
          - {address: 5400, within: [[0, 0]], otherwise: "Dynamic ESS is in control"}
        set: [{address: 2716, words: [{type: s32, scale: 0.001}], read_back: false}]
        release: [{address: 2716, words: [{type: s32, copy_of: {address: 2700, type: s16}}], read_back: false}]
        release_leaves: true
        refresh_s: 30
        deadband: 0.005
      # DVCC's limit caps all chargers together, the sun's included, and does nothing while DVCC is off.
      charge_limit_kw:
        set: [{address: 2705, words: [{type: s16, scale: 0.001, per: dc_voltage_v}]}]
        writes_per_day: 24
        deadband: 0.05
      input_limit_kw:
        only_while: *is_the_engines_input
        lingers_while: {address: 29, within: [[240, 240]]}    # No input is in use.
        set: [{address: 22, words: [{type: s16, scale: 0.0001, per: phase_voltages_v}]}]
        writes_per_day: 24
        deadband: 0.05
  pv:
    points:
      # DC-coupled, and then AC-coupled on the output, the grid and the generator.
      power_kw:
        address: 850
        scale: 0.001
        unwrap_by: {address: 851, type: s16, scale: 0.0001, times: dc_voltage_v}
        add: [{address: 808, plus: [809, 810, 811, 812, 813, 814, 815, 816], scale: 0.001}]
      dc_voltage_v: *volts
      throttled: {address: 791, states: {2: 0, 1: 1, 0: 0}, slow: true}
  load:
    points:
      # The 32-bit powers came in 2025. Loads on the DC side are outside its consumption.
      power_kw:
        address: 902
        plus: [904, 906]
        type: u32
        scale: 0.001
        # The AC powers are 0 while the inverter's driver is away, and the GX then names no source.
        when: &inverter_is_seen {address: 826, within: [[1, 240]], or_else: {address: 15, within: [[0, 65535]]}}
        fallback: {address: 817, plus: [818, 819], scale: 0.001, when: *inverter_is_seen}
        add: [{address: 860, type: s16, scale: 0.001}]
      voltage_v: {address: 15, scale: 0.1}
      frequency_hz: {address: 21, scale: 0.01, when: {address: 21, within: [[1, 8000]]}}
  grid:
    points:
      power_kw:
        address: 908
        plus: [910, 912]
        type: s32
        scale: 0.001
        when: *inverter_is_seen
        fallback: {address: 820, plus: [821, 822], type: s16, scale: 0.001, when: *inverter_is_seen}
      connected: {address: 826, states: {1: 1, 3: 1, 240: 0, 2: 0}}
  generator:
    points:
      power_kw:
        address: 914
        plus: [916, 918]
        type: s32
        scale: 0.001
        when: *inverter_is_seen
        fallback: {address: 823, plus: [824, 825], type: s16, scale: 0.001, when: *inverter_is_seen}
        add: [{address: 5206, type: s16, scale: 0.0001, times: dc_voltage_v}]
      dc_voltage_v: {address: 5205, scale: 0.01, when: {address: 5205, within: [[100, 65535]]}}
      connected: {address: 826, states: {2: 1, 240: 0, 1: 0, 3: 0}}
      # Only a connected controller knows whether the engine turns. The GX's state is just its own command.
      running:
        address: 3213
        states: &turning {8: 1, 9: 1, 0: 0, 1: 0, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 7: 0}
        fallback: {address: 5201, states: *turning}
      speed_rpm: {address: 3217}
      called: {address: 3506, states: {1: 1, 2: 1, 3: 1, 0: 0, 4: 0, 5: 0}}
      held_off_load: {address: 3506, states: {2: 1, 3: 1, 0: 0, 1: 0, 4: 0, 5: 0, 10: 0}}
      inhibited: {address: 3506, states: {5: 1, 0: 0, 1: 0, 2: 0, 3: 0, 4: 0, 10: 0}}
      switched: {address: 3500, states: {1: 1, 0: 0}}
      called_by_rule:
        address: 3501
        states: {4: 1, 2: 1, 3: 1, 5: 1, 6: 1, 7: 1, 8: 1, 9: 1, 0: 0, 1: 0, 10: 0, 11: 0, 12: 0}
      # Modbus does not show whether auto start has any condition set.
      starts_itself: {address: 3509, states: {1: 1, 0: 0}}
      # With any error the GX stops working the engine, even for a mere warning. One that runs then runs on.
      auto: {address: 3507, states: {0: 1, 1: 0, 2: 0, 3: 0, 4: 0}}
      warned: {address: 3507, states: {2: 1, 0: 0, 1: 0, 3: 0, 4: 0}}
    levers:
      # The same switch as a person's at the GX, so it is not repeated. A start that the GX rejects is acknowledged.
      run:
        set: [{address: 3500, words: [1], read_back: false, echoed: true}]
        zero: [{address: 3500, words: [0], read_back: false}]
