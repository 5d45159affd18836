# Append this to prometheus.yml at a site with a poor uplink. It sends few series, in batches, and retries patiently.
# Prometheus resends from its write-ahead log, which covers about two hours. Longer gaps stay in the site's own copy.
remote_write:
  - url: https://fleet.example/api/v1/write
    remote_timeout: 2m
    write_relabel_configs:
      - {source_labels: [__name__], regex: "gridkeeper_.*|up", action: keep}
      - {source_labels: [__name__], regex: "gridkeeper_(cycle_duration|device_reading_age)_.*", action: drop}
    metadata_config: {send: false}
    queue_config:
      max_shards: 1
      max_samples_per_send: 2000
      batch_send_deadline: 1m  # The fleet takes a series for gone five minutes after its newest sample.
      min_backoff: 10s
      max_backoff: 1m
