title: Eastron SDM630 three-phase meter
transport: modbus
function: 4
max_registers: 80
max_gap: 60
points:
  voltage_v: {address: 0, type: f32}
  power_kw: {address: 52, type: f32, scale: 0.001}
  frequency_hz: {address: 70, type: f32}
  energy_kwh: {address: 72, type: f32}
