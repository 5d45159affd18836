global:
  scrape_interval: 15s
  evaluation_interval: 1m
rule_files: [alerts.yml, retired.yml]
alerting:
  alertmanagers:
    - static_configs: [{targets: ["alertmanager:9093"]}]
scrape_configs:
  - job_name: gridkeeper
    static_configs:
      # Dashboards and alerts tell sites apart by this label. Set it before the first start.
      - targets: ["gridkeeper:8470"]
        labels: {site: my-site}
