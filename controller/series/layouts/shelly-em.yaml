# The EM and the 3EM give a file for each channel or phase.
name: a Shelly EM's or 3EM's export
marks:
  - ["Date/time UTC", "Active energy*"]
file_for_each_phase: true
note: What the meter took is read as the load, and what it returned is left out.
columns:
  load_kw:
    - {all: ["Active energy*"], unit: Wh, counter: false}
