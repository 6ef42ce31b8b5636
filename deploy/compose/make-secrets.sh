#!/bin/sh
# Writes random passwords to .env beside compose.yaml. An existing file is kept: the volumes depend on it.
set -eu

file=$(dirname "$0")/.env
if [ -e "$file" ]; then
    echo "$file exists and is kept."
    grep -q '^MQTT_PORT=' "$file" ||
        echo "Its broker stays on port 1883. If install.sh --mosquitto is to have that port, add the line MQTT_PORT=11883."
    exit 0
fi

umask 077
{
    echo "# 0.0.0.0 opens the three services to your network."
    echo "LISTEN_ADDRESS=127.0.0.1"
    echo "# The broker's port. 1883 is left to install.sh --mosquitto, or to a broker that you have."
    echo "MQTT_PORT=11883"
    echo "COMPOSE_PROJECT_NAME=somnod"
    for name in INFLUXDB_ADMIN_PASSWORD INFLUXDB_READER_PASSWORD GRAFANA_ADMIN_PASSWORD GRAFANA_SECRET_KEY \
        MQTT_SOMNOD_PASSWORD MQTT_HOME_ASSISTANT_PASSWORD; do
        echo "$name=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
    done
} >"$file"
echo "The passwords are in $file."
