"""The real daemon and a real ntfy server, which asks for a token."""

import json
import math
import time
import urllib.request

import pytest

from support.board import FakeBoard
from support.daemon import Daemon, HurriedBoard, sleeper, somnod
from support.ports import HOST
from support.servers import DEADLINE_S, _Server, wait_for
from support.system import from_conda_forge

NAME = "Zoë \"$(id)\" <b>'李'"
TOPIC, TOKEN = "s3cret-topic", "tk_" + "s3cret".ljust(29, "0")
PASSWORD_HASH = "$2a$10$" + "a" * 53  # ntfy's users need one; nobody signs in with it


class Ntfy(_Server):
    """It keeps its messages over a restart, and knows no other server."""

    def __init__(self, program, folder):
        super().__init__(folder)
        self._program = program

    def url(self, token=TOKEN):
        """Without a host and this mode, Apprise would send to the public ntfy.sh."""
        return f"ntfy://{token}@{HOST}:{self.port}/{TOPIC}?mode=private"

    def messages(self):
        request = urllib.request.Request(
            f"http://{HOST}:{self.port}/{TOPIC}/json?poll=1", headers={"Authorization": f"Bearer {TOKEN}"}
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=DEADLINE_S) as answer:
            return [json.loads(line) for line in answer]

    def _command(self):
        settings = {
            "listen-http": f"{HOST}:{self.port}",
            "cache-file": str(self.folder / "cache.db"),
            "auth-file": str(self.folder / "users.db"),
            "auth-default-access": "deny-all",
            "auth-users": [f"somnod:{PASSWORD_HASH}:admin"],
            "auth-tokens": [f"somnod:{TOKEN}"],
            "visitor-request-limit-exempt-hosts": HOST,
        }
        (self.folder / "server.yml").write_text(json.dumps(settings))
        return [self._program, "serve", "--config", self.folder / "server.yml"]


@pytest.fixture(scope="session")
def program():
    """From conda-forge, since Debian 12 has no ntfy server."""
    return from_conda_forge("ntfy", "ntfy", "ntfy")


@pytest.fixture
def ntfy(program, tmp_path):
    with Ntfy(program, tmp_path / "ntfy") as running:
        yield running


@pytest.fixture
def board(tmp_path):
    with HurriedBoard(tmp_path / "board", sleeper("breathe 60; central 70; breathe 600")) as playing:
        yield playing


def daemon_for(folder, board, url):
    table = '[[notify]]\nurl_env = "PUSH_URL"\nsummary = true'
    return Daemon(folder, board.toml, table, name=NAME, env={"PUSH_URL": url, "no_proxy": HOST})


def assert_no_secret(daemon):
    assert daemon.stop() == 0
    assert "s3cret" not in daemon.log
    assert not [path for path in daemon.data_dir.rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()]


def test_a_pause_arrives_once_at_the_top_priority(ntfy, board, tmp_path):
    with daemon_for(tmp_path, board, ntfy.url()) as daemon:
        board.hurry_to(110)
        (message,) = wait_for(ntfy.messages, "the alarm")
        assert (message["priority"], message["title"]) == (5, f"Alarm for {NAME}: pause in breathing")
        (alert,) = daemon.status().alerts
        assert (
            message["message"] == f"{NAME}, {time.strftime('%H:%M:%S', time.localtime(alert.time_s))}: {alert.message}"
        )
        wait_for(lambda: daemon.status().health.notifiers[0].last_alarm_s, "the delivery in health")
        board.hurry_to(160)
        wait_for(lambda: not daemon.status().alerts, "the alert to clear")
        assert_no_secret(daemon)
    assert len(ntfy.messages()) == 1


def test_a_pause_in_an_outage_arrives_afterwards_as_missed(ntfy, board, tmp_path):
    ntfy.stop()
    with daemon_for(tmp_path, board, ntfy.url()) as daemon:
        board.hurry_to(110)
        daemon.wait_problem("push 1 (ntfy) cannot send: the connection was refused")
        board.hurry_to(160)
        wait_for(lambda: daemon.status().health.notifiers[0].lost, "the alarm to count as lost")
        ntfy.start()
        (message,) = wait_for(ntfy.messages, "the late message")
        assert message.get("priority", 3) == 3
        assert message["title"].startswith(f"Missed alarm for {NAME} at ")
        wait_for(lambda: not daemon.status().health.notifiers[0].problem, "the problem to clear")
        assert_no_secret(daemon)


def test_a_wrong_token_is_named_as_the_cause_and_not_shown(ntfy, board, tmp_path):
    with daemon_for(tmp_path, board, ntfy.url(TOKEN.replace("0", "1"))) as daemon:
        somnod("test-alert", "--config", daemon.config, "--severity", "critical", env=daemon.env)
        daemon.wait_problem("refused the token or password (HTTP 401)")
        assert_no_secret(daemon)
    assert not ntfy.messages()


def test_a_night_ends_with_a_quiet_summary(ntfy, tmp_path):
    night = sleeper("breathe 250m; leave; empty 65m")
    with (
        FakeBoard(tmp_path / "board", night, speed=math.inf) as board,
        daemon_for(tmp_path, board, ntfy.url()) as daemon,
    ):
        board.start()
        (message,) = wait_for(ntfy.messages, "the summary", timeout_s=900)
        assert (message["priority"], message["title"]) == (2, f"Night summary for {NAME}")
        assert f"{daemon.nights()[0].summary.graded_index:.1f} events per" in message["message"]
        assert "in the normal range" in message["message"]
