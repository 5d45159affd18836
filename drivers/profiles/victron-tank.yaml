title: Tank behind a Victron GX
transport: modbus
checked_on: its maker's software
poll_every_s: 5
stale_after_s: 20
identify: [{address: 3001, type: u32, within: [[1, 10000000]]}, {address: 3003, within: [[0, 0], [6, 7]]}]
void_when: [{fault: 1}]
points:
  fuel_fraction: {address: 3004, scale: 0.001}
  # A sender that has not been told the tank's size gives a level, and 0 litres.
  fuel_l: {address: 3005, type: u32, scale: 0.1, when: {address: 3005, type: u32, within: [[1, 10000000]], or_else: {address: 3004, within: [[0, 0]]}}}
  fault: {address: 3007, states: {0: 0, 1: 1, 2: 1, 3: 1, 4: 1}}
  capacity_l: {address: 3001, type: u32, scale: 0.1, slow: true}
