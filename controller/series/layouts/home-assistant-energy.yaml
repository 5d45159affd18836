# The energy dashboard's download has a column for each hour, and a row for each sensor, with its type.
name: Home Assistant's energy download
marks:
  - [entity_id, type, unit]
times_across: true
empty: no-flow
columns:
  load_kw:
    - {one: [calculated_total_consumption], counter: false}
    - {any: [grid_consumption, solar_production, battery_out, -grid_return, -battery_in], counter: false}
  pv_kw:
    - {all: [solar_production], counter: false}
  battery_kw:
    - {all: [battery_out, -battery_in], counter: false}
  grid_kw:
    - {all: [grid_consumption], any: [-grid_return], counter: false}
