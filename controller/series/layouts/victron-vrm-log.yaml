# Three rows of headings: the device, what it measures, and the unit. A column that does not apply is left empty, as
# the genset's is while the inverter is on another input.
name: a Victron VRM log
marks:
  - ["System overview * > *"]
  - ["VE.Bus System * > *"]
  - ["Solar Charger * > *"]
  - ["Battery Monitor * > *"]
unchanged_for_s: 900
columns:
  load_kw:
    - {all: ["System overview * > AC Consumption L?"], unit: W}
    - any: ["System overview * > AC Consumption on output L?", "System overview * > AC Consumption on input L?"]
      unit: W
    - all: ["VE.Bus System * > Output power ?"]
      any: ["System overview * > PV - AC-coupled on output L?"]
      unit: W
  pv_kw:
    - all: ["System overview * > PV - DC-coupled"]
      any: ["System overview * > PV - AC-coupled on * L?", "System overview * > PV Power AC-tied on Generator L?"]
      unit: W
      empty: no-flow
    - {any: ["Solar Charger * > PV power", "System overview * > PV - AC-coupled on * L?"], unit: W, empty: no-flow,
       unless: ["PV Inverter * > L? Power"]}
    - {any: ["Solar Charger * > PV power", "PV Inverter * > L? Power"], unit: W, empty: no-flow}
  generator_kw:
    - {all: ["System overview * > Genset L?"], unit: W, empty: no-flow}
  battery_kw:
    - {one: ["-System overview * > Battery Power*"], unit: W}
  grid_kw:
    - {all: ["System overview * > Grid L?"], unit: W, empty: no-flow}
    - {all: ["Grid meter * > Grid L? - Power"], unit: W, empty: no-flow}
  soc:
    - one: ["System overview * > Battery State of Charge*", "System overview * > Battery SOC"]
    - one: ["Battery Monitor * > State of charge"]
    - one: ["VE.Bus System * > *State of charge"]
  battery_v:
    - one: ["System overview * > Battery Voltage", "System overview * > Voltage"]
    - one: ["Battery Monitor * > Voltage"]
    - one: ["VE.Bus System * > Voltage", "Solar Charger * > Voltage"]
  tank_l:
    - {one: ["Tank * > Tank remaining", "Tank * > *remaining*"], unit: m3, sole: true}
    - {one: ["Tank * > Tank level"], unit: "%", sole: true}
  grid_available:
    - one: [Grid alarm]
      words: {Grid ok: true, Ok: true, No alarm: true, "0": true, Grid lost: false, Alarm: false, "2": false}
    - {one: ["Grid meter * > *Voltage L1", "Grid meter * > *L1 - Voltage"], above: 80}
    - {one: ["VE.Bus System * > Input voltage phase 1"], above: 80, unless: ["Genset L?"]}
    - one: ["System overview * > AC-Input", "System overview * > Active input*"]
      words: {Grid: true, Shore: true, Shore power: true, Generator: false, Genset: false, Inverting: false,
              Not connected: false, Disconnected: false}
