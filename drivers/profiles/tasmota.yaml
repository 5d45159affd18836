title: Tasmota smart meter with a power limit
transport: mqtt
# Over MaxPower it opens its relay, tries again a few times, and then stays off. It watches the first phase only.
trips: true
trips_after_s: 10
# Two reports at the factory's TelePeriod of 300 s, and a margin.
stale_after_s: 660
presence: {topic: "tele/{topic}/LWT", offline: Offline}
points:
  power_kw: {topic: "tele/{topic}/SENSOR", path: [ENERGY, Power], scale: 0.001}
  energy_kwh: {topic: "tele/{topic}/SENSOR", path: [ENERGY, Total]}
  switched:
    - {topic: "tele/{topic}/STATE", path: [POWER]}
    - {topic: &result "stat/{topic}/RESULT", path: [POWER]}
levers:
  # MaxPower 0 means no limit, so an allowance of nothing opens the relay instead.
  limit_kw: &limit
    # Limits change too often for its flash. With saving off they stay in memory, and a power cut lifts them.
    once:
      - &unsaved {topic: &save "cmnd/{topic}/SaveData", payload: "0", found: {topic: *result, path: [SaveData], ask: *save}}
    set:
      - topic: &most "cmnd/{topic}/MaxPower"
        scale: 0.001
        # An ESP32 has a limit for each phase, and answers with the first's.
        found: {topic: *result, path: [MaxPower], or_path: [MaxPower1], ask: *most}
        unlimited: 0
        taken_up_to: 3600
      - {topic: "cmnd/{topic}/POWER", payload: "ON"}
    zero:
      - {topic: "cmnd/{topic}/POWER", payload: "OFF"}
    release:
      - {topic: "cmnd/{topic}/POWER", payload: "ON"}
    reply_topic: *result
    reply_has: [POWER]
    refusal_has: [Command]
    lock_out: {topic: "stat/{topic}/WARNING", path: [MaxPowerReachedRetry]}
roles:
  # A pump that a dead gateway has left on would drain the battery, so its relay opens unless ON is repeated.
  deferrable:
    levers:
      limit_kw:
        <<: *limit
        once:
          - *unsaved
          # From 112 on, it counts seconds plus 100.
          - {topic: &pulse "cmnd/{topic}/PulseTime1", payload: "700", found: {topic: *result, path: [PulseTime1, Set], ask: *pulse}}
        refresh_s: 120
        reverts_after_s: 600
