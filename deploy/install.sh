#!/usr/bin/env bash
# Installs, upgrades or removes the somnod service on 64-bit Raspberry Pi OS or Debian. See docs/install.md.
set -euo pipefail
umask 022
export PATH=/usr/sbin:/usr/bin:/sbin:/bin DEBIAN_FRONTEND=noninteractive

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
PREFIX=/opt/somnod
SOMNOD=$PREFIX/current/bin/somnod
CONFIGS=/etc/somnod
DATA=/var/lib/somnod
BROKER=/etc/mosquitto/somnod
BROKER_CONFIG=/etc/mosquitto/conf.d/somnod.conf
# alsa-utils plays the alarm. Those after it build systemd-python, which has no wheels.
PACKAGES=(python3 python3-venv alsa-utils python3-dev gcc libc6-dev libsystemd-dev pkg-config)
declare -A SYSTEM_FILES=(
    [somnod@.service]=/etc/systemd/system/somnod@.service
    [sysusers.conf]=/etc/sysusers.d/somnod.conf
    [modules-load.conf]=/etc/modules-load.d/somnod.conf
    [70-somnod.rules]=/etc/udev/rules.d/70-somnod.rules
)

usage() {
    cat <<EOF
Usage: sudo deploy/install.sh [--name NAME] [--port DEVICE]... [--format NAME]... [--nasal-kind KIND]
                              [--lan] [--influxdb URL] [--mqtt URL | --mosquitto]
       sudo deploy/install.sh --uninstall

Installs this checkout as a service, or upgrades to it. Config and data are always kept.

  --name NAME    The sleeper to set up. Default: bedroom, unless there is a sleeper already.
  --port DEVICE  A new sleeper's sensor board or oximeter, or socket://HOST:PORT. Default: look on USB.
  --format NAME  For each --port in turn: contec for a newer Contec oximeter, else auto.
  --nasal-kind KIND
                 A new sleeper's nasal sensors: cantilever (default), pyroelectric, thermistor, pressure or flow.
  --lan          Put the page on the home network, and show a QR code that signs a phone in.
  --mosquitto    Also set up an MQTT broker with passwords, for Home Assistant.
  --uninstall    Remove the program and the service.

Servers that you have already. Each is checked before it is saved, and a secret without a file is asked for.

  --influxdb URL              An InfluxDB 1.8, 2 or 3, such as http://127.0.0.1:8086.
  --influxdb-org NAME         For InfluxDB 2. Default: as before, else home.
  --influxdb-bucket NAME      Or the database. Default: as before, else sleep.
  --influxdb-token-file FILE  Holds the token, or USER:PASSWORD for InfluxDB 1.8.
  --mqtt URL                  A broker, such as Home Assistant's: mqtt://USER@HOST:PORT, or mqtts:// for TLS.
  --mqtt-password-file FILE   Holds that user's password.
  --ca-file FILE              A private CA's certificate, for https:// and mqtts://.
EOF
}

fail() {
    echo "Error: $*" >&2
    exit 1
}

parse_arguments() {
    name='' ports=() servers=() nasal_kind='' on_lan=false with_mosquitto=false uninstall=false
    while [ $# -gt 0 ]; do
        case $1 in
        --name | --port | --format | --nasal-kind | --influxdb | --influxdb-org | --influxdb-bucket | \
            --influxdb-token-file | --mqtt | --mqtt-password-file | --ca-file)
            [ -n "${2-}" ] || fail "$1 needs a value"
            case $1 in
            --name) name=$2 ;;
            --nasal-kind) nasal_kind=$2 ;;
            --port | --format) ports+=("$1" "$2") ;;
            *) servers+=("$1" "$2") ;;
            esac
            shift
            ;;
        --lan) on_lan=true ;;
        --mosquitto) with_mosquitto=true ;;
        --uninstall) uninstall=true ;;
        -h | --help) usage && exit ;;
        *)
            fail "unknown option $1; choose from --name, --port, --format, --nasal-kind, --lan, --mosquitto," \
                "--uninstall, --influxdb, --mqtt and the others that --help lists"
            ;;
        esac
        shift
    done
    [[ $name =~ ^([A-Za-z0-9][A-Za-z0-9_-]{0,31})?$ ]] ||
        fail "the name also names a service and a folder: use up to 32 letters, digits, - and _"
    if $uninstall && { [ -n "$name$nasal_kind${ports[*]}${servers[*]}" ] || $on_lan || $with_mosquitto; }; then
        fail "--uninstall takes no other option; to stop one sleeper, run: systemctl disable --now somnod@NAME"
    fi
    if $with_mosquitto && [[ " ${servers[*]} " = *" --mqtt "* ]]; then
        fail "--mosquitto sets up a new broker and --mqtt names one that you have; give one of them"
    fi
}

