"""`somnod init`, pointed only at pseudo-terminals."""

import os
import re
import shlex
import socket
import termios
import threading
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from click.testing import CliRunner

from somnod.channels import Channel
from somnod.cli import config_lookup, init, starter_tables
from somnod.cli.main import main
from somnod.config.loading import load_config
from somnod.errors import SomnodError
from somnod.sources.serial import probing
from somnod.sources.serial.layout import STOCK_FIRMWARE
from somnod.sources.serial.probing import Finding, usb_ports
from somnod.sources.serial.proposal import propose
from somnod.sources.serial.sniffing import numeric_lines
from somnod.sources.simulator.simulation import Simulation
from support.board import FakeBoard, Pty, frame
from support.oximeter import CONTEC_START, FINGER_OUT, FakeOximeter, bci, contec
from support.ports import HOST
from support.terminal import scan

FRAMES = frame("somnod,1,100,bed,nasal") + frame("0,1,2")


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(autouse=True)
def plugged_in(monkeypatch, tmp_path):
    """Stands in for this machine's own devices, which a test must never open."""
    ports = []
    monkeypatch.setattr(init, "usb_ports", lambda: ports)
    monkeypatch.setattr(starter_tables, "SOUND_DEVICES", tmp_path)
    monkeypatch.setattr(config_lookup, "SERVICE_FOLDER", tmp_path / "etc")
    monkeypatch.chdir(tmp_path)
    return ports


@pytest.fixture
def chatter(stack, tmp_path):
    """A device that repeats some bytes. A pseudo-terminal ignores its baud rate, so the noise is added here."""

    def start(name, data, speed=termios.B115200):
        pty, stop = Pty(tmp_path / name), threading.Event()
        end = os.open(pty.port, os.O_RDONLY | os.O_NOCTTY)

        def send():
            try:
                while not stop.wait(0.02):
                    pty.write(data if termios.tcgetattr(end)[4] == speed else b"\x80\xf8\x00x" * 5)
            except termios.error:
                if not stop.is_set():  # the pty is closed before the join, since only that ends a blocked write
                    raise

        thread = threading.Thread(target=send)
        thread.start()
        for step in (lambda: os.close(end), thread.join, pty.close, stop.set):
            stack.callback(step)
        return pty.port

    return start


def run(*arguments):
    return CliRunner().invoke(main, ["init", *arguments], catch_exceptions=False)


def test_it_finds_two_boards_among_other_devices_and_check_config_accepts_the_file(
    stack, tmp_path, plugged_in, chatter
):
    night = Simulation("breathe 2m", [Channel("nasal_left", 50), Channel("nasal_right", 50)])
    headset = stack.enter_context(FakeBoard(tmp_path / "headset", night)).start()
    plugged_in += [headset.port, chatter("gps", b"$GPGGA,,,,0*66\r\n"), chatter("film", FRAMES, termios.B57600)]
    result = run("--name", 'Zoë "Z"', "--nasal-kind", "Pyroelectric")
    assert result.exit_code == 0, result.output
    assert "gps sends text" in result.output
    assert "nasal_left, nasal_right (a guess" in result.output
    config = load_config(tmp_path / "somnod.toml")
    text, firmware = config.sources
    assert (config.name, text.port, text.nasal_kind) == ('Zoë "Z"', headset.port, "pyroelectric")
    assert text.rate_hz == pytest.approx(50, rel=0.05)
    assert (firmware.baud, firmware.effective_format) == (57600, "somnod")
    assert CliRunner().invoke(main, ["check-config"]).exit_code == 0


def test_it_replaces_a_file_only_when_told_and_keeps_the_old_one(tmp_path, chatter):
    (tmp_path / "somnod.toml").write_text("mine")
    port = chatter("board", FRAMES)
    refused = run("--port", port)
    assert (refused.exit_code, (tmp_path / "somnod.toml").read_text()) == (1, "mine")
    assert "--force" in refused.output
    assert run("--port", port, "--force").exit_code == 0
    assert (tmp_path / "somnod.toml.bak").read_text() == "mine"
    assert load_config(tmp_path / "somnod.toml").sources[0].port == port


