title: ComAp InteliLite 4 (other ComAp maps differ, so override the addresses)
transport: modbus
not_available: comap
identify: [{address: 1307, type: u64, within: [[0x496E74656C000000, 0x496E74656D000000]]}]  # Its name begins "Intel".
points:
  power_kw: {address: 1020, type: s16}
  frequency_hz: {address: 1036, scale: 0.1}
  fuel_fraction: {address: 1055, scale: 0.01}
  # Running, loaded, unloading and cooling.
  running:
    address: 1298
    states: {8: 1, 7: 1, 9: 1, 10: 1, 1: 0, 0: 0, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 11: 0, 12: 0, 13: 0, 14: 0}
  auto: {address: 1382, states: {2: 1, 1: 0, 0: 0, 3: 0}}
levers:
  run:
    set: [{address: 4700, coil: true, words: [1]}]
    zero: [{address: 4700, coil: true, words: [0]}]
    refresh_s: 60
