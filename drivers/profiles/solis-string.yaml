title: Solis string inverter
transport: modbus
function: 4
max_gap: 40
max_registers: 50
pause_s: 0.3
poll_every_s: 2
stale_after_s: 12
# Solis's own numbers are one higher.
points:
  power_kw: {address: 3004, type: s32, scale: 0.001}
  energy_kwh: {address: 3008, type: u32}
  frequency_hz: {address: 3042, scale: 0.01}
  fault: {address: 3043, mask: 0xF000, states: {0: 0, 0x1000: 1}}
levers:
  limit_kw:
    # It keeps the limit over a loss of power only if that is asked for here.
    requires:
      - {address: 3068, within: [[0, 0]], otherwise: "it is set to save its limit, which would wear out its memory, so switch its power-off saving off"}
    once: [{address: 3069, words: [0xAA]}]
    set: [{address: 3051, words: [{scale: 0.0001, of_rating: true}]}]
    release: [{address: 3051, words: [10000]}]
    refresh_s: 30   # It forgets the limit when it restarts.
    deadband: 0.005
