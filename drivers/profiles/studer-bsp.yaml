title: The battery of a Studer Xtender, by its BSP or Xcom-CAN, read only (unit 61)
transport: modbus
function: 4
inverter: inverter-charger
read_singly: true
poll_every_s: 2
stale_after_s: 10
identify_at_units: [61, 61]
identify: [{address: 0, type: f32, within: [[9, 70]]}, {address: 4, type: f32, within: [[0, 100]]}]
points:
  power_kw: {address: 6, type: f32, scale: -0.001}
  dc_voltage_v: {address: 0, type: f32}
  soc: {address: 4, type: f32, scale: 0.01}
  temperature_c: {address: 58, type: f32, slow: true}
