title: SolarEdge inverter (port 1502, one connection only)
extends: sunspec-inverter
maker: SolarEdge
points:
  rated_kw:
    - {models: [121], point: WMax, scale: 0.001}
    - {address: 0xF304, type: f32, word_order: low-first, scale: 0.001}
levers:
  # The maker's own registers, low word first. Once: fall back to 100 % after 120 s, and enable dynamic control.
  # Its ramps are 5 % a minute from the factory, so they are set to 100 and then switched off with -1.
  limit_kw:
    once:
      - {address: 0xF310, words: [120, 0, 0x0000, 0x42C8]}
      - &steepest_ramps {address: 0xF318, words: [0x0000, 0x42C8, 0x0000, 0x42C8], optional: true}
      - &no_ramps {address: 0xF318, words: [0x0000, 0xBF80, 0x0000, 0xBF80], optional: true}
      - &dynamic_control {address: 0xF300, words: [1]}
    set: &set [{address: 0xF322, word_order: low-first, words: [{type: f32, scale: 0.01, of_rating: true}]}]
    release: &release [{address: 0xF322, words: [0x0000, 0x42C8]}]
    fail_safe:
      once:
        - {address: 0xF310, word_order: low-first, words: [10, 0, {type: f32, scale: 0.01, of_rating: true, fallback: true}]}
        - *steepest_ramps
        - *no_ramps
        - *dynamic_control
      set: *set
      release: *release
      refresh_s: 3
      falls_back_after_s: 10
      deadband: 0.002
