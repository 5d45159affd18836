# HOMER names each column after a product, so a source is told by the columns that come with it.
name: HOMER's time series
marks:
  - [Time, "?C Primary Load"]
  - [Time, Total Electrical Load Served]
date_order: month-first
summer_time: false
states_at: end
columns:
  load_kw:
    - {any: ["?C Primary Load", "?C Primary Load ?"], unit: kW}
    - {one: [Total Electrical Load Served], unit: kW}
  pv_kw:
    - {all: ["* Power Output"], beside: "* Incident Solar", unit: kW}
  wind_kw:
    - {all: ["* Power Output"], beside: "* Operating Status", not_beside: "* Fuel", but_not: ["*hydro*"], unit: kW}
  hydro_kw:
    - {all: ["*Hydro* Power Output"], unit: kW}
  generator_kw:
    - {all: ["* Power Output"], beside: "* Fuel", unit: kW, each_an_engine: true}
  battery_kw:
    - {all: ["-* Input Power"], beside: "* State of Charge", unit: kW}
  grid_kw:
    - {all: ["*Grid Purchases"], any: ["-*Grid Sales"], unit: kW}
  soc:
    - one: ["* State of Charge"]
