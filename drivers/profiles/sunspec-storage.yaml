title: SunSpec battery inverter (models 701, 704 and 713)
transport: modbus
not_available: sunspec
max_gap: 125
points:
  power_kw: {model: 701, address: 10, type: s16, scale: 0.001, exponent: 116}
  voltage_v: {model: 701, address: 16, exponent: 114}
  frequency_hz: {model: 701, address: 17, type: u32, exponent: 115}
  soc: {model: 713, address: 4, scale: 0.01, exponent: 8}
levers:
  setpoint_kw:
    set:
      # Disable the setpoint after 60 s of silence; then enable it, in watts.
      - {model: 704, address: 30, words: [0, 0, 60]}
      - {model: 704, address: 22, words: [1, 1, {type: s32, scale: 0.001, exponent: 55}]}
    release: [{model: 704, address: 22, words: [0]}]
    refresh_s: 15
    reverts_after_s: 60
