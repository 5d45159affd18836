title: Generator on a two-wire start, through a Shelly Gen2 relay. Add a meter to tell that it runs
extends: shelly-switch
points: {power_kw: null, energy_kwh: null}
levers:
  switch: null
  # If the daemon dies, the relay opens after an hour and the engine does not run its tank dry.
  run:
    set:
      - topic: "{topic}/rpc"
        payload: >-
          {"id": 2, "src": "{topic}/gridkeeper", "method": "Switch.Set",
          "params": {"id": 0, "on": true, "toggle_after": 3600}}
    zero:
      - topic: "{topic}/rpc"
        payload: '{"id": 2, "src": "{topic}/gridkeeper", "method": "Switch.Set", "params": {"id": 0, "on": false}}'
    untimed:
      - topic: "{topic}/rpc"
        payload: '{"id": 2, "src": "{topic}/gridkeeper", "method": "Switch.Set", "params": {"id": 0, "on": true}}'
    reply_topic: "{topic}/gridkeeper/rpc"
    reply_has: [result, was_on]
    refusal_has: [error]
    refresh_s: 60
    reverts_after_s: 3600
