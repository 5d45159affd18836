# A day's file has powers, and the charge in every third row. A month's or a year's has energies, and does not say what
# went into the Powerwall, so it gives no battery power. A vehicle's charging is taken to be apart from the home's use.
name: the Tesla app's download
marks:
  - [Date time, Home, Powerwall]
  - [Date time, Home, From Powerwall]
  - [Date time, Home, Solar Energy, From Grid]
columns:
  load_kw:
    - {all: [Home], any: [Vehicle], counter: false}
  pv_kw:
    - {one: [Solar, Solar Energy], counter: false}
  generator_kw:
    - {one: [Generator, From Generator], counter: false}
  battery_kw:
    - {one: [Powerwall], counter: false}
    - {all: [From Powerwall, -To Powerwall], unsigned: true, counter: false}
  grid_kw:
    - {one: [Grid], counter: false}
    - {all: [From Grid], any: [-To Grid], unsigned: true, counter: false}
  soc:
    - {one: [Energy Remaining], unit: "%"}
