title: Huawei SmartLogger, for all its inverters together (unit 0)
transport: modbus
poll_every_s: 2
stale_after_s: 12
identify_at_units: [0, 0]
identify:
  - {address: 41938, type: u32, within: [[1000, 100000000]]}
points:
  power_kw: {address: 40525, type: s32, scale: 0.001}
  energy_kwh: {address: 40560, type: u32, scale: 0.1, slow: true}
  rated_kw: {address: 41938, type: u32, scale: 0.001, slow: true}   # The limit is a share of this.
levers:
  limit_kw:
    set: &set [{address: 40428, words: [{scale: 0.001, of_rating: true}]}]
    release: &release [{address: 40428, words: [1000]}]
    writes_per_day: 24
    deadband: 0.02
    fail_safe:
      requires:
        - {address: 41947, within: [[1, 1]], advisory: true, otherwise: "it will not shut its inverters down if the link is lost, so they will keep their last limit"}
      # Shut down after 60 s without the link, which is the least that it takes, and start again when that is back.
      once: [{address: 41947, words: [1, 60, 1], optional: true}]
      set: *set
      release: *release
      writes_per_day: 24
      deadband: 0.02
      falls_back_after_s: 60
