# A report has the date's format and the units in a row under its headings. A device's name follows a bar.
name: a Fronius Solar.web report
marks:
  - [Datum und Uhrzeit, "Energie *"]
  - [Datum und Uhrzeit, PV Produktion]
  - [Datum und Uhrzeit, Direkt verbraucht]
  - [Date and time, "Energy * grid*"]
  - [Date and time, Consumed directly]
  - [Date and time, PV production]
  - [Date and time, "Energy per inverter*"]
date_order: day-first
columns:
  load_kw:
    - one: [Verbrauch, Gesamt Verbrauch, Consumption, Total consumption]
    - {all: [Direkt verbraucht, Energie vom Netz bezogen], any: [Energie aus Batterie bezogen]}
    - {all: [Consumed directly, Energy from grid], any: [Energy from battery]}
  pv_kw:
    - {one: [PV Produktion, Gesamt Erzeugung, PV production, Total production], empty: no-flow}
    - {any: ["Energie Pro Wechselrichter *", "Energy per inverter *"], but_not: ["*kWp*"], empty: zero}
    - {all: [Direkt verbraucht, Energie ins Netz eingespeist], any: [Energie in Batterie gespeichert]}
    - {all: [Consumed directly, Energy to grid], any: [Energy to battery, Energy stored in battery]}
  battery_kw:
    - all: [Energie aus Batterie bezogen, -Energie in Batterie gespeichert]
    - all: [Energy from battery, -Energy to battery]
    - all: [Energy from battery, -Energy stored in battery]
  grid_kw:
    - all: [Energie vom Netz bezogen, -Energie ins Netz eingespeist]
    - all: [Energy from grid, -Energy to grid]
    - all: ["Energie vom Netz bezogen | *", "-Energie ins Netz eingespeist | *"]
    - all: ["Energy from grid | *", "-Energy to grid | *"]
  soc:
    - one: ["State of Charge*", "Ladezustand*"]
