title: Victron GX over Modbus (unit 100)
transport: modbus
# It refuses a read across an unmapped address, and gives 0 for whatever it does not know.
identify:
  - {address: 840, within: [[90, 700]]}
  - {address: 843, within: [[0, 100]]}
roles:
  battery:
    points:
      power_kw: {address: 842, type: s16, scale: -0.001}
      dc_voltage_v: {address: 840, scale: 0.1}
      soc: {address: 843, scale: 0.01}
    levers:
      # The volatile setpoint. Its stored twin at 2700 would wear the flash.
      grid_setpoint_kw:
        requires:
          - {address: 2902, within: [[1, 2]], otherwise: "ESS is under external control"}
          - {address: 5400, within: [[0, 0]], otherwise: "Dynamic ESS is in control"}
        set: [{address: 2716, words: [{type: s32, scale: 0.001}]}]
        release: [{address: 2716, words: [0, 0]}]
        refresh_s: 30
        deadband: 0.005
      # DVCC's current limit is how a running generator is loaded. It is stored, and -1 lifts it.
      charge_limit_kw:
        set: [{address: 2705, words: [{type: s16, scale: 0.001, per: dc_voltage_v}]}]
        release: [{address: 2705, words: [0xFFFF]}]
        writes_per_day: 100
        deadband: 0.05
  pv:
    points:
      power_kw: {address: 850, plus: [808, 809, 810], scale: 0.001}  # DC-coupled, and AC-coupled on the output.
  load:
    points:
      power_kw: {address: 902, plus: [904, 906], type: u32, scale: 0.001}
  grid:
    points:
      power_kw: {address: 908, plus: [910, 912], type: s32, scale: 0.001}
      connected: {address: 826, states: {1: 1, 3: 1, 240: 0, 2: 0}}
  generator:
    points:
      power_kw: {address: 914, plus: [916, 918], type: s32, scale: 0.001}
      running: {address: 3506, states: {1: 1, 2: 1, 3: 1, 0: 0, 4: 0, 10: 0}}
      auto: {address: 3507, states: {0: 1, 1: 0, 2: 0}}
    levers:
      run:
        set: [{address: 3500, words: [1]}]
        zero: [{address: 3500, words: [0]}]
        refresh_s: 60
