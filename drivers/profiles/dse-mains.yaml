title: The mains side of a Deep Sea Electronics controller (GenComm), read only
transport: modbus
not_available: dse
max_gap: 8
points:
  power_kw: {address: 1084, plus: [1086, 1088], type: s32, scale: 0.001}  # Only a model with mains CTs has it.
  voltage_v: {address: 1060, type: u32, scale: 0.1}
  frequency_hz: {address: 1059, scale: 0.1}
  # The drives of the mains and generator loading relays, two bits each: 0 off, 1 on, 3 unimplemented. They count only
  # while one is on and the other off, since a mains relay may be wired to close when it is off. It may also stay on
  # after the mains has failed, so with no voltage the answer is 0.
  connected:
    address: 3328
    mask: 0x0F00
    states: {0x0400: 1, 0x0100: 0}
    when: {address: 1060, type: u32, scale: 0.1, within: [[80, 40000]]}
    fallback: {address: 1060, type: u32, scale: 0, when: {address: 1060, type: u32, scale: 0.1, within: [[0, 80]]}}
