# `Consumption` is the sum of `Loads` and `AC-Flex as loads`. The battery's power is not in the file.
name: a Studer next export
marks:
  - [Grid/genset, Consumption]
  - [Réseau/génératrice, Consommation]
ac_input_note: >-
  The AC input is not read, since the site file does not show whether a generator or the grid feeds it.
  Paste under `simulation` either `columns: {generator_kw: Grid/genset}` or `columns: {grid_kw: Grid/genset}`.
  For a French file, put Réseau/génératrice in place of Grid/genset.
columns:
  load_kw:
    - one: [Consumption, Consommation]
  pv_kw:
    - one: [Solar, Solaire]
  generator_kw:
    - {one: &input [Grid/genset, Réseau/génératrice], ac_input: generator}
  grid_kw:
    - {one: *input, ac_input: grid}
  soc:
    - one: [Battery SoC, SoC de batterie]