@pytest.mark.parametrize(("device", "sounds"), [("pcmC1D0p", ["default"]), ("pcmC1D0c", [])])
def test_a_machine_that_can_play_gets_an_alarm_and_another_a_hint(tmp_path, chatter, device, sounds):
    (tmp_path / device).touch()
    output = run("--port", chatter("board", FRAMES), "--name", 'Zoë "Z"').output
    config = tmp_path / "somnod.toml"
    assert [notifier.sound for notifier in load_config(config).notifiers] == sounds
    assert ("nothing can wake anyone" in output) == (not sounds)
    config.write_text(re.sub(r"^#(?! )", "", config.read_text(), flags=re.M))
    assert [notifier.kind for notifier in load_config(config, secrets=False).notifiers] == ["sound", "push"]


@pytest.mark.parametrize("option", [[], ["--config", "my sleeper.toml"]])
def test_with_lan_the_next_commands_work_as_they_are_printed(tmp_path, plugged_in, chatter, option):
    plugged_in.append(chatter("board", FRAMES))
    output = run("--lan", *option).stdout
    token = (tmp_path / "bedroom/web-token").read_text()
    steps = [shlex.split(line, comments=True) for line in output.split("Next")[1].splitlines()[1:]]
    assert [step[1] for step in steps] == ["doctor", "doctor", "run", "test-alert", "init"]
    assert all(step[len(step) - len(option) :] == option for step in steps)
    plugged_in.clear()
    assert scan(run(*steps[-1][2:]).stdout).split("#")[0] == scan(output).split("#")[0]
    assert (tmp_path / "bedroom/web-token").read_text() == token


def test_it_says_what_the_chosen_sensors_cannot_see(chatter):
    port = chatter("board", FRAMES)
    assert "Without an airflow sensor" in run("--port", port, "--channels", "bed,skip").output
    assert "Without an airflow sensor" not in run("--port", port, "--force").output


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (b"", [], "is silent"),
        (FRAMES, ["--baud", "9600"], "nothing readable at 9600 baud"),
        (FRAMES, ["--channels", "bed,nose"], "choose from bed, nasal_left"),
        (FRAMES, ["--channels", "bed"], "sends 2 channels"),
        (FRAMES, ["--channels", "bed,bed"], "nothing was written"),
        (FRAMES, ["--name", "a/b"], "nothing was written"),
        (FRAMES, ["--config", "missing/somnod.toml"], "cannot write in missing"),
        (FRAMES, ["--port", "absent"], "unplugged"),
        (FRAMES, ["--port", "socket://headset"], "socket://HOST:PORT"),
        (FRAMES, ["--format", "auto", "--format", "bci"], "once for each --port"),
        (FRAMES, ["--format", "contec"], "nothing in the format contec"),
        (bci() * 10, [], "add these lines to a config that has one:\n\n[[source]]"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, chatter, monkeypatch, data, arguments, message):
    if not data:
        monkeypatch.setattr(probing, "_LISTEN_S", 0.2)
    result = run("--port", chatter("board", data), *arguments)
    assert (result.exit_code, list(tmp_path.glob("*.toml"))) == (1, [])
    assert message in result.output


def sources_text(tmp_path):
    return [table.split("\n\n")[0] for table in (tmp_path / "somnod.toml").read_text().split("[[source]]\n")[1:]]


@pytest.mark.parametrize(("packet", "baud", "rate_hz"), [(FINGER_OUT, 115200, 100), (bci(), 19200, 60)])
def test_an_oximeter_is_recognised_and_gets_a_minimal_source(
    stack, tmp_path, plugged_in, chatter, monkeypatch, packet, baud, rate_hz
):
    monkeypatch.setattr(init, "USUAL_BAUDS", (115200, 19200))
    oximeter = stack.enter_context(FakeOximeter(tmp_path / "oximeter", packet, rate_hz, baud=baud))
    plugged_in += [oximeter.port, chatter("board", FRAMES)]
    assert "channels: spo2, pulse" in run("--channels", "effort,nasal").output
    baud_line = "baud = 19200\n" if baud == 19200 else ""
    assert sources_text(tmp_path)[0] == f'port = "{oximeter.port}"\n{baud_line}format = "bci"'
    assert load_config(tmp_path / "somnod.toml").sources[1].roles == ("effort", "nasal")


