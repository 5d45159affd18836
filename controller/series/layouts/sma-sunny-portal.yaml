# The energy balance. A day's file has times of day alone, from 00:15 to 00:00, and its date in its name.
name: SMA Sunny Portal's energy balance
marks:
  - ["* / Mittelwerte"]
  - ["* / Mean values"]
  - ["* / Zähleränderung"]
  - ["* / Meter change"]
times_mark: end
whole_watts: true
columns:
  load_kw:
    - one: ["Gesamtverbrauch / *", "Total consumption / *", "Verbrauch / *", "Consumption / *"]
  pv_kw:
    - {one: ["PV-Erzeugung / *", "PV power generation / *", "PV generation / *"], empty: no-flow}
  battery_kw:
    - {all: ["Batterieentladung / *", "-Batterieladung / *"], empty: no-flow}
    - {all: ["Battery discharging / *", "-Battery charging / *"], empty: no-flow}
  grid_kw:
    - {all: ["Netzbezug / *"], any: ["-Netzeinspeisung / *"], empty: no-flow}
    - {all: ["External energy supply / *"], any: ["-Grid feed-in / *"], empty: no-flow}
  soc:
    - one: ["*Ladezustand*", "*state of charge*"]
