title: Pylontech high-voltage BMS (system block at 0x1100)
transport: modbus
max_registers: 49
max_gap: 8
identify:
  - {address: 0x1103, within: [[900, 15000]]}
  - {address: 0x1110, within: [[2000, 4300]]}
points:
  dc_voltage_v: {address: 0x1103, scale: 0.1}
  soc: {address: 0x1107, scale: 0.01}
  temperature_c: {address: 0x1106, type: s16, scale: 0.1}
  # Limits are in 0.01 A, and sources disagree on the discharge limit's sign.
  charge_limit_kw: {address: 0x110A, type: s32, scale: 0.00001, times: dc_voltage_v}
  discharge_limit_kw: {address: 0x110D, type: s32, scale: 0.00001, absolute: true, times: dc_voltage_v}
