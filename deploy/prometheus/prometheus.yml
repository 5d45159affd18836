global:
  scrape_interval: 15s
  evaluation_interval: 1m
rule_files: [alerts.yml]
scrape_configs:
  - job_name: gridkeeper
    static_configs:
      # Dashboards and alerts tell sites apart by this label.
      - targets: ["gridkeeper:8470"]
        labels: {site: my-site}
