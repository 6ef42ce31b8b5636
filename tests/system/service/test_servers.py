"""deploy/install.sh beside the compose file, and with servers that exist. One machine's story, in order."""

import contextlib
import json
import shutil

import pytest
import yaml

from support.certificates import Certificate
from support.servers import Broker, Influx, InfluxServer, find_program, wait_for
from support.system import run

INSTALL = "/root/somnod/deploy/install.sh"
COMPOSE = "/root/somnod/deploy/compose"
UNIT = "somnod@bedroom"
PASSWORD = "only root knows this"
SLOW_S = 240


@pytest.fixture(scope="module")
def influx(machine, tmp_path_factory):
    with contextlib.ExitStack() as stack:
        with machine.network():
            running = stack.enter_context(Influx(stack.enter_context(InfluxServer(tmp_path_factory.mktemp("influxd")))))
        yield running


@pytest.fixture(scope="module")
def tls_broker(machine, tmp_path_factory):
    """With a CA as mosquitto's manual makes it, whose file lies where the service cannot look."""
    folder = tmp_path_factory.mktemp("mosquitto")
    authority = Certificate.authority(folder, "Home")
    shutil.copy(authority.path, machine.path("/root/ca.crt"))
    machine.sh("chmod 600 /root/ca.crt; echo 127.0.0.1 homeassistant.local >> /etc/hosts")
    with contextlib.ExitStack() as stack:
        with machine.network():
            broker = Broker(folder, users={"pi": PASSWORD}, tls=authority.issue("homeassistant.local"))
            stack.enter_context(broker)
        yield broker


@pytest.fixture(scope="module")
def install_with_servers(machine, influx, tls_broker):
    """The token comes through a pipe, as it does from the compose file's script."""
    machine.path("/root/password").write_text(PASSWORD)
    machine.path("/root/token").write_text(influx.token)
    return (
        f"cat /root/token | {INSTALL} --influxdb {influx.url} --influxdb-bucket {influx.bucket}"
        f" --influxdb-token-file /dev/stdin --mqtt mqtts://pi@homeassistant.local:{tls_broker.port}"
        " --mqtt-password-file /root/password --ca-file /root/ca.crt"
    )


def state(machine):
    """What a refusal must leave as it is."""
    places = "/etc/somnod /etc/mosquitto /etc/systemd/system /opt/somnod/current /var/lib/dpkg/status"
    files = machine.sh(f"find {places} -not -type d -printf '%p %l %T@\n' 2>/dev/null", check=False)
    return files, machine.show(UNIT, "MainPID")


def refused(machine, command):
    before, result = state(machine), machine.run(command)
    print(result.stdout)
    assert (result.returncode, state(machine)) == (1, before)
    return result.stdout


def wait_online(machine, port, password_file):
    """Until the service has announced itself to the broker on this port."""
    login = f"dict(username='homeassistant', password=open('{password_file}').read().strip())"
    message = f"simple('somnod/bedroom/status', hostname='127.0.0.1', port={port}, auth={login})"
    program = f"from paho.mqtt.subscribe import simple; print({message}.payload)"
    command = f'timeout 60 /opt/somnod/current/bin/python -c "{program}"'
    wait_for(lambda: "online" in machine.sh(command), "the service to log in", SLOW_S)


def start_compose_broker(machine, tmp_path):
    """Its own script and config on Debian's mosquitto, on the port that Docker would publish."""
    for name in ("compose.yaml", ".env"):
        shutil.copy(machine.path(f"{COMPOSE}/{name}"), tmp_path)
    services = yaml.safe_load(run(find_program("docker-compose"), "config", cwd=tmp_path).stdout)["services"]
    address, port, inside = services["mosquitto"]["ports"][0].removesuffix("/tcp").split(":")
    machine.sh(f"""
        install -d -o mosquitto /mosquitto/config /mosquitto/data; cp {COMPOSE}/start-mosquitto.sh /mosquitto/config
        sed 's/listener {inside}/listener {port} {address}/' {COMPOSE}/mosquitto.conf > /mosquitto/config/mosquitto.conf
        sed -n 's/^MQTT_HOME_ASSISTANT_PASSWORD=//p' {COMPOSE}/.env > /root/compose-password
        systemd-run --unit compose --service-type notify --property EnvironmentFile={COMPOSE}/.env \
            sh /mosquitto/config/start-mosquitto.sh
    """)
    return int(port)


