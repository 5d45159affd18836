# From an inverter's own web page, or from Sunny Explorer. The unit stands two rows under the heading, and power reads
# NaN while the inverter sleeps. A mean is stamped when its five minutes end.
name: an SMA inverter's export
marks:
  - ["Metering.Tot*Out"]
  - ["GridMs.Tot*"]
  - ["Metering.GridMs.*"]
  - [Total yield, Power]
  - [Gesamtertrag, Leistung]
  - [Total yield, Day yield]
  - [Gesamtertrag, Tagesertrag]
times_mark: end
date_order: day-first
empty: zero
columns:
  pv_kw:
    - {all: [Metering.TotWhOut], counter: true, unless: ["Bat*"]}
    - {all: [GridMs.TotW (Avg)], unless: ["Bat*"]}
    - {any: [Total yield, Gesamtertrag], counter: true}
  grid_kw:
    - {all: [Metering.GridMs.TotWhIn, -Metering.GridMs.TotWhOut], counter: true, empty: gap}
  battery_kw:
    - {all: [BatDsch.BatDsch, -BatChrg.BatChrg], counter: true, empty: gap}
  soc:
    - one: ["Bat.ChaStt*"]
