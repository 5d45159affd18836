groups:
  - name: gridkeeper
    rules:
      - alert: ControllerSilent
        expr: up{job="gridkeeper"} == 0 or rate(gridkeeper_cycles_total[5m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }}: the controller is not running"}
      - alert: Blackout
        expr: gridkeeper_alarms{kind="blackout"} > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }}: the loads are dark"}
      - alert: GeneratorNotReady
        expr: gridkeeper_generator_ready == 0
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }}: {{ $labels.generator }} would not start"}
      - alert: FuelLost
        expr: gridkeeper_alarms{kind="fuel-loss"} > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }}: fuel has left a tank without being burnt"}
      - alert: FuelLow
        expr: gridkeeper_tank_remaining_seconds < 3 * 86400
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}: {{ $labels.tank }} has under three days of fuel"}
      - alert: DeviceDown
        expr: gridkeeper_alarms{kind="device"} > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}: a device does not answer"}
      - alert: CustomersCut
        expr: gridkeeper_customers{state="cut"} > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}: customers have been cut for half an hour"}
      - alert: NotStoring
        expr: gridkeeper_alarms{kind=~"store.*"} > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }}: the gateway's disk is full or corrupt"}
