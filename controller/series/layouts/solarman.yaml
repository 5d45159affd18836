# Also Deye's and Sofar's portals. The sign of the grid's and the battery's net power differs between inverters, so the
# columns for each way go first.
name: a Solarman export
marks:
  - [Updated Time, "Production*"]
  - [Updated Time, "*Consumption*"]
keys: ["Plant*", SN, Device Name]
columns:
  load_kw:
    - one: [Consumption Power, Total Consumption Power]
    - one: [Consumption-Today, Daily Consumption]
  pv_kw:
    - one: [Production Power, Total Solar Power, Total DC Input Power]
    - all: ["DC Power PV?"]
    - one: [Production-Today, "Daily Production*"]
  generator_kw:
    - {one: [Generator Power, Generator Active Power, Total Gen Power], empty: no-flow}
  battery_kw:
    - {all: [Discharging Power, -Charging Power], unsigned: true, empty: no-flow}
    - one: [Battery Power]
    - all: [Energy Discharged-This Day, -Energy Charged-This Day]
  grid_kw:
    - {all: [Purchasing Power, -Feed-in Power], unsigned: true, empty: no-flow}
    - {all: [Purchasing Power, -Feed-in], unsigned: true, empty: no-flow}
    - one: [Grid Power, Total Grid Power]
    - all: [Energy Purchased-Today, -Feed-in Power-Today]
  soc:
    - one: [SoC, BMS SOC]
  grid_available:
    - {one: [Grid Voltage L1, "Grid Voltage*"], above: 80}
