title: SparkMeter behind ThunderCloud or GroundBolt. The topic is the meter's serial
checked_on: its maker's software
transport: sparkmeter
# Meters report every 15 minutes, and the station stores reports only in fifties. With eight meters that takes 105 minutes.
stale_after_s: 7200
averaged_over_s: 900
# The station stores an order, a job sends it once a minute, and the radio takes a little longer.
acts_within_s: 75
# Over its limit it opens its relay after 5 s, and tries again after 10 s, five times.
trips: true
trips_after_s: 5
points:
  power_kw: {topic: /customers, path: [latest_reading, avg_true_power], scale: 0.001}
levers:
  # `{value}` is the mode that it had before: `on` would give power to a customer who has no credit.
  switch:
    set: [{topic: &mode "/meter/{topic}/set-operating-mode", payload: '{"state": "{value}"}'}]
    zero: &cut [{topic: *mode, payload: '{"state": "off"}'}]
  # The limit belongs to the meter's tariff. The driver writes it once for all of them, so these steps only describe that.
  limit_kw:
    set: [{topic: "/tariff/{its tariff}", payload: '{"flat_load_limit": {value}}', scale: 0.001}]
    zero: *cut
