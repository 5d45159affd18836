# The keys of a file that has a row for each sensor. Their owners name them, so only plain words are trusted.
name: sensors
columns:
  load_kw:
    - one: [load, demand, consumption, sensor load, "*load power", "*house power", "*home power", "*consumption power",
            "*house consumption", "*home consumption", "*house load", "*total load", "*power consumption"]
      but_not: &not_the_load ["*grid*", "*battery*", "*pv*", "*solar*", "*essential*", "*backup*"]
    - {all: ["*load* l?"], but_not: ["*volt*", "*current*", "*freq*", "*energy*"]}
    - {all: ["*load* l? power"]}
    - one: ["*load energy*", "*load consumption*", "*house energy*", "*energy consumption*", "*consumption energy*",
            "*total consumption", "sensor consumption"]
      but_not: *not_the_load
  pv_kw:
    - one: [pv, solar, sensor pv, sensor solar, "*pv power", "*solar power", "*pv production", "*solar production",
            "*pv generation", "*solar generation", "*pv energy*", "*solar energy*", "*solar yield*"]
      but_not: ["*forecast*"]
    - all: ["*pv? power"]
  wind_kw:
    - one: [wind, "*wind power"]
  generator_kw:
    - one: [generator, genset, diesel, "*generator power", "*genset power", "*gen power"]
  battery_kw:
    - one: [battery, "*battery power"]
  grid_kw:
    - one: [grid, "*grid power"]
    - {all: ["*grid import power"], any: ["-*grid export power"], unsigned: true}
    - {all: ["*grid import*"], any: ["-*grid export*"], but_not: ["*cost*", "*price*", "*today*"], unsigned: true}
  soc:
    - one: [soc, "* soc", "*state of charge"]
  tank_l:
    - one: [tank, "*fuel level", "*fuel tank*", "*diesel level", "*diesel tank*"]
