"""deploy/compose, as far as it can be tried without a container engine."""

import os
import re
import shutil
import stat
import subprocess
from pathlib import Path

import pytest
import yaml

from somnod.config.schema import MqttConfig
from somnod.errors import SomnodError
from somnod.outputs.mqtt.check import check_mqtt
from support.ports import HOST
from support.servers import Broker, find_program

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture
def folder(tmp_path):
    """A copy of deploy/compose, as a fresh clone has it."""
    for part in ("compose", "grafana"):
        shutil.copytree(DEPLOY / part, tmp_path / part, ignore=shutil.ignore_patterns(".env"))
    return tmp_path / "compose"


def make_secrets(folder):
    subprocess.run([folder / "make-secrets.sh"], check=True, capture_output=True)
    return dict(re.findall(r"^(\w+(?:PASSWORD|KEY))=(.*)$", (folder / ".env").read_text(), re.MULTILINE))


def compose_config(folder):
    return subprocess.run([find_program("docker-compose"), "config"], cwd=folder, capture_output=True, text=True)


def test_nothing_starts_without_secrets(folder):
    result = compose_config(folder)
    assert result.returncode != 0
    assert "run make-secrets.sh first" in result.stderr


def test_secrets_are_private_distinct_and_never_replaced(folder):
    secrets = make_secrets(folder)
    assert len({secret for secret in secrets.values() if len(secret) == 32}) == len(secrets) == 6
    assert stat.S_IMODE((folder / ".env").stat().st_mode) == 0o600
    assert make_secrets(folder) == secrets


def test_the_file_is_valid_pinned_closed_and_finds_what_it_mounts(folder):
    secrets, result = make_secrets(folder), compose_config(folder)
    assert (result.returncode, result.stderr) == (0, "")
    assert all(secret in result.stdout for secret in secrets.values())
    services = yaml.safe_load(result.stdout)["services"]
    mounts = {}
    for service in services.values():
        assert re.search(r":\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        parts = [volume.split(":") for volume in service["volumes"] if volume.startswith("/")]
        mounts |= {inside: Path(outside) for outside, inside, _ in parts}
    assert all(path.exists() for path in mounts.values())
    assert os.access(mounts["/docker-entrypoint-initdb.d/somnod.sh"], os.X_OK)  # the image ignores it otherwise

    grafana, provisioning = services["grafana"]["environment"], "/etc/grafana/provisioning"
    assert grafana["GF_AUTH_ANONYMOUS_ENABLED"] == "false"
    [provider] = yaml.safe_load((mounts[f"{provisioning}/dashboards"] / "somnod.yaml").read_text())["providers"]
    assert (mounts[provider["options"]["path"]] / "night.json").exists()
    source = (mounts[f"{provisioning}/datasources"] / "somnod.yaml").read_text()
    assert set(re.findall(r"\$(\w+)", source)) <= grafana.keys()
    bucket = services["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_BUCKET"]
    assert yaml.safe_load(source)["datasources"][0]["jsonData"]["dbName"] == bucket


def test_a_new_env_leaves_port_1883_to_the_installer_and_an_older_one_keeps_it(folder):
    def broker_ports():
        return yaml.safe_load(compose_config(folder).stdout)["services"]["mosquitto"]["ports"]

    make_secrets(folder)
    assert broker_ports() == ["127.0.0.1:11883:1883/tcp"]
    older = re.sub(r"MQTT_PORT=.*\n", "", (folder / ".env").read_text())
    (folder / ".env").write_text(older)
    assert "stays on port 1883" in subprocess.check_output([folder / "make-secrets.sh"], text=True)
    assert ((folder / ".env").read_text(), broker_ports()) == (older, ["127.0.0.1:1883:1883/tcp"])


@pytest.mark.parametrize(
    ("last_row", "token"), [("0b\tsomnod\t\twrites==\tadmin\t01\t[write:b]", "writes==\n"), ("", "")]
)
def test_the_token_script_never_gives_the_administrators_token(folder, tmp_path, last_row, token):
    """A script stands in for docker, with the columns that the source of `influx auth list` names."""
    rows = [
        "ID\tDescription\tToken\tUser Name\tUser ID\tPermissions",
        "0a\tadmin's Token\tall==\tadmin\t01\t[]",
        last_row,
    ]
    (folder / "rows").write_text("\n".join(rows))
    (tmp_path / "docker").write_text("#!/bin/sh\ncat rows\n")
    (tmp_path / "docker").chmod(0o755)
    environment = {"PATH": f"{tmp_path}:{os.defpath}"}
    result = subprocess.run([folder / "influxdb-token.sh"], env=environment, capture_output=True, text=True)
    assert (result.stdout, result.returncode) == (token, 0 if token else 1)


class ComposedBroker(Broker):
    """Runs the container's start script and config, with this machine's paths, port and user."""

    def _command(self):
        (self.folder / "data").mkdir()
        for name in ("mosquitto.conf", "start-mosquitto.sh"):
            text = (self.folder / name).read_text().replace("/mosquitto/config", "/mosquitto")
            text = text.replace("/mosquitto/", f"{self.folder}/").replace("1883", f"{self.port} {HOST}\nuser root")
            text = text.replace("exec mosquitto", f"exec '{find_program('mosquitto')}'")
            (self.folder / name).write_text(text.replace("mosquitto:mosquitto", str(os.getuid())))
        return ["sh", "-c", 'set -a; . "$0/.env"; exec sh "$0/start-mosquitto.sh"', self.folder]


def test_the_broker_wants_the_generated_passwords(folder):
    secrets = make_secrets(folder)
    logins = {"somnod": secrets["MQTT_SOMNOD_PASSWORD"], "homeassistant": secrets["MQTT_HOME_ASSISTANT_PASSWORD"]}
    with ComposedBroker(folder) as broker:
        for username, password in logins.items():
            check_mqtt(MqttConfig(host=HOST, port=broker.port, username=username, password=password), "bedroom")
        for login in ({}, {"username": "somnod", "password": logins["homeassistant"]}):
            with pytest.raises(SomnodError, match="refused the login"):
                check_mqtt(MqttConfig(host=HOST, port=broker.port, **login), "bedroom")
