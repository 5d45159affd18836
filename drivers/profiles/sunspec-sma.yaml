title: SMA PV inverter over SunSpec (unit 126)
extends: sunspec-inverter
checked_on: a real dump
maker: SMA
poll_every_s: 10
stale_after_s: 35
# The enable flag is a stored setting: it is checked, and never written. The revert timer is not implemented.
requires: {WMaxLim_Ena: 1}
levers:
  limit_kw:
    set: [{model: 123, points: {WMaxLimPct: {scale: 0.01, of_rating: true}}}]
    release: [{model: 123, points: {WMaxLimPct: 100}}]
    reverts_after_s: null
    deadband: 0.02
