title: GoodWe DT, MS, NS or XS string inverter, read only
transport: modbus
max_gap: 20
poll_every_s: 2
stale_after_s: 12
# Its only known limit is on export, as its own meter sees that.
points:
  power_kw: {address: 30127, type: u32, scale: 0.001}
  frequency_hz: {address: 30124, scale: 0.01}
  energy_kwh: {address: 30145, type: u32, scale: 0.1}
  fault: {address: 30129, states: {1: 0, 0: 0, 4: 0, 2: 1}}
  # The low word of its reasons for derating. 0x02 is a power limit, and 0x20 an export limit.
  throttled: {address: 30166, mask: 0x22, states: {0: 0, 0x02: 1, 0x20: 1, 0x22: 1}}
