title: Growatt SPF off-grid inverter, read only
transport: modbus
function: 4
inverter: hybrid
max_registers: 40
max_gap: 20
pause_s: 0.85   # As Growatt's protocol asks.
poll_every_s: 3
stale_after_s: 12
# Owners report that it restarts, and drops its load, when registers from 30000 up are read. SunSpec's are among those.
identify_first: true
# Not all firmware has its type code, and it must be known in every state: in standby, or with no battery or output.
identify:
  - {address: 0, read_whole: 24, within: [[0, 99]]}   # Its states run to 28, and each edition of the protocol adds some.
  - {address: 15, within: [[0, 20]]}                  # The high word of its charging power.
  - {address: 17, within: [[0, 7000]]}
  - {address: 18, within: [[0, 100]]}
  - {address: 20, within: &ac_volts [[0, 3200]]}
  - {address: 21, within: &hertz [[0, 0], [1000, 7000]]}
  - {address: 22, within: *ac_volts}
  - {address: 23, within: *hertz}
  # Something powers it: the battery, the sun, its DC bus or the AC side.
  - {address: 17, plus: [1, 19, 20, 22], within: [[300, 40000]]}
roles:
  battery:
    points:
      power_kw: {address: 77, type: s32, scale: 0.0001}   # Discharge is positive, unlike on Growatt's grid-tied models.
      dc_voltage_v: {address: 17, scale: 0.01}
      # A zero is not a reading while it warns that the battery is disconnected, or the BMS is not heard.
      soc:
        address: 18
        scale: 0.01
        when: {address: 18, within: [[1, 65535]]}
        fallback: {address: 18, scale: 0.01, when: {address: 41, mask: 0x6000, within: [[0, 0]]}}
  pv:
    points:
      power_kw: {address: 3, plus: [5], type: u32, scale: 0.0001}
  load:
    points:
      power_kw: {address: 9, type: u32, scale: 0.0001}
      voltage_v: {address: 22, scale: 0.1}
  grid: &input
    points:
      power_kw: {address: 36, type: s32, scale: 0.0001}   # Export is negative.
      voltage_v: {address: 20, scale: 0.1}
      frequency_hz: {address: 21, scale: 0.01}
  generator: *input