def test_only_a_port_that_is_named_with_its_format_is_asked_to_send(stack, tmp_path, chatter, monkeypatch):
    oximeter = stack.enter_context(FakeOximeter(tmp_path / "oximeter", contec(), 60, must_be_asked=True))
    ports = ["--port", chatter("board", FRAMES), "--port", oximeter.port]
    with monkeypatch.context() as patch:
        patch.setattr(probing, "_LISTEN_S", 0.3)
        assert "--format contec" in run(*ports).output
    assert oximeter.received == b""
    assert run(*ports, "--format", "auto", "--format", "contec").exit_code == 0
    assert oximeter.received.startswith(CONTEC_START)
    assert sources_text(tmp_path)[1] == f'port = "{oximeter.port}"\nformat = "contec"'


@pytest.mark.parametrize(("rate_hz", "rate_line"), [(100, ""), (50, "rate_hz = 50\n")])
def test_a_board_on_the_network_gets_its_channels_written_down(stack, tmp_path, rate_hz, rate_line):
    def serve():
        with server.accept()[0] as connection, suppress(ConnectionError):
            while True:
                connection.sendall(frame(f"somnod,1,{rate_hz},nasal") + frame("battery,80") + frame("0,1"))
                time.sleep(0.02)

    server = stack.enter_context(socket.create_server((HOST, 0)))
    threading.Thread(target=serve, daemon=True).start()
    port = f"socket://{HOST}:{server.getsockname()[1]}"
    output = run("--port", port).output
    assert (f"{port}: somnod format, {rate_hz} Hz" in output, "guess" in output) == (True, False)
    expected = f'port = "{port}"\nformat = "somnod"\n{rate_line}channels = ["nasal"]\nnasal_kind = "cantilever"'
    assert sources_text(tmp_path) == [expected]


def test_without_any_device_it_says_so():
    assert "no USB serial device" in run().output


def heard(line, rate_hz=100):
    wave = np.round(500 + 100 * np.sin(np.arange(200) / 10)).astype(int)
    text = "".join(line.format(wave=value, time=10 * index) + "\n" for index, value in enumerate(wave))
    return Finding("port", 115200, rate_hz, tuple(numeric_lines(text.encode())))


@pytest.mark.parametrize(
    ("line", "kind", "roles", "is_guess"),
    [
        ("{wave}", "text", "bed", True),
        ("{wave},{wave},{wave},", "text", "bed nasal_left nasal_right", True),
        ("{time} {wave}", "text", "skip bed", True),
        ("{wave},{wave},{wave},{wave}", "text", "bed nasal_left nasal_right skip", True),
        ("effort:{wave},battery:80,Nasal:{wave}", "text", "effort skip nasal", False),
        ("3850,4400,3900,600", "discharge", "nasal", False),
    ],
)
def test_the_format_and_the_roles_come_from_the_lines(line, kind, roles, is_guess):
    [proposal] = propose([heard(line)])
    assert (proposal.source.format, " ".join(proposal.roles), proposal.is_guess) == (kind, roles, is_guess)


def test_no_role_is_given_to_two_boards():
    firmware = Finding("uno", 115200, 100, announced=STOCK_FIRMWARE)
    assert [p.roles for p in propose([heard("{wave}"), firmware, heard("97", 1)])][::2] == [("nasal",), ("spo2",)]
    with pytest.raises(SomnodError, match="give --channels"):
        propose([firmware, firmware])


def test_each_device_is_listed_once_by_its_most_stable_name(tmp_path):
    links = {
        "by-id/usb-Arduino_0043_7523-if00": "ttyACM0",
        "by-path/usb-0:1.1": "ttyACM0",
        "by-id/usb-1a86_USB_Serial-if00-port0": "ttyUSB0",
        "by-path/usb-0:1.2": "ttyUSB0",
    }
    for name in ("ttyACM0", "ttyUSB0", "ttyUSB1", "ttyS0", "ttyAMA0"):
        (tmp_path / name).touch()
    for link, target in links.items():
        (tmp_path / "serial" / link).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "serial" / link).symlink_to(tmp_path / target)
    expected = ["serial/by-id/usb-Arduino_0043_7523-if00", "serial/by-path/usb-0:1.2", "ttyUSB1"]
    assert usb_ports(tmp_path) == [str(tmp_path / name) for name in expected]