check_sleeper() {
    [ -n "$name" ] || [ -n "$(sleepers)" ] || name=bedroom
    if [ -z "$name" ]; then
        [ ${#ports[@]} = 0 ] || fail "--port is for a new sleeper; give a --name too"
        [ -z "$nasal_kind" ] || fail "--nasal-kind is for a new sleeper; give a --name too"
        [ ${#servers[@]} = 0 ] || [ "$(sleepers | wc -l)" = 1 ] ||
            fail "${servers[0]} is for one sleeper at a time; give --name with one of: $(sleepers | xargs)"
    elif [ ! -e "$CONFIGS/$name.toml" ] && [ -n "$(sleepers)" ] && [ ${#ports[@]} = 0 ]; then
        fail "name the board of a further sleeper with --port"
    fi
}

check_machine() {
    [ "$(id -u)" = 0 ] || fail "this needs root; run it with sudo"
    command -v apt-get >/dev/null || fail "this needs Debian or Raspberry Pi OS"
    [ -d /run/systemd/system ] || fail "this machine does not run systemd; start \`somnod run\` yourself instead"
    [ "$(getconf LONG_BIT)" = 64 ] || fail "this system is 32-bit, for which numpy has no wheels; install a 64-bit one"
    exec 9>/run/somnod-install.lock
    flock --nonblock 9 || fail "another install.sh is running"
}

install_packages() {
    local package missing=()
    for package; do
        [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}"
    # Standard input may hold a secret, which is read later.
    apt-get -qq update </dev/null || true # one dead third-party source must not stop us
    apt-get -qq -o DPkg::Lock::Timeout=300 install --yes --no-install-recommends "${missing[@]}" </dev/null >/dev/null
}

sleepers() {
    find "$CONFIGS" -maxdepth 1 -name '*.toml' -printf '%f\n' 2>/dev/null | sed 's/\.toml$//' | sort
}

# Each version gets an environment of its own, so that a failed upgrade leaves the running one whole.
build_release() {
    local sleeper report
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "somnod needs Python 3.11 or newer: Debian 12, or Raspberry Pi OS Bookworm, and later"
    release=$PREFIX/releases/$(source_digest)
    if [ ! -e "$release/.complete" ]; then
        echo "Installing somnod into $release"
        python3 -m venv --clear "$release"
        # /tmp may be a RAM disk too small for scipy.
        if ! TMPDIR=/var/tmp "$release/bin/pip" install --quiet --no-cache-dir --use-pep517 "${SOURCE}[systemd]"; then
            rm -rf "$release"
            fail "pip could not install somnod; the installed version, if any, is untouched"
        fi
        sync --file-system "$release"
        touch "$release/.complete"
    fi
    [ "$(readlink "$PREFIX/current")" != "$release" ] || return 0
    for sleeper in $(sleepers); do
        report=$(check_config "$release/bin/somnod" "$sleeper" 2>&1) ||
            fail "${report#Error: }"$'\n'"Mend that and run this again; the installed version, if any, is untouched."
    done
}

switch_to_release() {
    [ "$(readlink "$PREFIX/current")" != "$release" ] || return 0
    ln -sfn "$release" "$PREFIX/next"
    mv -T "$PREFIX/next" "$PREFIX/current"
    changed=true
}

# With the credentials that the service would get.
check_config() { # PROGRAM SLEEPER
    CREDENTIALS_DIRECTORY=$CONFIGS/$2 "$1" check-config "$CONFIGS/$2.toml"
}

source_digest() {
    cd "$SOURCE"
    {
        python3 -c 'import sys; print(sys.version_info[:2])'
        find pyproject.toml daemon -type f -not -path '*/__pycache__/*' -print0 | LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum | cut -c 1-12
}

install_system_files() {
    local file
    for file in "${!SYSTEM_FILES[@]}"; do
        if ! cmp --silent "$SOURCE/systemd/$file" "${SYSTEM_FILES[$file]}"; then
            install -D -m 644 "$SOURCE/systemd/$file" "${SYSTEM_FILES[$file]}"
            changed=true
        fi
    done
    ln -sfn "$SOMNOD" /usr/local/bin/somnod
    systemd-sysusers "${SYSTEM_FILES[sysusers.conf]}"
    install -d -m 750 -g somnod "$CONFIGS"
    systemctl daemon-reload
    # A container's modules and devices are its host's.
    if systemd-detect-virt --quiet --container; then return; fi
    systemctl restart systemd-modules-load.service 2>/dev/null || true
    { udevadm control --reload && udevadm trigger --subsystem-match=tty --settle; } 2>/dev/null || true
}

add_sleeper() {
    local config=$CONFIGS/$name.toml draft=$CONFIGS/$name.draft
    install -d -m 700 "$CONFIGS/$name"
    if [ -e "$config" ]; then
        [ ${#ports[@]} = 0 ] || echo "$config is kept, so --port has no effect. Change the port there."
        [ -z "$nasal_kind" ] || echo "$config is kept, so --nasal-kind has no effect. Change nasal_kind there."
        return
    fi
    rm -f "$draft"
    if ! "$SOMNOD" init --config "$draft" --name "$name" "${ports[@]}" ${nasal_kind:+--nasal-kind "$nasal_kind"} |
        sed '/^Wrote /,$d'; then
        [[ ${#ports[@]} = 0 && -z $nasal_kind ]] || fail "no config was written for $name; check the board and run this again"
        # udev gives that name to any common USB serial chip, and the service would keep opening it.
        [ ! -e /dev/somnod ] ||
            fail "no board answered, and /dev/somnod may be another device; plug the board in and run this again"
        echo "No board answered. The service will wait for one with somnod's firmware at /dev/somnod."
        printf 'name = "%s"\n\n[[source]]\nport = "/dev/somnod"\n\n' "$name" >"$draft"
        "$release/bin/python" -I - "$name" "$draft" <<'EOF'
import sys
from somnod.cli.starter_tables import output_tables, waking_hint
with open(sys.argv[2], "a") as draft:
    draft.write(output_tables(sys.argv[1]))
print(waking_hint())
EOF
    fi
    sed -i "/^name = /a data_dir = \"$DATA/$name\"" "$draft"
    printf '\n[web]\nlisten = "127.0.0.1:%s"\n' "$(free_page_port)" >>"$draft"
    [ -z "$server_tables" ] || echo "$server_tables" >>"$draft"
    install -m 640 -g somnod "$draft" "$config"
    rm "$draft"
    echo "Wrote $config"
}

free_page_port() {
    local port=8750
    while grep -qs "^listen *=.*:$port\"" "$CONFIGS"/*.toml; do port=$((port + 1)); done
    echo $port
}

# A new sleeper has no config yet, so their tables are kept in server_tables until add_sleeper writes one.
connect_to_servers() {
    local sleeper=${name:-$(sleepers)}
    local draft=$CONFIGS/$sleeper.draft
    if [ -e "$CONFIGS/$sleeper.toml" ]; then
        change_settings "$sleeper" "${servers[@]}"
        return
    fi
    [ -d "$CONFIGS" ] || mkdir -m 750 "$CONFIGS"
    echo "name = \"$sleeper\"" >"$draft"
    if ! init_existing "$draft" "${servers[@]}"; then
        rm "$draft"
        rmdir --ignore-fail-on-non-empty "$CONFIGS"
        exit 1
    fi
    server_tables=$(sed 1d "$draft")
    rm "$draft"
}

change_settings() { # SLEEPER OPTION...
    local before
    before=$(settings_digest "$1")
    init_existing "$CONFIGS/$1.toml" "${@:2}" || return
    [ "$(settings_digest "$1")" != "$before" ] && [ -e "${SYSTEM_FILES[somnod@.service]}" ] || return 0
    systemctl try-restart "somnod@$1"
}

# Without its advice to restart the service, which this script does itself.
init_existing() { # CONFIG OPTION...
    "$release/bin/somnod" init --config "$@" | sed '/To apply them/d'
}

settings_digest() {
    { cat "$CONFIGS/$1.toml" "$CONFIGS/$1"/* "$CONFIGS/$1"-{influxdb,mqtt}-ca.pem 2>/dev/null || true; } | sha256sum
}

check_broker_can_start() {
    local socket pid holder
    local use_it="leave out --mosquitto and give --mqtt mqtt://USER@127.0.0.1"
    if [ ! -e "$BROKER_CONFIG" ] && grep -rqsE '^\s*(listener|port|password_file)\s' /etc/mosquitto --include '*.conf'; then
        fail "mosquitto is already set up here, and is left alone; $use_it"
    fi
    for socket in $(sockets_listening_on 1883); do
        pid=$(process_of_socket "$socket")
        [ "$pid" != "$(systemctl show --value --property MainPID mosquitto)" ] || continue
        holder="a program outside this container"
        [ -z "$pid" ] || holder="$(<"/proc/$pid/comm") (process $pid$(sed -n 's|^0::.*/\(.*\.service\).*|, \1|p' "/proc/$pid/cgroup"))"
        fail "port 1883 is taken by $holder, so nothing was changed.
  If that is a broker and you want to use it, $use_it
  If it is the broker of deploy/compose, you can move it: set MQTT_PORT=11883 in its .env, and run \`docker compose up -d\` there.
  Otherwise stop it, and run this again."
    done
}

# Their inodes, from the kernel's own tables, since ss may not be installed. The state 0A is "listening".
sockets_listening_on() { # PORT
    { cat /proc/net/tcp{,6} 2>/dev/null || true; } | awk -v port="$(printf ':%04X$' "$1")" '$2 ~ port && $4 == "0A" { print $10 }'
}

process_of_socket() { # INODE
    { find /proc/[0-9]*/fd -lname "socket:\[$1\]" -print -quit 2>/dev/null || true; } | cut -d / -f 3
}

set_up_broker() {
    local user
    install_packages mosquitto
    if [ -e "$BROKER_CONFIG" ]; then
        systemctl start mosquitto
        return
    fi
    install -d -m 750 -g mosquitto "$BROKER"
    for user in somnod homeassistant; do
        python3 -c 'import secrets; print(secrets.token_hex(16))' | install -m 600 /dev/stdin "$BROKER/$user.password"
        echo "$user:$(<"$BROKER/$user.password")"
    done | install -m 600 /dev/stdin "$BROKER/passwords"
    mosquitto_passwd -U "$BROKER/passwords" # hashes the file, so that no password stands on a command line
    chown mosquitto: "$BROKER/passwords"
    printf 'listener 1883\nallow_anonymous false\npassword_file %s\n' "$BROKER/passwords" >"$BROKER_CONFIG"
    systemctl enable --quiet mosquitto
    systemctl restart mosquitto
}

connect_to_broker() {
    local config=$CONFIGS/$1.toml login=(--mqtt mqtt://somnod@127.0.0.1 --mqtt-password-file "$BROKER/somnod.password")
    if ! grep -qE '^\s*\[\s*mqtt\s*\]' "$config"; then
        change_settings "$1" "${login[@]}"
    elif ! cmp --silent "$BROKER/somnod.password" "$CONFIGS/$1/mqtt-password"; then
        echo "$config already has [mqtt], which is kept. To use the new broker instead:"
        echo "  sudo $0 --name $1 ${login[*]}"
    fi
}

# The QR code is shown at the end, once the page is there.
open_to_lan() {
    local report
    report=$(change_settings "$1" --lan 2>&1) || fail "${report#Error: }"
}

start_services() {
    if $changed; then
        systemctl try-restart 'somnod@*' || fail "a service did not come back; see: journalctl -u 'somnod@*'"
    fi
    local sleeper
    for sleeper in "${starting[@]}"; do
        systemctl enable --quiet --now "somnod@$sleeper" || fail "it did not start; see: journalctl -u somnod@$sleeper"
    done
    find "$PREFIX/releases" -mindepth 1 -maxdepth 1 -not -path "$release" -exec rm -rf {} +
}

print_next_steps() {
    local sleeper option
    for sleeper in $(sleepers); do
        option=''
        [ "$(sleepers)" = "$sleeper" ] && [ ! -e somnod.toml ] || option=" --config $CONFIGS/$sleeper.toml"
        echo
        echo "somnod@$sleeper is $(systemctl is-active "somnod@$sleeper")."
        check_config "$SOMNOD" "$sleeper" | sed 1d || true
        echo "  Check it:       sudo somnod doctor$option"
        echo "  Try the alarm:  sudo somnod test-alert$option"
        echo "  Add a phone:    sudo somnod init --lan$option"
        if $on_lan && [ "${name:-$sleeper}" = "$sleeper" ]; then
            echo
            "$SOMNOD" init --lan --config "$CONFIGS/$sleeper.toml" 2>/dev/null # check_config has given its warning
        fi
    done
    $with_mosquitto || return 0
    cat <<EOF

In Home Assistant, open Settings > Devices & services > Add integration > MQTT, and enter:
  Broker    $(hostname -I | cut -d ' ' -f 1 | grep . || hostname)
  Port      1883
  Username  homeassistant
  Password  $(<"$BROKER/homeassistant.password")
EOF
}

uninstall() {
    systemctl stop 'somnod@*'
    rm -f /etc/systemd/system/*.wants/somnod@*.service "${SYSTEM_FILES[@]}" /usr/local/bin/somnod
    rm -rf "$PREFIX"
    systemctl daemon-reload
    udevadm control --reload 2>/dev/null || true
    echo "somnod is removed. Kept: the nights in $DATA, the config in $CONFIGS, the user somnod and any broker."
}

main() {
    parse_arguments "$@"
    check_machine
    if $uninstall; then
        uninstall
        return
    fi
    changed=false starting=() server_tables=''
    check_sleeper
    if $with_mosquitto; then check_broker_can_start; fi
    # An upgrade leaves a service that was switched off as it is. After an uninstall, all come back.
    [ -e "${SYSTEM_FILES[somnod@.service]}" ] || mapfile -t starting < <(sleepers)
    install_packages "${PACKAGES[@]}"
    build_release
    # Before the switch, so that a failed check leaves the running version in place too.
    [ ${#servers[@]} = 0 ] || connect_to_servers
    switch_to_release
    install_system_files
    if [ -n "$name" ]; then
        add_sleeper
        starting+=("$name")
    fi
    if $with_mosquitto; then
        set_up_broker
        for sleeper in ${name:-$(sleepers)}; do connect_to_broker "$sleeper"; done
    fi
    if $on_lan; then
        for sleeper in ${name:-$(sleepers)}; do open_to_lan "$sleeper"; done
    fi
    start_services
    print_next_steps
}

main "$@"
