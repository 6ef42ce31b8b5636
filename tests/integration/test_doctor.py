"""`somnod doctor` against real ports and servers."""

import re
import socket

from support.daemon import PAGE, Daemon, somnod
from support.ports import HOST


def examine(daemon):
    """The exit status, and the verdict, topic and text of each line."""
    result = somnod("doctor", "--config", daemon.config)
    return result.returncode, [tuple(re.split(" +", line, maxsplit=2)) for line in result.stdout.splitlines()]


def test_a_sound_set_up_passes_with_a_real_write_and_round_trip(plug_in, broker, influx, tmp_path):
    board = plug_in("breathe 3600", speed=10)
    daemon = Daemon(tmp_path, board.toml, broker.toml, influx.toml, PAGE)
    daemon.config.chmod(0o600)
    status, lines = examine(daemon)
    assert status == 0, lines
    passed = [topic for verdict, topic, _ in lines if verdict == "ok" and topic != "Clock"]
    assert passed == ["Config", "Disk", "Store", "MQTT", "InfluxDB", "Page", "Port", *["Signal"] * 3, "Vitals"]
    assert [text.split(",")[0] for _, topic, text in lines if topic == "Blind"] == ["Without an oximeter"]
    assert len(influx.query("SELECT * FROM \"check\" WHERE sleeper = 'bedroom'")) == 1
    assert not daemon.data_dir.exists()


def test_each_fault_is_named_with_its_remedy(plug_in, broker, influx, tmp_path):
    board = plug_in("fault bed=flat nasal_left=clipped; breathe 3600", speed=10)
    missing = '[[source]]\nport = "no-such-board"\nrate_hz = 50\nchannels = ["effort"]'
    broker.stop()
    with socket.create_server((HOST, 0)) as other:
        page = f'[web]\nlisten = "{HOST}:{other.getsockname()[1]}"'
        daemon = Daemon(tmp_path, board.toml, missing, broker.toml, influx.toml.replace(influx.token, "wrong"), page)
        daemon.config.chmod(0o644)
        status, lines = examine(daemon)
    assert status == 1
    for expected in (
        ("warning", "Privacy", "chmod"),
        ("failed", "MQTT", str(broker.port)),
        ("failed", "InfluxDB", "token"),
        ("failed", "Page", "change listen"),
        ("failed", "Port", "plug the board in"),
        ("failed", "Signal", "bed is flat; check its lead"),
        ("failed", "Signal", "turn its gain down"),
        ("note", "Blind", "Without a bed film or belt"),
    ):
        assert any(line[:2] == expected[:2] and expected[2] in line[2] for line in lines), (expected, lines)


def test_beside_a_running_daemon_it_takes_neither_samples_nor_the_brokers_session(plug_in, run, broker):
    subscriber, board = broker.subscribe(), plug_in("breathe 3600")
    daemon = run(board.toml, broker.toml, PAGE)
    board.hurry_to(45)
    daemon.wait_monitoring()
    status, lines = examine(daemon)
    assert status == 0, lines
    assert ("ok", "Signal", "bed is good") in lines
    assert daemon.status().health.ports[0].skipped_lines == 0
    assert subscriber.payloads("status") == ["online"]
