title: Carlo Gavazzi EM24 E1, Ethernet
extends: em24
identify: [{address: 0x0B, within: [[1648, 1653]]}]
points:
  frequency_hz: {address: 0x33}
  energy_kwh: {address: 0x34, type: s32, scale: 0.1}
