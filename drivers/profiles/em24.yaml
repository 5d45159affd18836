title: Carlo Gavazzi EM24, RS485
transport: modbus
function: 4
word_order: low-first
max_registers: 10
identify: [{address: 0x0B, within: [[71, 73]]}]
# Sources disagree on the energy register, so it is left out. Export shows only with the meter's application set to H.
points:
  voltage_v: {address: 0x00, type: s32, scale: 0.1}
  power_kw: {address: 0x28, type: s32, scale: 0.0001}
  frequency_hz: {address: 0x37, scale: 0.1}
