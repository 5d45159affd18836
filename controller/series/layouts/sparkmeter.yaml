# A row for each meter and heartbeat. `energy` is the meter's running count, and `kilowatt_hours` the heartbeat's own.
name: SparkMeter's readings
marks:
  - [heartbeat_start, kilowatt_hours]
  - [heartbeat_start, true_power_avg]
keys: ["*meter*", "*serial*", "*customer*"]
columns:
  load_kw:
    - {one: [kilowatt_hours], unit: kWh, counter: false}
    - {one: [true_power_avg], unit: W}
