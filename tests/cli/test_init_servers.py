"""`somnod init --influxdb` and `--mqtt`, against a real mosquitto and a real InfluxDB."""
# ruff: noqa: F811 - the servers' fixtures are imported here

import os
import pty
import select
import ssl
import stat
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from somnod.cli.main import main
from somnod.config.loading import load_config
from support.board import FakeBoard
from support.daemon import SOMNOD, sleeper
from support.ports import HOST, free_port
from support.servers import DEADLINE_S, Broker, Influx, PrivateCA, broker, influx, influxd  # noqa: F401

pytestmark = pytest.mark.usefixtures("service_folder")
CONFIG = Path("somnod.toml")
SOURCE = '[[source]]\nport = "absent"  # Zoë\'s board\n'
USER, PASSWORD = "zoë@home", 'a password with "#" and ü'


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return PrivateCA(tmp_path_factory.mktemp("ca"))


@pytest.fixture(scope="module")
def tls_broker(tmp_path_factory, authority):
    folder = tmp_path_factory.mktemp("mosquitto")
    with Broker(folder, users={USER: PASSWORD}, tls=authority, allowed="somnod/bedroom/#") as running:
        yield running


@pytest.fixture
def mqtt_options(tls_broker, authority, tmp_path):
    (tmp_path / "password").write_text(f"{PASSWORD}\r\n", encoding="utf-8-sig")
    address = f"mqtts://{USER}@{HOST}:{tls_broker.port}"
    return {"--mqtt": address, "--mqtt-password-file": tmp_path / "password", "--ca-file": authority.ca_file}


@pytest.fixture
def influx_options(influx, tmp_path):
    (tmp_path / "token").write_text(influx.token)
    return {"--influxdb": influx.url, "--influxdb-bucket": influx.bucket, "--influxdb-token-file": tmp_path / "token"}


def init(options, *, succeeds=True):
    arguments = [str(word) for pair in options.items() if pair[1] is not None for word in pair]
    result = CliRunner().invoke(main, ["init", *arguments], catch_exceptions=False)
    assert result.exit_code == (0 if succeeds else 1), result.output
    assert PASSWORD not in result.output
    return result.output


def files(folder="."):
    return {path: (path.read_bytes(), path.stat().st_ino) for path in Path(folder).rglob("*") if path.is_file()}


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def test_both_are_tried_and_saved_and_a_second_run_changes_nothing(
    service_folder, influx, tls_broker, influx_options, mqtt_options
):
    path = service_folder / "guest.toml"
    path.write_text(SOURCE)
    listener = tls_broker.subscribe()
    assert "sudo systemctl restart somnod@guest" in init(influx_options | mqtt_options)
    assert influx.query('SELECT * FROM "check"')[0]["sleeper"] == "bedroom"
    assert listener.wait("check")

    config = load_config(path)
    assert (config.influxdb.org, config.influxdb.token, config.influxdb.ca_file) == ("home", influx.token, None)
    assert (config.mqtt.username, config.mqtt.password, config.mqtt.tls) == (USER, PASSWORD, True)
    saved = ("guest", "guest/influxdb-token", "guest/mqtt-password", "guest-mqtt-ca.pem")
    assert [mode(service_folder / name) for name in saved] == [0o700, 0o600, 0o600, 0o644]
    assert config.mqtt.ca_file == str(service_folder / "guest-mqtt-ca.pem")
    assert path.read_text().startswith(SOURCE)

    before = files(service_folder)
    only_addresses = {"--influxdb": influx.url, "--mqtt": mqtt_options["--mqtt"]}
    for again in (influx_options | mqtt_options, only_addresses):
        assert "restart" not in init(again)
        assert files(service_folder) == before


