# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: the daemon dies, its cycle stands still, it never answers, or the remote write stops
    interval: 1m
    input_series:
      - {series: 'up{site="dies", job="gridkeeper"}', values: 1x10 0x30}
      - {series: 'gridkeeper_cycles_total{site="dies"}', values: 0+60x10 stale}
      - {series: 'gridkeeper_cycles_total{site="still"}', values: 0+60x10 600x30}
      - {series: 'up{site="never", job="gridkeeper"}', values: 0x40}
      - {series: 'up{site="remote", job="gridkeeper"}', values: 1x10 _x19 1x10}
      - {series: 'gridkeeper_cycles_total{site="remote"}', values: 0+60x10 _x19 1800+60x10}
      - {series: 'gridkeeper_cycles_total{site="restarts"}', values: 0+60x10 stale _ _ 0+60x30}
    promql_expr_test:
      - expr: &silent count by (site) (ALERTS{alertname="ControllerSilent", alertstate="firing"})
        eval_time: 17m
        exp_samples: [{labels: '{site="never"}', value: 1}]
      - expr: *silent
        eval_time: 19m
        exp_samples:
          - {labels: '{site="dies"}', value: 1}
          - {labels: '{site="still"}', value: 1}
          - {labels: '{site="never"}', value: 1}
          - {labels: '{site="remote"}', value: 1}
      - expr: *silent
        eval_time: 31m
        exp_samples:
          - {labels: '{site="dies"}', value: 1}
          - {labels: '{site="still"}', value: 1}
          - {labels: '{site="never"}', value: 1}

  - name: an alarm of a site that falls silent outlasts the wait for ControllerSilent
    interval: 1m
    input_series:
      - {series: 'gridkeeper_cycles_total{site="a"}', values: 0+60x10 stale}
      - series: 'gridkeeper_alarm_info{site="a", kind="blackout", severity="critical", message="the loads are dark", advice="Look."}'
        values: _x5 1x5 stale
    alert_rule_test:
      - {alertname: Blackout, eval_time: 4m, exp_alerts: []}
      - alertname: Blackout
        eval_time: 20m
        exp_alerts:
          - exp_labels: {site: a, kind: blackout, severity: critical}
            exp_annotations: {summary: "a: the loads are dark", advice: Look.}
      - {alertname: Blackout, eval_time: 25m, exp_alerts: []}
      - alertname: ControllerSilent
        eval_time: 18m
        exp_alerts:
          - exp_labels: {site: a, severity: critical}
            exp_annotations:
              summary: "a: the controller is not running, or cannot be reached"
              advice: Check the site's uplink, the gateway's power and its service. If the site is gone, list it in retired.yml.

  - name: an alarm whose words change stays one alert
    interval: 1m
    input_series:
      - {series: 'gridkeeper_alarms{site="a", kind="fuel-loss"}', values: 1x10}
      - {series: 'gridkeeper_alarms_by_severity{site="a", severity="warning"}', values: 1x10}
      - series: 'gridkeeper_alarm_info{site="a", kind="fuel-loss", subject="tank", severity="warning", message="20 L left", advice="Dip it."}'
        values: 1x4 stale
      - series: 'gridkeeper_alarm_info{site="a", kind="fuel-loss", subject="tank", severity="warning", message="30 L left", advice="Dip it."}'
        values: _x5 1x5
    alert_rule_test:
      - alertname: FuelLost
        eval_time: 7m
        exp_alerts:
          - exp_labels: {site: a, kind: fuel-loss, subject: tank, severity: critical}
            exp_annotations: {summary: "a: 30 L left", advice: Dip it.}

  - name: an older daemon gives only kinds
    interval: 1m
    input_series:
      - {series: 'gridkeeper_alarms{site="a", kind="blackout"}', values: 1x5}
      - {series: 'gridkeeper_alarms{site="a", kind="device"}', values: 3x5}
      - {series: 'gridkeeper_alarms{site="a", kind="store-corrupt"}', values: 1x5}
    alert_rule_test:
      - alertname: Blackout
        eval_time: 2m
        exp_alerts:
          - exp_labels: {site: a, kind: blackout, severity: critical}
            exp_annotations: {summary: "a: blackout alarm", advice: Open the site's page.}
      - alertname: DeviceDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {site: a, kind: device, severity: warning}
            exp_annotations: {summary: "a: device alarm", advice: Open the site's page.}
      - alertname: NotStoring
        eval_time: 2m
        exp_alerts:
          - exp_labels: {site: a, kind: store-corrupt, severity: warning}
            exp_annotations: {summary: "a: store-corrupt alarm", advice: Open the site's page.}

  - name: alerts from measurements
    interval: 1m
    input_series:
      - {series: 'gridkeeper_generator_ready{site="a", generator="diesel"}', values: 0x30}
      - {series: 'gridkeeper_tank_remaining_seconds{site="a", tank="tank"}', values: 400000x90 200000x90}
      - {series: 'gridkeeper_customers{site="a", state="cut"}', values: 3x60}
    alert_rule_test:
      - {alertname: GeneratorNotReady, eval_time: 10m, exp_alerts: []}
      - alertname: GeneratorNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {site: a, generator: diesel, subject: diesel, severity: critical}
            exp_annotations:
              summary: "a: diesel would not start"
              advice: Check its panel, its fuel and its starter battery, and put it in auto.
      - {alertname: FuelLow, eval_time: 80m, exp_alerts: []}
      - alertname: FuelLow
        eval_time: 160m
        exp_alerts:
          - exp_labels: {site: a, tank: tank, subject: tank, severity: warning}
            exp_annotations: {summary: "a: tank has under three days of fuel", advice: Order fuel.}
      - {alertname: CustomersCut, eval_time: 20m, exp_alerts: []}
      - alertname: CustomersCut
        eval_time: 40m
        exp_alerts:
          - exp_labels: {site: a, state: cut, severity: warning}
            exp_annotations:
              summary: "a: customers have been cut for half an hour"
              advice: The site is short of power. Check the generator, the fuel and the battery's charge.

  - name: the worst site ranks highest
    interval: 1m
    input_series:
      - {series: 'gridkeeper_cycles_total{site="gone"}', values: 0+60x2}
      - {series: 'gridkeeper_cycles_total{site="dark"}', values: 0+60x20}
      - {series: 'gridkeeper_cycles_total{site="worn"}', values: 0+60x20}
      - {series: 'gridkeeper_cycles_total{site="well"}', values: 0+60x20}
      - {series: 'gridkeeper_condition{site="dark", condition="critical"}', values: 1x20}
      - {series: 'gridkeeper_condition{site="dark", condition="info"}', values: 0x20}
      - {series: 'gridkeeper_condition{site="worn", condition="critical"}', values: 0x20}
      - {series: 'gridkeeper_condition{site="worn", condition="info"}', values: 1x20}
    promql_expr_test:
      - expr: max by (site) (site:gridkeeper_condition:rank)
        eval_time: 15m
        exp_samples:
          - {labels: '{site="gone"}', value: 4}
          - {labels: '{site="dark"}', value: 3}
          - {labels: '{site="worn"}', value: 1}
          - {labels: '{site="well"}', value: 0}
