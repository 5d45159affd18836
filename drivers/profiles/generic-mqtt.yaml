title: Any MQTT device that speaks JSON. Give its `points` and `levers` in the site file
transport: mqtt
stale_after_s: 60
