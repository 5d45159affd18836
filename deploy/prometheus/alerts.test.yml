# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series: [{series: 'up{site="a", job="gridkeeper"}', values: 1x10 0x20}]
    alert_rule_test:
      - {alertname: ControllerSilent, eval_time: 9m, exp_alerts: []}
      - alertname: ControllerSilent
        eval_time: 20m
        exp_alerts:
          - exp_labels: {site: a, job: gridkeeper, severity: critical}
            exp_annotations: {summary: "a: the controller is not running"}
  - interval: 1m
    input_series: [{series: 'gridkeeper_cycles_total{site="a"}', values: 0+60x10 600x20}]
    alert_rule_test:
      - {alertname: ControllerSilent, eval_time: 9m, exp_alerts: []}
      - alertname: ControllerSilent
        eval_time: 25m
        exp_alerts:
          - exp_labels: {site: a, severity: critical}
            exp_annotations: {summary: "a: the controller is not running"}
  - interval: 1m
    input_series: [{series: 'gridkeeper_alarms{site="a", kind="blackout"}', values: 0x5 1x5}]
    alert_rule_test:
      - {alertname: Blackout, eval_time: 4m, exp_alerts: []}
      - alertname: Blackout
        eval_time: 7m
        exp_alerts:
          - exp_labels: {site: a, kind: blackout, severity: critical}
            exp_annotations: {summary: "a: the loads are dark"}
  - interval: 1m
    input_series: [{series: 'gridkeeper_generator_ready{site="a", generator="diesel"}', values: 0x30}]
    alert_rule_test:
      - {alertname: GeneratorNotReady, eval_time: 10m, exp_alerts: []}
      - alertname: GeneratorNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {site: a, generator: diesel, severity: critical}
            exp_annotations: {summary: "a: diesel would not start"}
  - interval: 1m
    input_series: [{series: 'gridkeeper_alarms{site="a", kind="fuel-loss"}', values: 0x5 1x5}]
    alert_rule_test:
      - {alertname: FuelLost, eval_time: 4m, exp_alerts: []}
      - alertname: FuelLost
        eval_time: 7m
        exp_alerts:
          - exp_labels: {site: a, kind: fuel-loss, severity: critical}
            exp_annotations: {summary: "a: fuel has left a tank without being burnt"}
  - interval: 1m
    input_series: [{series: 'gridkeeper_tank_remaining_seconds{site="a", tank="tank"}', values: 400000x90 200000x90}]
    alert_rule_test:
      - {alertname: FuelLow, eval_time: 80m, exp_alerts: []}
      - alertname: FuelLow
        eval_time: 160m
        exp_alerts:
          - exp_labels: {site: a, tank: tank, severity: warning}
            exp_annotations: {summary: "a: tank has under three days of fuel"}
  - interval: 1m
    input_series: [{series: 'gridkeeper_alarms{site="a", kind="device"}', values: 1x30}]
    alert_rule_test:
      - {alertname: DeviceDown, eval_time: 10m, exp_alerts: []}
      - alertname: DeviceDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {site: a, kind: device, severity: warning}
            exp_annotations: {summary: "a: a device does not answer"}
  - interval: 1m
    input_series: [{series: 'gridkeeper_customers{site="a", state="cut"}', values: 3x60}]
    alert_rule_test:
      - {alertname: CustomersCut, eval_time: 20m, exp_alerts: []}
      - alertname: CustomersCut
        eval_time: 40m
        exp_alerts:
          - exp_labels: {site: a, state: cut, severity: warning}
            exp_annotations: {summary: "a: customers have been cut for half an hour"}
  - interval: 1m
    input_series: [{series: 'gridkeeper_alarms{site="a", kind="store-corrupt"}', values: 1x30}]
    alert_rule_test:
      - {alertname: NotStoring, eval_time: 5m, exp_alerts: []}
      - alertname: NotStoring
        eval_time: 15m
        exp_alerts:
          - exp_labels: {site: a, kind: store-corrupt, severity: warning}
            exp_annotations: {summary: "a: the gateway's disk is full or corrupt"}
