# The daemon with a broker, Prometheus, Alertmanager and Grafana. docs/monitoring.md says what to set up first.
# No service runs as root. So each writes only to a named volume, which takes its owner from the image, and what is
# mounted from here is read-only, and must be readable by all.
name: gridkeeper

x-service: &service
  restart: unless-stopped
  logging: {driver: local}  # It rotates. The default driver would fill a memory card.

services:
  gridkeeper:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile}
    init: true
    mem_limit: 512m
    stop_grace_period: 90s  # to cool an engine down, and hand the plant back
    env_file: [{path: .env, required: false}]  # for every {env: NAME} of the site file
    environment: [GRIDKEEPER_TOKEN, MQTT_PASSWORD, GRAFANA_PASSWORD=]
    volumes: ["./site:/etc/gridkeeper:ro", "state:/var/lib/gridkeeper"]
    ports: ["127.0.0.1:8470:8470"]
    depends_on: [mosquitto]
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.1.2-alpine
    user: mosquitto  # also for mosquitto_passwd, whose file only its owner can read
    volumes: ["./mosquitto:/mosquitto/config:ro", "broker:/mosquitto/data"]
    ports: ["1883:1883"]  # for the site's meters
  prometheus:
    <<: *service
    image: prom/prometheus:v3.13.2
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=2GB
      - --storage.tsdb.retention.time=1y
    volumes: ["./prometheus:/etc/prometheus:ro", "metrics:/prometheus"]
  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.34.0
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - ./secrets/alertmanager:/run/secrets:ro
      - alerts:/alertmanager
    ports: ["127.0.0.1:9093:9093"]
  grafana:
    <<: *service
    image: grafana/grafana:12.4.9
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?Set GRAFANA_PASSWORD in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

volumes: {state: {}, broker: {}, metrics: {}, alerts: {}, grafana: {}}
