title: Victron GX over MQTT. The topic is its portal id, and the unit the instance of its generator or tank
transport: mqtt
inverter: inverter-charger
checked_on: its maker's software
stale_after_s: 15
heartbeat: "N/{topic}/heartbeat"
# It falls silent 60 s after a keepalive. A plain one has it send everything again.
ask: [{topic: "R/{topic}/keepalive", payload: ""}]
ask_again: [{topic: "R/{topic}/keepalive", payload: '{"keepalive-options": ["suppress-republish"]}'}]
services:
  generator: {units: [0, 1]}                 # The relay, or a connected controller.
  genset: {units: [40, 0]}
  dcgenset: {units: [40, 41, 0]}
  vebus: {units: [276, 275, 261, 257]}       # Cerbo, MultiPlus-II GX, Venus GX, CCGX.
  solarcharger: {units: [279, 278, 277, 274, 273, 258, 260, 256, 288]}
roles:
  battery:
    points:
      power_kw: {topic: "N/{topic}/system/0/Dc/Battery/Power", path: [value], scale: -0.001}
      dc_voltage_v: {topic: "N/{topic}/system/0/Dc/Battery/Voltage", path: [value]}
      temperature_c: {topic: "N/{topic}/system/0/Dc/Battery/Temperature", path: [value]}
      soc: {topic: "N/{topic}/system/0/Dc/Battery/Soc", path: [value], scale: 0.01}
      charge_limit_kw:
        topic: &limit "N/{topic}/settings/0/Settings/SystemSetup/MaxChargeCurrent"
        path: [value]
        scale: 0.001
        times: dc_voltage_v
      # DVCC copies the BMS's limit to the inverter. With a shunt it is null.
      discharge_limit_kw:
        topic: "N/{topic}/vebus/{vebus}/BatteryOperationalLimits/MaxDischargeCurrent"
        path: [value]
        scale: 0.001
        times: dc_voltage_v
      # With two AC inputs, "active" is whichever was last in use. The generator's is then taken by its number.
      input_limit_kw:
        - &amps
          topic: &input "N/{topic}/vebus/{vebus}/Ac/ActiveIn/CurrentLimit"
          path: [value]
          scale: 0.001
          times: phase_voltages_v
          unless: &two_inputs {topic: "N/{topic}/vebus/{vebus}/Ac/NumberOfAcInputs", path: [value], states: {2: 1}}
        - <<: *amps
          topic: &first "N/{topic}/vebus/{vebus}/Ac/In/1/CurrentLimit"
          part: input 1
          unless: null
          only_if: &engine_on_1 {topic: &kind1 "N/{topic}/settings/0/Settings/SystemSetup/AcInput1", path: [value], states: {2: 1}, only_if: *two_inputs}
        - <<: *amps
          topic: &second "N/{topic}/vebus/{vebus}/Ac/In/2/CurrentLimit"
          part: input 2
          unless: null
          only_if: &engine_on_2 {topic: &kind2 "N/{topic}/settings/0/Settings/SystemSetup/AcInput2", path: [value], states: {2: 1}, only_if: *two_inputs}
      forced_charge: {topic: "N/{topic}/hub4/0/Overrides/ForceCharge", path: [value]}
      phase_voltages_v:
        - {topic: "N/{topic}/vebus/{vebus}/Ac/Out/L1/V", path: [value], part: L1}
        - {topic: "N/{topic}/vebus/{vebus}/Ac/Out/L2/V", path: [value], part: L2}
        - {topic: "N/{topic}/vebus/{vebus}/Ac/Out/L3/V", path: [value], part: L3}
    levers:
      grid_setpoint_kw:
        set: [{topic: &setpoint "W/{topic}/hub4/0/Overrides/Setpoint", payload: &value '{"value": {value}}', scale: 0.001}]
        release: [{topic: *setpoint, payload: '{"value": null}'}]
        refresh_s: 30
        deadband: 0.005
      # DVCC's limit caps all chargers together, the sun's included, and does nothing while DVCC is off.
      charge_limit_kw:
        set:
          - topic: "W/{topic}/settings/0/Settings/SystemSetup/MaxChargeCurrent"
            payload: *value
            scale: 0.001
            per: dc_voltage_v
            found: {topic: *limit, path: [value]}
            put_back: *value
            unlimited: -1
        writes_per_day: 24
        deadband: 0.05
      input_limit_kw:
        set:
          - &limit_input
            topic: "W/{topic}/vebus/{vebus}/Ac/ActiveIn/CurrentLimit"
            payload: *value
            scale: 0.001
            per: phase_voltages_v
            found: {topic: *input, path: [value]}
            put_back: *value
            unless: *two_inputs
          - <<: *limit_input
            topic: "W/{topic}/vebus/{vebus}/Ac/In/1/CurrentLimit"
            found: {topic: *first, path: [value]}
            unless: null
            only_if: *engine_on_1
          - <<: *limit_input
            topic: "W/{topic}/vebus/{vebus}/Ac/In/2/CurrentLimit"
            found: {topic: *second, path: [value]}
            unless: null
            only_if: *engine_on_2
        writes_per_day: 24
        deadband: 0.05
  pv:
    points:
      power_kw:
        - {topic: "N/{topic}/system/0/Dc/Pv/Power", path: [value], scale: 0.001, part: DC}
        - {topic: "N/{topic}/system/0/Ac/PvOnOutput/L1/Power", path: [value], scale: 0.001, part: output L1}
        - {topic: "N/{topic}/system/0/Ac/PvOnOutput/L2/Power", path: [value], scale: 0.001, part: output L2}
        - {topic: "N/{topic}/system/0/Ac/PvOnOutput/L3/Power", path: [value], scale: 0.001, part: output L3}
        - {topic: "N/{topic}/system/0/Ac/PvOnGrid/L1/Power", path: [value], scale: 0.001, part: grid L1}
        - {topic: "N/{topic}/system/0/Ac/PvOnGrid/L2/Power", path: [value], scale: 0.001, part: grid L2}
        - {topic: "N/{topic}/system/0/Ac/PvOnGrid/L3/Power", path: [value], scale: 0.001, part: grid L3}
        - {topic: "N/{topic}/system/0/Ac/PvOnGenset/L1/Power", path: [value], scale: 0.001, part: genset L1}
        - {topic: "N/{topic}/system/0/Ac/PvOnGenset/L2/Power", path: [value], scale: 0.001, part: genset L2}
        - {topic: "N/{topic}/system/0/Ac/PvOnGenset/L3/Power", path: [value], scale: 0.001, part: genset L3}
      throttled: {topic: "N/{topic}/solarcharger/{solarcharger}/MppOperationMode", path: [value], states: {2: 0, 1: 1, 0: 0}}
  load:
    points:
      power_kw:
        - {topic: "N/{topic}/system/0/Ac/Consumption/L1/Power", path: [value], scale: 0.001, part: L1}
        - {topic: "N/{topic}/system/0/Ac/Consumption/L2/Power", path: [value], scale: 0.001, part: L2}
        - {topic: "N/{topic}/system/0/Ac/Consumption/L3/Power", path: [value], scale: 0.001, part: L3}
        - {topic: "N/{topic}/system/0/Dc/System/Power", path: [value], scale: 0.001, part: DC}
      voltage_v: {topic: "N/{topic}/vebus/{vebus}/Ac/Out/L1/V", path: [value]}
      frequency_hz: {topic: "N/{topic}/vebus/{vebus}/Ac/Out/L1/F", path: [value]}
  grid:
    points:
      power_kw:
        - {topic: "N/{topic}/system/0/Ac/Grid/L1/Power", path: [value], scale: 0.001, part: L1}
        - {topic: "N/{topic}/system/0/Ac/Grid/L2/Power", path: [value], scale: 0.001, part: L2}
        - {topic: "N/{topic}/system/0/Ac/Grid/L3/Power", path: [value], scale: 0.001, part: L3}
      # The input in use cannot show that the grid is back while a Quattro is on the generator.
      connected:
        - {topic: &source "N/{topic}/system/0/Ac/ActiveIn/Source", path: [value], states: {1: 1, 3: 1, 240: 0, 2: 0, 0: 0}}
        - topic: "N/{topic}/vebus/{vebus}/Ac/State/AcIn1Available"
          path: [value]
          part: input 1
          only_if: {topic: *kind1, path: [value], states: &grid {1: 1, 3: 1}}
        - topic: "N/{topic}/vebus/{vebus}/Ac/State/AcIn2Available"
          path: [value]
          part: input 2
          only_if: {topic: *kind2, path: [value], states: *grid}
  generator:
    points:
      power_kw:
        - {topic: "N/{topic}/system/0/Ac/Genset/L1/Power", path: [value], scale: 0.001, part: L1}
        - {topic: "N/{topic}/system/0/Ac/Genset/L2/Power", path: [value], scale: 0.001, part: L2}
        - {topic: "N/{topic}/system/0/Ac/Genset/L3/Power", path: [value], scale: 0.001, part: L3}
        # The GX counts a DC generator as an alternator. Only for such a one has it this alarm.
        - topic: "N/{topic}/system/0/Dc/Alternator/Power"
          path: [value]
          scale: 0.001
          part: DC
          only_if: {topic: "N/{topic}/generator/{generator}/Alarms/NoGeneratorAtDcIn", path: [value], states: {0: 1, 2: 1}}
      connected: {topic: *source, path: [value], states: {2: 1, 240: 0, 0: 0, 1: 0, 3: 0}}
      # Only a connected controller knows whether the engine turns. The GX's state is just its own command.
      running:
        - topic: "N/{topic}/genset/{genset}/StatusCode"
          path: [value]
          states: &turning {8: 1, 9: 1, 0: 0, 1: 0, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 7: 0}
        - {topic: "N/{topic}/dcgenset/{dcgenset}/StatusCode", path: [value], states: *turning}
      called: {topic: &state "N/{topic}/generator/{generator}/State", path: [value], states: {1: 1, 2: 1, 3: 1, 0: 0, 4: 0, 5: 0}}
      held_off_load: {topic: *state, path: [value], states: {2: 1, 3: 1, 0: 0, 1: 0, 4: 0, 5: 0, 10: 0}}
      inhibited: {topic: *state, path: [value], states: {5: 1, 0: 0, 1: 0, 2: 0, 3: 0, 4: 0, 10: 0}}
      switched: {topic: "N/{topic}/generator/{generator}/ManualStart", path: [value]}
      called_by_rule:
        topic: "N/{topic}/generator/{generator}/RunningByConditionCode"
        path: [value]
        states: {4: 1, 2: 1, 3: 1, 5: 1, 6: 1, 7: 1, 8: 1, 9: 1, 0: 0, 1: 0, 10: 0, 11: 0, 12: 0}
      starts_itself: {topic: "N/{topic}/generator/{generator}/AutoStartEnabled", path: [value]}
      # The settings of both start/stop services are always there, so those of the one that is heard count.
      starts_on_battery:
        - topic: "N/{topic}/settings/0/Settings/Generator0/Soc/Enabled"
          path: [value]
          part: charge 0
          only_if: &is_relay {topic: &instance "N/{topic}/generator/{generator}/DeviceInstance", path: [value], states: {0: 1}}
        - topic: "N/{topic}/settings/0/Settings/Generator1/Soc/Enabled"
          path: [value]
          part: charge 1
          only_if: &is_controller {topic: *instance, path: [value], states: {1: 1}}
        - {topic: "N/{topic}/settings/0/Settings/Generator0/BatteryVoltage/Enabled", path: [value], part: volts 0, only_if: *is_relay}
        - {topic: "N/{topic}/settings/0/Settings/Generator1/BatteryVoltage/Enabled", path: [value], part: volts 1, only_if: *is_controller}
      auto: {topic: &error "N/{topic}/generator/{generator}/Error", path: [value], states: {0: 1, 1: 0, 2: 0, 3: 0, 4: 0}}
      warned: {topic: *error, path: [value], states: {2: 1, 0: 0, 1: 0, 3: 0, 4: 0}}
    levers:
      # If the daemon dies, the GX ends the run after an hour, so that it does not run the tank dry.
      run:
        set:
          - {topic: &timer "W/{topic}/generator/{generator}/ManualStartTimer", payload: '{"value": 3600}'}
          - {topic: &start "W/{topic}/generator/{generator}/ManualStart", payload: '{"value": 1}', echoed: true}
        untimed: [{topic: *timer, payload: '{"value": 0}'}]
        zero: [{topic: *start, payload: '{"value": 0}'}]
        refresh_s: 60
        reverts_after_s: 3600
  tank:
    points:
      fuel_fraction: {topic: "N/{topic}/tank/{unit}/Level", path: [value], scale: 0.01}
      fuel_l: {topic: "N/{topic}/tank/{unit}/Remaining", path: [value], scale: 1000}
