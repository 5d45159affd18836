# For a site's own Prometheus, and for a fleet's that is fed by remote write. They need Prometheus 2.42 or later.
groups:
  - name: gridkeeper
    rules:
      # When a remote write stops, the site's series vanish, `up` among them. This one remembers the site by reading its
      # own last value, so it lasts for ever, unless this Prometheus is itself off for a week.
      # A daemon whose cycle stands still is not heard. One that has never answered counts from its first scrape.
      - record: site:gridkeeper_last_heard:timestamp_seconds
        expr: |
          (
            max by (site) (timestamp(gridkeeper_cycles_total) unless rate(gridkeeper_cycles_total[2m]) == 0)
            or max by (site) (last_over_time(site:gridkeeper_last_heard:timestamp_seconds[7d]))
            or max by (site) (timestamp(up{job="gridkeeper"}))
          )
          unless on (site) site:gridkeeper_retired:bool

      # One series for each alarm, without its words, which may change while it stands.
      # An older daemon gives only the kinds of its alarms.
      - record: site:gridkeeper_alarm:active
        expr: |
          group by (site, kind, subject, severity) (
            gridkeeper_alarm_info
            or on (site) label_replace(
              gridkeeper_alarms > 0 unless on (site) gridkeeper_alarms_by_severity, "severity", "warning", "", ""
            )
          )

      - alert: ControllerSilent
        expr: time() - site:gridkeeper_last_heard:timestamp_seconds > 120
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the controller is not running, or cannot be reached"
          advice: Check the site's uplink, the gateway's power and its service. If the site is gone, list it in retired.yml.

      # The dashboards sort by this: 0 is ok, 1 info, 2 warning, 3 critical and 4 silent.
      - record: site:gridkeeper_condition:rank
        expr: |
          max by (site) (
            4 * (time() - site:gridkeeper_last_heard:timestamp_seconds > bool 420)
            or 3 * gridkeeper_condition{condition="critical"}
            or 2 * gridkeeper_condition{condition="warning"}
            or 1 * gridkeeper_condition{condition="info"}
            or 2 * site:gridkeeper_alarm:active{severity="warning"}
          )

      # An alarm also vanishes when its site falls silent, which is no recovery. So each alert below keeps firing until
      # ControllerSilent has had time to fire, and Alertmanager then holds back the word that it has cleared.
      - alert: Blackout
        expr: site:gridkeeper_alarm:active{kind="blackout"}
        keep_firing_for: &until_silent 10m
        labels: {severity: critical}
        annotations: &the_daemons_words
          summary: >-
            {{ $labels.site }}:
            {{ with printf "gridkeeper_alarm_info{site=%q,kind=%q,subject=%q}" $labels.site $labels.kind $labels.subject | query
            }}{{ first . | label "message" }}{{ else }}{{ $labels.kind }} alarm{{ end }}
          advice: >-
            {{ with printf "gridkeeper_alarm_info{site=%q,kind=%q,subject=%q}" $labels.site $labels.kind $labels.subject | query
            }}{{ first . | label "advice" }}{{ else }}Open the site's page.{{ end }}
      - alert: FuelLost
        expr: site:gridkeeper_alarm:active{kind="fuel-loss"}
        keep_firing_for: *until_silent
        labels: {severity: critical}
        annotations: *the_daemons_words
      - alert: DeviceDown
        expr: site:gridkeeper_alarm:active{kind=~"device|broker"}
        keep_firing_for: *until_silent
        annotations: *the_daemons_words
      - alert: NotStoring
        expr: site:gridkeeper_alarm:active{kind=~"store|store-corrupt"}
        keep_firing_for: *until_silent
        annotations: *the_daemons_words
      - alert: PlantWorn
        expr: site:gridkeeper_alarm:active{kind="drift"}
        keep_firing_for: *until_silent
        annotations: *the_daemons_words
      - alert: Alarm
        expr: site:gridkeeper_alarm:active{severity!="info", kind!~"blackout|fuel-loss|device|broker|store|store-corrupt|drift"}
        keep_firing_for: *until_silent
        annotations: *the_daemons_words

      # These come from measurements. Alertmanager drops each while an alarm names its cause, by `subject`.
      - alert: GeneratorNotReady
        expr: gridkeeper_generator_ready == 0
        for: 15m
        keep_firing_for: *until_silent
        labels: {severity: critical, subject: "{{ $labels.generator }}"}
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.generator }} would not start"
          advice: Check its panel, its fuel and its starter battery, and put it in auto.
      - alert: FuelLow
        expr: gridkeeper_tank_remaining_seconds < 3 * 86400
        for: 1h
        keep_firing_for: *until_silent
        labels: {severity: warning, subject: "{{ $labels.tank }}"}
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.tank }} has under three days of fuel"
          advice: Order fuel.
      - alert: CustomersCut
        expr: gridkeeper_customers{state="cut"} > 0
        for: 30m
        keep_firing_for: *until_silent
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: customers have been cut for half an hour"
          advice: The site is short of power. Check the generator, the fuel and the battery's charge.
