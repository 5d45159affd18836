title: Pylontech Force high-voltage BMS (the same block, at 0x1400)
extends: pylontech-hv
identify:
  - {address: 0x1403, within: [[900, 15000]]}
  - {address: 0x1410, within: [[2000, 4300]]}
points:
  dc_voltage_v: {address: 0x1403}
  soc: {address: 0x1407}
  temperature_c: {address: 0x1406}
  charge_limit_kw: {address: 0x140A}
  discharge_limit_kw: {address: 0x140D}
