title: Deep Sea Electronics generator controller (GenComm)
transport: modbus
not_available: dse
max_gap: 8
points:
  # Mode 1 is auto, and 4 is auto with manual restore.
  auto: {address: 772, states: {1: 1, 4: 1, 0: 0, 2: 0, 3: 0, 5: 0, 6: 0, 7: 0}}
  fuel_fraction: {address: 1027, scale: 0.01}
  frequency_hz: {address: 1031, scale: 0.1}
  # Warming, running and cooling count as running.
  running: {address: 1408, states: {3: 1, 2: 1, 4: 1, 0: 0, 1: 0, 5: 0, 6: 0}}
  power_kw: {address: 1536, type: s32, scale: 0.001}
levers:
  # A control key and its complement. The mode is never changed: someone may be working on the engine.
  run:
    set: [{address: 4104, words: [35732, 29803]}]
    zero: [{address: 4104, words: [35733, 29802]}]
    refresh_s: 60
