title: Voltronic or Axpert with more than one solar input, such as the MAX, read only (RS-232)
extends: voltronic-pi30
roles:
  pv:
    points:
      power_kw:
        add: [{query: QPIGS2, field: 2, scale: 0.001}]
        variants: {several-chargers: {query: QPIGS2, field: -1, scale: 0.001}}   # The total of them all.
