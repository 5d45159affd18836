# The Pro 3EM and the Pro EM keep a row for each minute, at Unix time, in Wh that no heading states.
name: a Shelly Pro meter's export
marks:
  - [timestamp, "? total act energy"]
  - [timestamp, total act energy]
note: What the meter took is read as the load, and what it returned is left out.
columns:
  load_kw:
    - {all: ["? total act energy"], unit: Wh, counter: false}
    - {one: [total act energy], unit: Wh, counter: false}
