# A file for each day, from the SD card of an RCC or an Xcom. Under each heading stand Studer's number for the value,
# which is the same in every language, and the phase or unit. Settings, day totals and devices follow the last row.
name: a Studer datalog
marks:
  - [XT-Pout a]
  - ["* > I3101"]
date_order: day-first
summer_time: false
footer: '[PI]\d+|[\w-]+:[A-Za-z].*'
note: Its clock is taken to keep winter time all year.
ac_input_note: >-
  The Xtender's AC input is not read, since the site file does not show whether a generator or the grid feeds it.
  Paste under `simulation` either `columns: {generator_kw: XT-Pin a}` or
  `columns: {grid_kw: XT-Pin a, grid_available: XT-Uin}`.
columns:
  load_kw:
    - one: [XT-Pout a, "* > I3101"]
  pv_kw:
    - {one: [Solar power (ALL), "* > I17999"], one_way: true}
  # The input reads some tens of watts while its transfer relay is open. The relay logs 1 when it is closed, and 2
  # or 3 for a minute in which it moved.
  generator_kw:
    - one: &input [XT-Pin a, "* > I3119"]
      times: &relay [XT-Transfert, "* > I3020"]
      one_way: true
      ac_input: generator
    - {one: *input, one_way: true, ac_input: generator}
  grid_kw:
    - {one: *input, times: *relay, ac_input: grid}
    - {one: *input, ac_input: grid}
  grid_available:
    - {one: [XT-Uin, "* > I3113"], above: 80, ac_input: grid}
  battery_kw:
    - {one: [-BSP-Ibat, "-* > I7031"], times: &volts [BSP-Ubat, "* > I7030"], unit: W}
  soc:
    - {one: [BSP-SOC, "* > I7032"], unit: "%"}
  battery_v:
    - one: *volts
    - one: [XT-Ubat, "* > I3092"]
