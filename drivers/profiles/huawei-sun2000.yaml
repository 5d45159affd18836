title: Huawei SUN2000 string inverter
transport: modbus
max_gap: 4
pause_s: 0.05
poll_every_s: 2
stale_after_s: 12
identify_text: {address: 30000, registers: 15, begins: [SUN2000]}
points:
  power_kw: {address: 32080, type: s32, scale: 0.001}
  frequency_hz: {address: 32085, scale: 0.01}
  energy_kwh: {address: 32106, type: u32, scale: 0.01, slow: true}
  rated_kw: {address: 30073, type: u32, scale: 0.001, slow: true}
  # 0x201 is held at a limit, and 0x304 is shut down by a limit of zero. 0x202 is derated for its own sake.
  throttled:
    address: 32089
    states: {0x200: 0, 0x201: 1, 0x304: 1, 0x202: 0, 0x300: 0, 0x301: 0, 0x100: 0, 0xA000: 0, 0: 0, 1: 0, 2: 0, 3: 0}
  fault:
    address: 32089
    states: {0x200: 0, 0x300: 1, 0x201: 0, 0x202: 0, 0x301: 0, 0x304: 0, 0x100: 0, 0xA000: 0, 0: 0, 1: 0, 2: 0, 3: 0}
levers:
  limit_kw:
    requires:
      # An inverter has its ramp here. A SmartLogger has its clock, from the year on, which `once` would overwrite.
      - {address: 42017, type: u32, within: [[0, 0x07CFFFFF], [0x08150000, 0xFFFFFFFF]], otherwise: "this unit is a SmartLogger and not an inverter, so nothing is written to it"}
      - {address: 42019, type: u32, within: [[0, 0]], advisory: true, otherwise: "its own timer will lift the limit, so set the validity of scheduling instructions to 0 on the inverter"}
    # Its timer can only lift the limit, and a stored limit is not repeated, so the timer is switched off.
    once: [{address: 42019, words: [0, 0], optional: true}]
    set: [{address: 40125, words: [{type: s16, scale: 0.001, of_rating: true}]}]
    release: [{address: 40125, words: [1000]}]
    writes_per_day: 24
    deadband: 0.02
