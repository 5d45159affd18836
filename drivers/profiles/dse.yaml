title: Deep Sea Electronics generator controller (GenComm)
transport: modbus
not_available: dse
max_gap: 8
identify:
  - {address: 768, within: [[1, 1]]}
  - {address: 769, within: [[2, 65535]]}
points:
  power_kw: {address: 1052, plus: [1054, 1056], type: s32, scale: 0.001}  # Not every model has the total.
  # Mode 1 is auto, and 4 is auto with manual restore.
  auto: {address: 772, states: {1: 1, 4: 1, 0: 0, 2: 0, 3: 0, 5: 0, 6: 0, 7: 0}}
  fuel_fraction: {address: 1027, scale: 0.01}
  frequency_hz: {address: 1031, scale: 0.1}
  speed_rpm: {address: 1030}
  # Warming, running and cooling count as running. Where this is missing, frequency or speed tells.
  running: {address: 1408, states: {3: 1, 2: 1, 4: 1, 0: 0, 1: 0, 5: 0, 6: 0}}
  # 0x1000 is a shutdown alarm and 0x0800 an electrical trip. GenComm numbers its bits from 1, so it calls them 13 and 12.
  inhibited:
    address: 774
    mask: 0x1800
    states: {0: 0, 0x1000: 1, 0x0800: 1, 0x1800: 1}
    when: {address: 774, within: [[0, 0x7FF7], [0x8000, 0xFFF7]]}  # "Unimplemented" has both bits set.
levers:
  # A control key and its complement. The mode is never changed: someone may be working on the engine.
  run:
    requires:
      - {address: 4098, mask: 0xC000, within: [[0xC000, 0xC000]], advisory: true, otherwise: "it does not offer a remote start over Modbus, so wire a relay to it"}
      - {address: 769, within: [[0, 32806], [32808, 65535]], advisory: true, otherwise: "a 4520 MKII does not obey a remote start over Modbus, so wire a relay to it"}
    set: [{address: 4104, words: [35732, 29803], read_back: false}]
    zero: [{address: 4104, words: [35733, 29802], read_back: false}]
    refresh_s: 60
