title: Any Modbus device. Give its `points` and `levers` in the site file
transport: modbus
