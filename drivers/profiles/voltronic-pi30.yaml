title: Voltronic or Axpert inverter with the PI30 protocol, read only (RS-232)
transport: voltronic
inverter: hybrid
roles:
  battery:
    points:
      # It gives the discharge and the charge apart, each in whole amps.
      power_kw:
        query: QPIGS
        field: 15
        scale: 0.001
        times: dc_voltage_v
        add: [{query: QPIGS, field: 9, scale: -0.001, times: dc_voltage_v}]
        variants:
          revo:
            query: QALL
            field: 9
            scale: 0.001
            times: dc_voltage_v
            add: [{query: QALL, field: 8, scale: -0.001, times: dc_voltage_v}]
      dc_voltage_v: {query: QPIGS, field: 8}
      soc: {query: QPIGS, field: 10, scale: 0.01}
  pv:
    points:
      power_kw: {query: QPIGS, field: 19, scale: 0.001}
  load:
    points:
      power_kw: {query: QPIGS, field: 5, scale: 0.001}
      voltage_v: {query: QPIGS, field: 2}
  # It does not measure the power at its AC input, so that is worked out from the power balance.
  grid:
    points:
      voltage_v: &input_voltage {query: QPIGS, field: 0}
      frequency_hz: &input_frequency {query: QPIGS, field: 1}
  generator:
    points:
      voltage_v: *input_voltage
      frequency_hz: *input_frequency
      # In line mode and in bypass the input feeds the load. In standby or a fault it may be charging, or not.
      connected: {query: QMOD, field: 0, letters: {"L": 1, "Y": 1, "B": 0, "H": 0}}
