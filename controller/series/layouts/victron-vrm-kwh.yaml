# Each column is the energy that went from one thing to another. VRM thins older rows to one an hour.
name: Victron VRM's kWh download
marks:
  - [PV to consumers]
  - [Battery to consumers]
  - [Grid to consumers]
  - [Genset to consumers]
empty: no-flow
columns:
  load_kw:
    - {any: ["* to consumers"], unit: kWh, counter: false}
  pv_kw:
    - {any: ["PV to *"], unit: kWh, counter: false}
  generator_kw:
    - {any: ["Genset to *"], unit: kWh, counter: false}
  battery_kw:
    - {any: ["Battery to *", "-* to battery"], unit: kWh, counter: false}
  grid_kw:
    - {any: ["Grid to *", "-* to grid"], unit: kWh, counter: false}
