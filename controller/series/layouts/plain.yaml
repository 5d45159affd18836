# Any table that is no vendor's. These are tried after gridkeeper's own headings.
name: a plain table
value: [value, state, val, wert, valeur, valor, volume, usage, mean]
columns:
  load_kw:
    - one: [load, demand, load power, total load, site load, ac load, house load, load demand, load energy,
            load consumption, consumption, total consumption, consumption power, total consumption power,
            power consumption, energy consumption, energy consumed, home usage, home, verbrauch, gesamtverbrauch, hausverbrauch,
            last, consommation, consumo, demanda, verbruik]
    - all: ["load l?"]
    - all: ["load power l?"]
    - all: ["load phase ?"]
    - all: ["consumption l?"]
    - one: [energy usage, electricity usage, meter reading, zählerstand, load today, load energy today,
            consumption today]
  pv_kw:
    - one: [pv, solar, pv power, solar power, pv production, solar production, pv generation, solar generation,
            pv energy, solar energy, pv yield, solar yield, pv output, total pv, total solar power, energy produced,
            pv erzeugung, pv leistung, solarproduktion]
    - one: [pv today, solar today, pv energy today, solar energy today, pv yield today, pv total]
  wind_kw:
    - one: [wind, wind power, wind production, wind generation]
  hydro_kw:
    - one: [hydro, hydro power, hydro production, hydro generation]
  generator_kw:
    - one: [generator, genset, diesel, gen, dg, engine, generator power, genset power, diesel power, gen power,
            generator output, diesel generator, generator energy]
    - all: ["generator l?"]
    - all: ["genset l?"]
    - any: ["generator ?", "genset ?", "generator#", "genset#", "gen #", "gen#", "dg #", "dg#", "diesel #", "engine #"]
      each_an_engine: true
    - any: ["generator # power", "genset # power", "gen # power", "gen# power", "dg # power", "dg# power"]
      each_an_engine: true
  battery_kw:
    - one: [battery, battery power, batt power, bess, bess power, storage, powerwall]
    - {all: ["battery discharg*", "-battery charg*"], but_not: ["*limit*", "*max*"], unsigned: true}
    - {all: [batterie entladen, -batterie laden], unsigned: true}
    - {all: [discharge, -charge], unsigned: true}
    - {all: [discharged from batteries, -stored in batteries], unsigned: true}
  grid_kw:
    - one: [grid, grid power, mains, mains power, utility]
    - {all: [grid import], any: [-grid export], unsigned: true}
    - {all: [import], any: [-export], unsigned: true}
    - {all: ["import t?"], any: ["-export t?"], unsigned: true}
    - {all: [imported from grid], any: [-exported to grid], unsigned: true}
    - {all: [from grid], any: [-to grid], unsigned: true}
    - {all: [purchased energy], any: [-feed in], unsigned: true}
    - {all: [netzbezug], any: [-netzeinspeisung, -einspeisung], unsigned: true}
    - all: ["grid l?"]
  soc:
    - one: [soc, state of charge, battery soc, battery state of charge, battery level, bms soc, ladezustand]
  tank_l:
    - one: [tank, tank level, fuel level, fuel tank, fuel tank level, tank remaining, fuel remaining, tank volume,
            diesel level, diesel tank, dip]
  battery_v:
    - one: [battery voltage]
  grid_available:
    - {one: [grid voltage, grid voltage l1, mains voltage], above: 80}
