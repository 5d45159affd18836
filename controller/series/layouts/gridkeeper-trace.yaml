name: a gridkeeper trace
marks:
  - [time, load_kw, renewable_kw, battery_kw, unserved_kw, spilled_kw]
states_at: end
columns:
  load_kw: [{one: [load_kw]}]
  renewable_kw: [{one: [renewable_kw]}]
  generator_kw: [{one: [generator_kw]}]
  battery_kw: [{one: [battery_kw]}]
  grid_kw: [{one: [grid_kw]}]
  soc: [{one: [soc]}]
  tank_l: [{one: [tank_l]}]
