# Every value is a mean, over a minute for the last two weeks and over an hour before that.
name: gridkeeper's export
marks:
  - [time, seconds, load_kw, withheld_kw, fuel_l]
states_at: middle
columns:
  load_kw: [{one: [load_kw]}]
  pv_kw: [{one: [pv_kw]}]
  wind_kw: [{one: [wind_kw]}]
  hydro_kw: [{one: [hydro_kw]}]
  generator_kw: [{one: [generator_kw]}]
  battery_kw: [{one: [battery_kw]}]
  grid_kw: [{one: [grid_kw]}]
  soc: [{one: [soc]}]
  tank_l: [{one: [fuel_l]}]
