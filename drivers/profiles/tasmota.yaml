title: Tasmota smart meter with a power limit
transport: mqtt
# Two reports at the factory's TelePeriod of 300 s, and a margin.
stale_after_s: 660
presence: {topic: "tele/{topic}/LWT", offline: Offline}
points:
  power_kw: {topic: "tele/{topic}/SENSOR", path: [ENERGY, Power], scale: 0.001}
  energy_kwh: {topic: "tele/{topic}/SENSOR", path: [ENERGY, Total]}
levers:
  # MaxPower 0 means no limit, so an allowance of nothing opens the relay instead.
  limit_kw:
    set:
      - {topic: "cmnd/{topic}/MaxPower", scale: 0.001}
      - {topic: "cmnd/{topic}/POWER", payload: "ON"}
    zero:
      - {topic: "cmnd/{topic}/POWER", payload: "OFF"}
    release:
      - {topic: "cmnd/{topic}/MaxPower", payload: "0"}
      - {topic: "cmnd/{topic}/POWER", payload: "ON"}
    reply_topic: "stat/{topic}/RESULT"
    writes_per_day: 500
