title: Generator on a two-wire start, through coil 0 of a Modbus relay. Add a meter to tell that it runs
transport: modbus
levers:
  run:
    set: [{address: 0, coil: true, words: [1]}]
    zero: [{address: 0, coil: true, words: [0]}]
    refresh_s: 60
