title: Growatt MAX, MID or MAC string inverter (TL3-X)
transport: modbus
function: 4
max_gap: 50
pause_s: 0.85   # As Growatt's protocol asks.
poll_every_s: 2
stale_after_s: 12
# Its rating is a holding register, out of reach of these input registers, so the site file's is used.
points:
  power_kw: {address: 35, type: u32, scale: 0.0001}
  frequency_hz: {address: 37, scale: 0.01}
  energy_kwh: {address: 55, type: u32, scale: 0.1}
  fault: {address: 0, states: {1: 0, 0: 0, 3: 1}}
  # Why it is derated. 7 is by command.
  throttled: {address: 104, states: {0: 0, 7: 1, 1: 0, 3: 0, 4: 0, 5: 0, 6: 0, 9: 0}}
levers:
  limit_kw:
    once: [{address: 2, words: [0]}]   # Do not store the limit.
    set: [{address: 3, words: [{scale: 0.01, of_rating: true}]}]
    release: [{address: 3, words: [255]}]
    refresh_s: 30   # It forgets the limit when it restarts.
    deadband: 0.005
