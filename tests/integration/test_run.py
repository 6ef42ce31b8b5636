"""The installed command, from a pseudo-terminal to a real broker and a real InfluxDB."""

import json
import signal
import socket
import stat
import sys

import pytest

from somnod.analysis.nights import NIGHT_GAP_S
from somnod.channels import Channel
from somnod.records import Event, Vitals
from support.daemon import PAGE, SOMNOD, Process, somnod, unix_s
from support.ports import HOST
from support.servers import wait_for

SOURCE = '[[source]]\nport = "no-such-board"\nrate_hz = 100\nchannels = ["bed"]\n'


def test_a_30_s_pause_gives_one_alert_one_event_and_vitals_on_every_outlet(plug_in, run, broker, influx):
    subscriber = broker.subscribe()
    board = plug_in("breathe 120 rate=15 heart=60; central 30; breathe 600")
    daemon = run(board.toml, broker.toml, influx.toml, PAGE)
    daemon.wait_connected()
    board.hurry_to(200)
    [event] = subscriber.wait("event")
    subscriber.wait("state", 40)
    assert daemon.stop() == 0

    onset_s = daemon.first_sample_s() + 120
    raised, cleared = subscriber.payloads("alert")
    assert (raised["kind"], raised["severity"], raised["state"], raised["late"]) == (
        "apnea",
        "warning",
        "raised",
        False,
    )
    assert 17 <= unix_s(raised["time"]) - onset_s <= 23
    assert (cleared["id"], cleared["state"]) == (raised["id"], "cleared")
    assert {message.qos for message in subscriber.messages if message.topic == "somnod/bedroom/alert"} == {1}

    assert (event["type"], unix_s(event["time"])) == ("central_apnea", pytest.approx(onset_s, abs=3))
    [point] = influx.query("SELECT * FROM event WHERE sleeper = 'bedroom'")
    assert (point["id"], point["type"], point["duration_s"]) == (event["id"], event["type"], pytest.approx(30, abs=4))
    assert [row["state"] for row in influx.query("SELECT * FROM alert")] == ["raised", "cleared"]
    assert [each.type for each in daemon.records(Event)] == ["central_apnea"]

    calm = f"time > {round(onset_s - 60)}s AND time < {round(onset_s)}s AND sleeper = 'bedroom'"
    [rates] = influx.query(
        f"SELECT mean(breathing_rate) AS breaths, mean(heart_rate) AS beats FROM vitals WHERE {calm}"
    )
    assert (rates["breaths"], rates["beats"]) == (pytest.approx(15, abs=1.5), pytest.approx(60, abs=3))
    assert subscriber.wait("status", 2) == ["online", "offline"]


def test_a_night_is_summed_up_once_the_bed_stays_empty(plug_in, run, broker, influx):
    subscriber = broker.subscribe()
    script = f"breathe 400; central 25; breathe 100; leave; empty {2 * NIGHT_GAP_S}"
    board = plug_in(script, [Channel("bed", 25)], fast=2000)
    run(board.toml, broker.toml, influx.toml).wait_connected()
    board.hurry_to(NIGHT_GAP_S + 700)
    [night] = subscriber.wait("night")
    [point] = influx.wait("SELECT * FROM night")
    assert point["time_in_bed_s"] == night["time_in_bed_s"] == pytest.approx(525, abs=60)
    assert point["asleep_s"] == night["asleep_s"] is not None
    assert False in {state["asleep"] for state in subscriber.payloads("state")}
    assert {alert["kind"] for alert in subscriber.payloads("alert")} == {"apnea"}


