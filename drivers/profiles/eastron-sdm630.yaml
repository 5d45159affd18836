title: Eastron SDM630 three-phase meter
transport: modbus
checked_on: a real dump
function: 4
max_registers: 80
max_gap: 60
pause_s: 0.06
# It has no model register. A mains frequency and a second phase, both as floats, give it away.
identify:
  - {address: 70, type: f32, within: [[40, 70]]}
  - {address: 2, type: f32, within: [[50, 500]]}
points:
  voltage_v: {address: 0, type: f32}
  power_kw: {address: 52, type: f32, scale: 0.001}
  frequency_hz: {address: 70, type: f32}
  energy_kwh: {address: 72, type: f32}