def use_compose_broker(machine, port):
    password = f"sed -n 's/^MQTT_SOMNOD_PASSWORD=//p' {COMPOSE}/.env"
    machine.sh(f"{password} | {INSTALL} --mqtt mqtt://somnod@127.0.0.1:{port} --mqtt-password-file /dev/stdin")
    wait_online(machine, port, "/root/compose-password")


def remove_installed_broker(machine):
    machine.sh("systemctl stop mosquitto; rm -r /etc/mosquitto/somnod /etc/mosquitto/conf.d/somnod.conf")


def test_a_taken_port_is_named_before_anything_is_installed(machine):
    machine.sh("systemd-run --unit holder systemd-socket-activate --listen 1883 true")
    wait_for(lambda: ":075B " in machine.sh("cat /proc/net/tcp*"), "the port to be taken")
    output = refused(machine, f"{INSTALL} --mosquitto")
    assert (
        f"port 1883 is taken by systemd-socket- (process {machine.show('holder', 'MainPID')}, holder.service)" in output
    )
    machine.sh("systemctl stop holder")


def test_a_failed_check_sets_up_no_new_sleeper(machine, install_with_servers):
    result = machine.run(install_with_servers.replace(" --ca-file /root/ca.crt", ""))
    print(result.stdout)
    assert result.returncode == 1
    assert "its certificate is not trusted" in result.stdout
    assert machine.sh("find /etc /usr/local -name '*somnod*'") == ""


def test_a_new_sleeper_reaches_both_servers_from_inside_the_sandbox(machine, install_with_servers, influx, tls_broker):
    output = machine.sh(install_with_servers)
    print(output)
    wait_for(lambda: any(not line.startswith("check") for line in influx.accepted), "the service's points", SLOW_S)
    wait_for(lambda: " as somnod_bedroom (" in (tls_broker.folder / "log").read_text(), "the service's login", SLOW_S)
    outputs = json.loads(machine.sh("somnod status --json 2>/dev/null", check=False))["health"]["outputs"]
    assert {("mqtt", None), ("influxdb", None)} <= {(each["name"], each["problem"]) for each in outputs}

    assert machine.sh("stat --format '%U %a' /etc/somnod/bedroom/*") == "root 600\nroot 600"
    shown = output + machine.sh("journalctl --all --output verbose; cat /etc/somnod/*.toml")
    assert [secret for secret in (PASSWORD, influx.token) if secret in shown] == []


def test_the_same_command_again_changes_nothing(machine, install_with_servers):
    before = state(machine)
    machine.sh(install_with_servers)
    assert state(machine) == before


def test_a_failed_check_leaves_config_service_and_version_as_they_were(machine, install_with_servers):
    machine.sh("echo '# a newer version' >> /root/somnod/pyproject.toml")
    assert "refused the login" in refused(machine, install_with_servers.replace("/root/password", "/root/token"))


def test_the_compose_file_starts_after_mosquitto_and_somnod_can_use_either_broker(machine, tmp_path):
    output = machine.sh(f"{INSTALL} --mosquitto; {COMPOSE}/make-secrets.sh")
    print(output)
    use_compose_broker(machine, start_compose_broker(machine, tmp_path))
    [advice] = [line for line in output.splitlines() if "--mqtt-password-file" in line]
    machine.sh(advice.replace("sudo", ""))
    wait_online(machine, 1883, "/etc/mosquitto/somnod/homeassistant.password")


def test_mosquitto_starts_after_the_compose_file(machine):
    remove_installed_broker(machine)
    machine.sh(f"sed -i '/^\\[mqtt/,/^password_file/d' /etc/somnod/bedroom.toml; {INSTALL} --mosquitto")
    wait_online(machine, 1883, "/etc/mosquitto/somnod/homeassistant.password")
    assert machine.show("compose", "ActiveState") == "active"


def test_an_older_env_keeps_its_broker_on_1883_and_mosquitto_says_what_to_do(machine, tmp_path):
    remove_installed_broker(machine)
    machine.sh(f"systemctl stop compose; sed -i /^MQTT_PORT/d {COMPOSE}/.env; {COMPOSE}/make-secrets.sh")
    assert start_compose_broker(machine, tmp_path) == 1883
    output = refused(machine, f"{INSTALL} --mosquitto")
    assert f"taken by mosquitto (process {machine.show('compose', 'MainPID')}, compose.service)" in output
    assert "MQTT_PORT=11883" in output
    use_compose_broker(machine, 1883)
