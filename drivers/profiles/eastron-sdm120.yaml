title: Eastron SDM120 or SDM230 single-phase meter
extends: eastron-sdm630
max_gap: 12
identify:
  - {address: 70, type: f32, within: [[40, 70]]}
points:
  # The three-phase total at 52 reads 0 here, with no error.
  power_kw: {address: 12}
