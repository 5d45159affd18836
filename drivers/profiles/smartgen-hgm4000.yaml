title: SmartGen HGM4000N generator controller, read only. Start it with a two-wire relay
transport: modbus
# 32766 is an open sender and 32767 is no data, which Deep Sea's convention covers.
not_available: dse
max_gap: 8
# Its readings are coarse, so a steady engine may repeat them for minutes.
frozen_after_s: 420
# The coils that can be written are the panel's keys, and none is known to start it in auto.
points:
  power_kw: {address: 26, type: s16}
  frequency_hz: {address: 13, type: s16, scale: 0.1}
  voltage_v: {address: 7, type: s16}
  speed_rpm: {address: 23, type: s16}
  fuel_fraction: {address: 21, type: s16, scale: 0.01}
  # It turns from the safety delay (5) to idling before the stop (11), and when it has failed to stop (14).
  running:
    address: 34
    states: {9: 1, 5: 1, 6: 1, 7: 1, 8: 1, 10: 1, 11: 1, 14: 1, 0: 0, 1: 0, 2: 0, 3: 0, 4: 0, 12: 0, 13: 0}
  auto: {address: 41, coil: true}
  inhibited: {address: 2, coil: true}   # Any shutdown alarm.
