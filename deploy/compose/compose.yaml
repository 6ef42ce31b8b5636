# InfluxDB 2, Grafana and mosquitto for somnod. Run ./make-secrets.sh first; docs/influxdb.md has the steps.
services:
  influxdb:
    image: influxdb:2.7.12
    restart: unless-stopped
    ports:
      - ${LISTEN_ADDRESS:-127.0.0.1}:8086:8086
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run make-secrets.sh first}
      DOCKER_INFLUXDB_INIT_ORG: home
      DOCKER_INFLUXDB_INIT_BUCKET: sleep
      INFLUXDB_READER_PASSWORD: ${INFLUXDB_READER_PASSWORD:?run make-secrets.sh first}
      INFLUXD_REPORTING_DISABLED: "true"
      INFLUXD_METRICS_DISABLED: "true"
      INFLUXD_PPROF_DISABLED: "true"
    volumes:
      - influxdb-data:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
      - ./set-up-influxdb.sh:/docker-entrypoint-initdb.d/somnod.sh:ro

  grafana:
    image: grafana/grafana:12.3.1
    restart: unless-stopped
    depends_on:
      - influxdb
    ports:
      - ${LISTEN_ADDRESS:-127.0.0.1}:3000:3000
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run make-secrets.sh first}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run make-secrets.sh first}
      GF_AUTH_ANONYMOUS_ENABLED: "false"
      GF_USERS_ALLOW_SIGN_UP: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/somnod-dashboards/night.json
      # Nothing leaves the machine.
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
      GF_SNAPSHOTS_EXTERNAL_ENABLED: "false"
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_READER_PASSWORD: ${INFLUXDB_READER_PASSWORD:?run make-secrets.sh first}
    volumes:
      - grafana-data:/var/lib/grafana
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../grafana/dashboards:/etc/grafana/somnod-dashboards:ro

  mosquitto:
    image: eclipse-mosquitto:2.0.22
    restart: unless-stopped
    ports:
      # An .env without MQTT_PORT is an older one, whose users have their broker on 1883.
      - ${LISTEN_ADDRESS:-127.0.0.1}:${MQTT_PORT:-1883}:1883
    environment:
      MQTT_SOMNOD_PASSWORD: ${MQTT_SOMNOD_PASSWORD:?run make-secrets.sh first}
      MQTT_HOME_ASSISTANT_PASSWORD: ${MQTT_HOME_ASSISTANT_PASSWORD:?run make-secrets.sh first}
    command: [sh, /mosquitto/config/start-mosquitto.sh]
    volumes:
      - mosquitto-data:/mosquitto/data
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./start-mosquitto.sh:/mosquitto/config/start-mosquitto.sh:ro

volumes:
  influxdb-data:
  influxdb-config:
  grafana-data:
  mosquitto-data:
