title: SMA Sunny Island or Sunny Boy Storage, native map (unit 3)
transport: modbus
not_available: sunspec
poll_every_s: 10
stale_after_s: 35
points:
  power_kw: {address: 30775, type: s32, scale: 0.001}
  soc: {address: 30845, type: u32, scale: 0.01}
  dc_voltage_v: {address: 30851, type: u32, scale: 0.01}
  temperature_c: {address: 30849, type: s32, scale: 0.1}
levers:
  # Both registers are write-only, and exempt from flash wear.
  setpoint_kw:
    # Its fallback, after 120 s with no setpoint, is switched on where it allows that without a Grid Guard code.
    once:
      - {address: 41195, words: [0, 120], optional: true}
      - {address: 41193, words: [0, 2507], optional: true}
    set:
      - {address: 40151, words: [0, 802], read_back: false}
      - {address: 40149, words: [{type: s32, scale: 0.001}], read_back: false}
    release: [{address: 40151, words: [0, 803], read_back: false}]
    refresh_s: 30
    deadband: 0.02
