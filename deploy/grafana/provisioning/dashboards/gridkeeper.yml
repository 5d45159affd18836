apiVersion: 1
providers:
  - {name: gridkeeper, type: file, options: {path: /etc/grafana/dashboards}}