def test_health_reaches_influxdb_mqtt_and_the_status_command(plug_in, run, broker, influx):
    subscriber = broker.subscribe()
    board = plug_in("breathe 600")
    daemon = run(board.toml, broker.toml, influx.toml)
    daemon.wait_connected()
    board.hurry_to(40)
    daemon.wait_monitoring()
    healthy = somnod("status", "--config", daemon.config)
    assert (healthy.returncode, "Monitoring with" in healthy.stdout) == (0, True)
    assert "Without an oximeter" in healthy.stdout

    board.unplug()
    daemon.wait_alert("signal_lost")
    ailing = somnod("status", "--config", daemon.config)
    assert (ailing.returncode, "unplugged" in ailing.stdout) == (1, True)
    told = json.loads(somnod("status", "--data-dir", daemon.data_dir, "--json").stdout)["health"]
    published = wait_for(lambda: next((each for each in subscriber.payloads("health") if each["problems"]), None))
    for health in (told, published):
        assert health["ports"][0]["state"] == "unplugged"
        assert [output["name"] for output in health["outputs"]] == ["store", "mqtt", "influxdb"]
        assert health["disk_free_mb"] > 0
    assert told["ports"][0]["dropped_samples"] > 0
    assert all(output["last_write_s"] for output in told["outputs"][:2])
    influx.wait(f"SELECT dropped_samples FROM health WHERE part = '{board.port}' AND state = 'unplugged'")
    influx.wait("SELECT backlog, last_write_age_s FROM health WHERE part = 'store' AND last_write_age_s >= 0")
    influx.wait("SELECT disk_free_mb FROM health WHERE part = 'daemon' AND ok = false")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_is_clean_and_leaves_only_private_files(plug_in, run, number):
    board = plug_in("breathe 600")
    daemon = run(board.toml)
    board.hurry_to(45)
    seen_s = daemon.wait_monitoring().time_s
    assert daemon.stop(number) == 0
    assert daemon.log.endswith("Stopped.\n")
    assert daemon.records(Vitals)[-1].time_s >= seen_s - 0.001
    for path in (daemon.data_dir, *daemon.data_dir.iterdir()):
        assert not path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)


def test_a_second_instance_on_the_same_folder_is_refused(plug_in, run):
    daemon = run(plug_in("breathe 600").toml)
    second = somnod("run", "--config", daemon.config)
    assert second.returncode == 1
    assert "already running" in second.stderr
    assert daemon.status().pid == daemon.process.pid


def test_a_page_port_that_is_in_use_is_reported_and_monitoring_goes_on(plug_in, run):
    board = plug_in("breathe 60; central 600")
    with socket.create_server((HOST, 0)) as other:
        daemon = run(board.toml, f'[web]\nlisten = "{HOST}:{other.getsockname()[1]}"')
        daemon.wait_problem("in use")
        board.hurry_to(85)
        daemon.wait_alert("apnea")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SOURCE + "buad = 9600", ["line 5", "did you mean 'baud'"]),
        (SOURCE.replace('"bed"', '"nose"'), ['"nose"', '"nasal_left"']),
        (SOURCE + "[mqtt]\nhost = 'broker'\nport = 70000", ["port in [mqtt]", "1 to 65535"]),
        ('data_dir = "somnod.toml"\n' + SOURCE, ["as the data folder", "data_dir"]),
        ('name = "bedroom"', ["no [[source]]", "somnod init"]),
    ],
)
def test_a_bad_config_gets_one_message(tmp_path, text, words):
    (tmp_path / "somnod.toml").write_text(text)
    result = somnod("run", "--config", tmp_path / "somnod.toml")
    [message] = result.stderr.splitlines()
    assert result.returncode == 1
    assert all(word in message for word in words), message


@pytest.mark.parametrize("command", ["status", "test-alert"])
def test_without_a_daemon_a_command_says_so(tmp_path, command):
    result = somnod(command, "--data-dir", tmp_path)
    assert (result.returncode, "not running" in result.stderr) == (1, True)


@pytest.mark.parametrize("command", ["--help", "status", "nights"])
def test_quick_commands_import_neither_numpy_nor_scipy(tmp_path, command):
    options = [] if command == "--help" else ["--data-dir", tmp_path]
    with Process(tmp_path, [sys.executable, "-X", "importtime", SOMNOD, command, *options]) as process:
        process.process.wait()
    imported = {line.rpartition("|")[2].strip() for line in process.log.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy"}
