title: SunSpec PV or wind inverter (models 103 and 123)
transport: modbus
not_available: sunspec
max_gap: 125
points:
  power_kw: {model: 103, address: 14, type: s16, scale: 0.001, exponent: 15}
  frequency_hz: {model: 103, address: 16, exponent: 17}
  energy_kwh: {model: 103, address: 24, type: acc32, scale: 0.001, exponent: 26}
  throttled: {model: 103, address: 38, states: {4: 0, 5: 1, 1: 0, 2: 0, 3: 0, 6: 0, 7: 0, 8: 0}}
levers:
  limit_kw:
    # WMaxLimPct, its window, its revert time, its ramp, and the enable flag.
    set: [{model: 123, address: 5, words: [{scale: 0.01, exponent: 23, of_rating: true}, 0, 120, 0, 1]}]
    release: [{model: 123, address: 9, words: [0]}]
    refresh_s: 30
    reverts_after_s: 120
