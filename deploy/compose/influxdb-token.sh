#!/bin/sh
# Prints the token that set-up-influxdb.sh made for somnod, for a pipe into install.sh or `somnod init`.
set -eu
cd "$(dirname "$0")"

# The columns begin with ID, Description and Token. docker must not read the terminal, where sudo may be asking.
token=$(docker compose exec -T influxdb influx auth list </dev/null | awk '$2 == "somnod" { print $3; exit }')
if [ -z "$token" ]; then
    echo "Error: InfluxDB gave no token for somnod; run \`docker compose up -d\`, and give its first start a minute" >&2
    exit 1
fi
echo "$token"
