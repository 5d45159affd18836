# A row for each change of each sensor, with no unit. `sensors.yaml` tells them by their names.
name: Home Assistant's history
marks:
  - [entity_id, state, last_changed]
  - [entity_id, state, last_updated]
only_changes: true
keys: [entity_id]
value: [state]
