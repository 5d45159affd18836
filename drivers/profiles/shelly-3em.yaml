title: Shelly Pro 3EM
checked_on: a real dump
transport: mqtt
stale_after_s: 10
presence: {topic: "{topic}/online", offline: "false"}
# Its notifications hold only what changed, and full status messages are off by default. So it is also asked.
ask: [{topic: "{topic}/rpc", payload: '{"id": 1, "src": "{topic}/gridkeeper", "method": "Shelly.GetStatus"}'}]
ask_every_s: 2
points:
  power_kw:
    - {topic: "{topic}/gridkeeper/rpc", path: [result, "em:0", total_act_power], scale: 0.001}
    - {topic: "{topic}/events/rpc", path: [params, "em:0", total_act_power], scale: 0.001}
    - {topic: "{topic}/status/em:0", path: [total_act_power], scale: 0.001}
  voltage_v:
    - {topic: "{topic}/gridkeeper/rpc", path: [result, "em:0", a_voltage]}
    - {topic: "{topic}/events/rpc", path: [params, "em:0", a_voltage]}
    - {topic: "{topic}/status/em:0", path: [a_voltage]}
  energy_kwh:
    - {topic: "{topic}/gridkeeper/rpc", path: [result, "emdata:0", total_act], scale: 0.001}
    - {topic: "{topic}/events/rpc", path: [params, "emdata:0", total_act], scale: 0.001}
    - {topic: "{topic}/status/emdata:0", path: [total_act], scale: 0.001}
