title: SparkMeter behind ThunderCloud or GroundBolt. The topic is the meter's serial
transport: sparkmeter
# Two readings at the default interval of 15 minutes, and a margin.
stale_after_s: 2100
# The station stores an order, a job sends it once a minute, and the radio takes a little longer.
acts_within_s: 75
points:
  power_kw: {topic: /customers, path: [latest_reading, instantaneous_true_power], scale: 0.001}
levers:
  # Its load limit belongs to a tariff and not to a meter, so a meter is only switched. `{value}` is the mode that
  # it had before: `on` would give power to a customer who has no credit.
  switch:
    set: [{topic: "/meter/{topic}/set-operating-mode", payload: '{"state": "{value}"}'}]
    zero: [{topic: "/meter/{topic}/set-operating-mode", payload: '{"state": "off"}'}]