def test_a_new_config_gets_them_and_a_failed_check_writes_none(tmp_path, influxd, authority, mqtt_options):
    with (
        FakeBoard(tmp_path / "board", sleeper("breathe 2m"), framed=True) as board,
        Influx(influxd, tls=authority) as database,
    ):
        options = mqtt_options | {"--port": board.start().port, "--baud": 115200, "--influxdb": database.url}
        assert "answered 401" in init(options, succeeds=False)
        assert not files()
        (tmp_path / "token").write_text(database.token)
        init(options | {"--influxdb-bucket": database.bucket, "--influxdb-token-file": tmp_path / "token"})
    config = load_config(CONFIG, needs_source=True)
    assert (config.influxdb.token, config.mqtt.password) == (database.token, PASSWORD)
    assert Path(config.influxdb.ca_file).read_text() == Path(authority.ca_file).read_text()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"--influxdb-token-file": None}, "check the token\nNo token was given"),
        ({"--influxdb-token-file": "absent"}, "cannot read absent"),
        ({"--influxdb-token-file": os.devnull}, "is empty"),
        ({"--influxdb-bucket": "misspelt"}, "answered 404"),
        ({"--influxdb": f"http://{HOST}:{free_port()}"}, "the connection was refused"),
        ({"--influxdb": f"{HOST}:8086"}, 'must look like "http://'),
        ({"--influxdb": f"http://me:{PASSWORD}@{HOST}"}, "url"),
        ({"--influxdb": None}, "--influxdb-bucket has no effect without --influxdb"),
        ({"--mqtt-password-file": "../token"}, "refused the login"),
        ({"--mqtt-password-file": None}, "No password was given"),
        ({"--ca-file": None}, "For a private one, give --ca-file"),
        ({"--ca-file": "../token"}, "holds no certificate"),
        ({"--ca-file": "absent"}, "cannot read absent"),
        ({"--mqtt": f"me@{HOST}"}, "--ca-file has no effect"),
        ({"--mqtt": f"mqtts://{HOST}"}, "a password needs a user"),
        ({"--mqtt": f"mqtts://me:secret@{HOST}"}, "take the password out of --mqtt"),
        ({"--mqtt": f"mqtts://me:{PASSWORD}@{HOST}"}, "--mqtt must look like"),
        ({"--mqtt": f"http://{HOST}:8123"}, "--mqtt must look like"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_of_either_names_its_cause_and_saves_neither(influx_options, mqtt_options, change, cause):
    CONFIG.write_text(SOURCE)
    before = files()
    assert cause in init(influx_options | mqtt_options | change, succeeds=False)
    assert files() == before


def test_the_check_uses_the_sleepers_own_topics(mqtt_options):
    CONFIG.write_text(f'name = "guest"\n{SOURCE}')
    assert "let this user read and write somnod/guest/#" in init(mqtt_options, succeeds=False)


def test_another_server_replaces_the_old_one_and_gets_none_of_its_secrets(service_folder, broker, influx):
    path = service_folder / "bedroom.toml"
    path.write_text(
        '[mqtt]\nhost = "old.invalid" # mine\nusername = "a b"\npassword = "c # d"\ntls = true\nverify_tls = false\n'
        "ca_file = 'my ca.pem'\nhome_assistant = false\n"
        f'[influxdb]\nurl = "http://old.invalid"\nbucket = "{influx.bucket}"\ntoken = "{influx.token}"\n'
    )
    (service_folder / "bedroom").mkdir()
    (service_folder / "bedroom/mqtt-password").write_text("old")
    assert "No token was given" in init({"--influxdb": influx.url}, succeeds=False)
    init({"--mqtt": f"{HOST}:{broker.port}"})
    table = f'[mqtt]\nport = {broker.port}\nhost = "{HOST}" # mine\nhome_assistant = false\n[influxdb]'
    assert path.read_text().startswith(table)
    assert list(files(service_folder)) == [path]


def test_a_table_that_cannot_be_edited_keeps_its_secret(mqtt_options):
    CONFIG.write_text('mqtt = { host = "old.invalid", username = "me", password_file = "bedroom/mqtt-password" }\n')
    Path("bedroom").mkdir()
    Path("bedroom/mqtt-password").write_text("old")
    before = files()
    assert "has no plain [mqtt] table" in init(mqtt_options, succeeds=False)
    assert files() == before


@pytest.mark.parametrize(
    "export",
    [
        lambda pem, key: ssl.PEM_cert_to_DER_cert(pem),
        lambda pem, key: pem.replace("\n", "\r\n").encode("utf-16"),
        lambda pem, key: f"Zoë's CA\n{key}{pem}".encode("utf-8-sig"),
    ],
    ids=["DER", "Windows", "with a key"],
)
def test_only_the_certificate_is_copied_however_it_was_exported(authority, mqtt_options, export):
    CONFIG.write_text(SOURCE)
    pem, key = Path(authority.ca_file).read_text(), Path(authority.server_file).read_text().split("-----BEGIN CERT")[0]
    Path("ca").write_bytes(export(pem, key))
    init(mqtt_options | {"--ca-file": "ca"})
    assert Path(load_config(CONFIG).mqtt.ca_file).read_text() == pem


def test_a_terminal_is_asked_for_the_password_and_does_not_show_it(mqtt_options):
    CONFIG.write_text(SOURCE)
    keyboard, terminal = pty.openpty()
    command = [SOMNOD, "init", "--mqtt", mqtt_options["--mqtt"], "--ca-file", mqtt_options["--ca-file"]]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with (
        subprocess.Popen(command, start_new_session=True, **streams) as process,
        os.fdopen(keyboard, "r+b", 0) as screen,
    ):

        def read_until(text):
            shown = b""
            while text not in shown:
                assert select.select([screen], [], [], DEADLINE_S)[0], shown
                shown += screen.read(1000)
            return shown.decode()

        read_until(b"(Enter for none): ")
        screen.write(f"{PASSWORD}\n".encode())
        assert PASSWORD not in read_until(b"restart somnod")
        assert process.wait() == 0
    os.close(terminal)
    assert load_config(CONFIG).mqtt.password == PASSWORD
