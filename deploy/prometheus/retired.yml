# Sites that are gone or renamed. ControllerSilent fires for any other that was ever seen, for as long as it is silent.
groups:
  - name: gridkeeper-retired
    rules:
      # - {record: "site:gridkeeper_retired:bool", expr: vector(1), labels: {site: old-name}}
