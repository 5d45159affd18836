title: GoodWe GT string inverter
transport: modbus
max_gap: 4
poll_every_s: 2
stale_after_s: 12
points:
  power_kw: {address: 32080, type: s32, scale: 0.001}
  frequency_hz: {address: 32085, scale: 0.01}
levers:
  limit_kw:
    set: [{address: 42407, words: [{scale: 0.001, of_rating: true}]}]
    release: [{address: 42407, words: [1000]}]
    writes_per_day: 24   # GoodWe's protocol says that it is stored, and must not be written often.
    deadband: 0.02
