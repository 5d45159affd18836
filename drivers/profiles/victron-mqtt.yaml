title: Victron GX over MQTT. The topic is its portal id, and the unit the instance of its generator or tank
transport: mqtt
stale_after_s: 15
heartbeat: "N/{topic}/heartbeat"
# It falls silent 60 s after a keepalive, and each one has it send everything again.
ask: [{topic: "R/{topic}/keepalive", payload: ""}]
roles:
  battery:
    points:
      power_kw: {topic: "N/{topic}/system/0/Dc/Battery/Power", path: [value], scale: -0.001}
      dc_voltage_v: {topic: "N/{topic}/system/0/Dc/Battery/Voltage", path: [value]}
      soc: {topic: "N/{topic}/system/0/Dc/Battery/Soc", path: [value], scale: 0.01}
    levers:
      grid_setpoint_kw:
        set: [{topic: &setpoint "W/{topic}/hub4/0/Overrides/Setpoint", payload: '{"value": {value}}', scale: 0.001}]
        release: [{topic: *setpoint, payload: '{"value": null}'}]
        refresh_s: 30
        deadband: 0.005
      charge_limit_kw:
        set:
          - topic: &limit "W/{topic}/settings/0/Settings/SystemSetup/MaxChargeCurrent"
            payload: '{"value": {value}}'
            scale: 0.001
            per: dc_voltage_v
        release: [{topic: *limit, payload: '{"value": -1}'}]
        writes_per_day: 100
        deadband: 0.05
  pv:
    points:
      power_kw: {topic: "N/{topic}/system/0/Dc/Pv/Power", path: [value], scale: 0.001}
  load:
    points:
      power_kw:
        - {topic: "N/{topic}/system/0/Ac/Consumption/L1/Power", path: [value], scale: 0.001, part: L1}
        - {topic: "N/{topic}/system/0/Ac/Consumption/L2/Power", path: [value], scale: 0.001, part: L2}
        - {topic: "N/{topic}/system/0/Ac/Consumption/L3/Power", path: [value], scale: 0.001, part: L3}
  grid:
    points:
      power_kw:
        - {topic: "N/{topic}/system/0/Ac/Grid/L1/Power", path: [value], scale: 0.001, part: L1}
        - {topic: "N/{topic}/system/0/Ac/Grid/L2/Power", path: [value], scale: 0.001, part: L2}
        - {topic: "N/{topic}/system/0/Ac/Grid/L3/Power", path: [value], scale: 0.001, part: L3}
      connected: {topic: "N/{topic}/system/0/Ac/ActiveIn/Source", path: [value], states: {1: 1, 3: 1, 240: 0, 2: 0}}
  generator:
    points:
      power_kw:
        - {topic: "N/{topic}/system/0/Ac/Genset/L1/Power", path: [value], scale: 0.001, part: L1}
        - {topic: "N/{topic}/system/0/Ac/Genset/L2/Power", path: [value], scale: 0.001, part: L2}
        - {topic: "N/{topic}/system/0/Ac/Genset/L3/Power", path: [value], scale: 0.001, part: L3}
      running: {topic: "N/{topic}/generator/{unit}/State", path: [value], states: {1: 1, 2: 1, 3: 1, 0: 0, 4: 0, 10: 0}}
      auto: {topic: "N/{topic}/generator/{unit}/Error", path: [value], states: {0: 1, 1: 0, 2: 0}}
    levers:
      run:
        set: [{topic: &start "W/{topic}/generator/{unit}/ManualStart", payload: '{"value": 1}'}]
        zero: [{topic: *start, payload: '{"value": 0}'}]
        refresh_s: 60
  tank:
    points:
      fuel_fraction: {topic: "N/{topic}/tank/{unit}/Level", path: [value], scale: 0.01}
      fuel_l: {topic: "N/{topic}/tank/{unit}/Remaining", path: [value], scale: 1000}
