# Its dates have no year, and its times end their steps.
name: HOMER Legacy's hourly data
marks:
  - [Date, End Time, "?C Primary Load"]
times_mark: end
summer_time: false
columns:
  load_kw:
    - {any: ["?C Primary Load", "?C Primary Load ?"], unit: kW}
  pv_kw:
    - {one: [PV Power], unit: kW}
  battery_kw:
    - {all: [-Battery Input Power], unit: kW}
  soc:
    - one: [Battery State of Charge]
