"""`somnod doctor --guided` against boards on pseudo-terminals."""

import contextlib
import os
import signal
import subprocess

import pytest
from click.testing import CliRunner

from somnod.cli import config_lookup
from somnod.cli.main import main
from somnod.service.sensor_check import capture
from support.board import FakeBoard, Pty
from support.daemon import NO_PAGE, SOMNOD, Daemon, sleeper
from support.sensor_check import channels_of, user_script

CHANNELS = channels_of("bed nasal", rate_hz=25)


def guide(config):
    return CliRunner().invoke(main, ["doctor", "--guided", "--config", str(config)])


@pytest.fixture
def play(stack, tmp_path, monkeypatch):
    """The config of a fast board that starts once its port is open, since opening discards what came before."""

    def play(script):
        board = stack.enter_context(FakeBoard(tmp_path / "board", sleeper(script, CHANNELS), speed=200))
        read = capture._read

        def read_and_start(source):
            block = read(source)
            board.start()
            if board.finished.is_set():
                board.unplug()
            return block

        monkeypatch.setattr(capture, "_read", read_and_start)
        monkeypatch.setattr(capture, "_READ_S", 0.2)
        return Daemon(tmp_path, board.toml).config

    return play


def test_without_a_terminal_it_leads_through_every_step_and_passes(play):
    result = guide(play(f"{user_script(CHANNELS)}; empty 10m"))
    assert result.exit_code == 0, result.output
    assert result.stderr.startswith("If you feel unwell")
    assert result.stderr.count(" s)\n") == 8
    assert "\a" not in result.output
    assert "the pause alarm would have been raised" in result.stdout
    assert "the bed was seen to be empty" in result.stdout


def test_a_board_that_is_unplugged_in_the_hold_releases_the_user(play, monkeypatch):
    monkeypatch.setattr(capture, "_LONGEST_SILENCE_S", 1)
    result = guide(play("breathe 55; pause 15"))
    assert result.exit_code == 1
    assert "Stopped. Breathe normally." in result.stderr
    assert "unplugged" in result.stdout
    assert "Sensor" not in result.stdout


def test_a_port_that_never_answers_fails_and_the_service_is_not_forgotten(stack, tmp_path, monkeypatch):
    port = stack.enter_context(Pty(tmp_path / "board")).port
    config = Daemon(tmp_path, f'[[source]]\nport = "{port}"').config
    monkeypatch.setattr(capture, "_FIRST_SAMPLE_WAIT_S", 0.1)
    monkeypatch.setattr(config_lookup, "SERVICE_FOLDER", config.parent)
    result = guide(config)
    assert result.exit_code == 1
    assert f"failed   Port      {port}" in result.stdout
    assert f"sudo systemctl start somnod@{config.stem}" in result.stderr


def test_beside_a_daemon_it_says_how_to_stop_that(plug_in, run, monkeypatch):
    daemon = run(plug_in("breathe 600").toml, NO_PAGE)
    result = guide(daemon.config)
    assert result.exit_code == 1
    assert f"kill {daemon.process.pid}\n" in result.stdout
    monkeypatch.setattr(config_lookup, "SERVICE_FOLDER", daemon.config.parent)
    assert f"sudo systemctl stop somnod@{daemon.config.stem}\n" in guide(daemon.config).stdout


def test_on_a_terminal_it_waits_for_enter_rings_counts_down_and_ends_on_ctrl_c(plug_in, stack, tmp_path):
    config = Daemon(tmp_path, plug_in("breathe 600").toml).config
    master, slave = os.openpty()
    stack.callback(os.close, master)
    process = subprocess.Popen(
        [SOMNOD, "doctor", "--guided", "--config", config],
        stdin=slave,
        stderr=slave,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    stack.callback(process.kill)
    os.close(slave)

    def read_until(text):
        screen = b""
        with contextlib.suppress(OSError):
            while text not in screen:
                screen += os.read(master, 1000)
        assert text in screen
        return screen

    assert b"\a" not in read_until(b"press Enter")
    os.write(master, b"\n")
    assert b"\a" in read_until(b"Lie down")
    read_until(b"\r\x1b[K  1")
    process.send_signal(signal.SIGINT)
    assert b"Stopped. Breathe normally." in read_until(b"Aborted")
    assert process.wait() == 1
