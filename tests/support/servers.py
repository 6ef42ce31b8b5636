"""Real servers on loopback for tests: mosquitto, and InfluxDB behind a v2 write proxy that can inject faults.

Import the fixtures you need into a conftest.py:

    from support.servers import broker, influx, influxd  # noqa: F401
"""

import getpass
import json
import os
import re
import shutil
import socket
import ssl
import subprocess
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
import uuid
from collections import deque
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import paho.mqtt.client as mqtt
import pytest
import trustme

from support.ports import HOST, free_port

DEADLINE_S = 60
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_for(condition, what="the condition", timeout_s=DEADLINE_S):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout_s} s for {what}")
        time.sleep(0.02)
    return value


def find_program(name):
    """Its path, or a loud skip. Debian keeps servers in /usr/sbin, which is not on a user's PATH."""
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    if path is None:
        pytest.skip(f"NOT TESTED: {name} is not on PATH; `make test` fetches it")
    return path


class PrivateCA:
    """A certificate authority that no system trusts, with one server certificate from it."""

    def __init__(self, folder, host=HOST):
        folder.mkdir(parents=True, exist_ok=True)
        authority = trustme.CA()
        self.ca_file, self.server_file = str(folder / "ca.pem"), str(folder / "server.pem")
        authority.cert_pem.write_to_path(self.ca_file)
        authority.issue_cert(host).private_key_and_cert_chain_pem.write_to_path(self.server_file)


class _Server:
    """A child process that listens on `port`. Use it in a `with` block."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(self._command(), stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            wait_for(self._listening, f"{type(self).__name__} to listen")
        except BaseException:
            self.stop()
            raise

    def stop(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()
            self.process = None

    def restart(self):
        self.stop()
        self.start()

    def _listening(self):
        assert self.process.poll() is None, (self.process.returncode, (self.folder / "log").read_text())
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Broker(_Server):
    """mosquitto. It keeps its port over a restart and forgets all else; change `users` between the two."""

    def __init__(self, folder, *, users=None, tls=None, allowed=None):
        super().__init__(folder)
        self.users, self.tls, self.allowed = users, tls, allowed
        self._subscribers = []

    def __exit__(self, *_):
        for subscriber in self._subscribers:
            subscriber.close()
        self.stop()

    @property
    def toml(self):
        """The config table for a broker without password or TLS."""
        return f'[mqtt]\nhost = "{HOST}"\nport = {self.port}\n'

    def subscribe(self, topic="somnod/#"):
        """A client that is subscribed by the time it is returned. It does not outlive a restart."""
        self._subscribers.append(Subscriber(self, topic))
        return self._subscribers[-1]

    def publish(self, topic, payload, *, retain=False):
        with Subscriber(self, "unused") as sender:
            sender.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(DEADLINE_S)

    def _command(self):
        # Without `user`, a mosquitto started by root changes user and cannot read the test's files.
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {HOST}", "max_queued_messages 0"]
        lines += [f"allow_anonymous {'false' if self.users else 'true'}", "set_tcp_nodelay true"]
        if self.users:
            passwords = self.folder / "passwords"
            passwords.write_text("")
            passwords.chmod(0o600)
            for user, password in self.users.items():
                subprocess.run([find_program("mosquitto_passwd"), "-b", passwords, user, password], check=True)
            lines.append(f"password_file {passwords}")
        if self.allowed:
            (self.folder / "acl").write_text(f"pattern readwrite {self.allowed}\n")
            lines.append(f"acl_file {self.folder / 'acl'}")
        if self.tls:
            lines += [f"certfile {self.tls.server_file}", f"keyfile {self.tls.server_file}"]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        return [find_program("mosquitto"), "-c", self.folder / "mosquitto.conf"]


@dataclass
class Message:
    topic: str
    text: str
    qos: int
    retained: bool
    received_s: float = field(default_factory=time.time)

    @property
    def payload(self):
        """Parsed if it is a JSON object, else the text."""
        return json.loads(self.text) if self.text.startswith("{") else self.text


class Subscriber:
    """Collects `messages` in the order of arrival."""

    def __init__(self, broker, topic):
        self.messages = []
        subscribed = threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        if broker.users:
            self.client.username_pw_set(*next(iter(broker.users.items())))
        if broker.tls:
            self.client.tls_set_context(ssl.create_default_context(cafile=broker.tls.ca_file))
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _client, _data, got: self.messages.append(
            Message(got.topic, got.payload.decode(errors="replace"), got.qos, got.retain)
        )
        self.client.connect(HOST, broker.port)
        self.client.loop_start()
        assert subscribed.wait(DEADLINE_S), "the broker did not confirm the subscription"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
        # paho closes its wake-up sockets only when the client is freed, and the callbacks make that a cycle.
        self.client.on_connect = self.client.on_subscribe = self.client.on_message = None

    def payloads(self, leaf, **fields):
        """Of the messages so far whose topic ends in `/leaf` and whose JSON has these fields."""
        found = [message.payload for message in list(self.messages) if message.topic.endswith(f"/{leaf}")]
        return [payload for payload in found if all(payload.get(key) == value for key, value in fields.items())]

    def wait(self, leaf, count=1, *, timeout_s=DEADLINE_S, **fields):
        """`payloads`, once there are at least `count`."""
        wait_for(lambda: len(self.payloads(leaf, **fields)) >= count, f"{count} of {leaf} {fields}", timeout_s)
        return self.payloads(leaf, **fields)


class InfluxServer(_Server):
    """influxd 1.x."""

    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"http://{HOST}:{self.port}"

    def request(self, path, parameters, body=b""):
        """The status and body of a POST."""
        try:
            with _DIRECT.open(f"{self.url}{path}?{urllib.parse.urlencode(parameters)}", body, DEADLINE_S) as answer:
                return answer.status, answer.read()
        except urllib.error.HTTPError as refusal:
            with refusal:
                return refusal.code, refusal.read()

    def query(self, text, database=""):
        """Rows as dicts, with their tags and with `time` in Unix seconds."""
        status, body = self.request("/query", {"db": database, "epoch": "ms", "q": text})
        assert status == 200, f"{text}: {body}"
        rows = []
        for result in json.loads(body)["results"]:
            assert "error" not in result, f"{text}: {result}"
            for series in result.get("series", ()):
                tags = series.get("tags", {})
                rows += [tags | dict(zip(series["columns"], values, strict=True)) for values in series["values"]]
        return [row | {"time": row["time"] / 1000} if "time" in row else row for row in rows]

    def _command(self):
        (self.folder / "influxdb.conf").write_text(
            f'reporting-enabled = false\nreporting-disabled = true\nbind-address = "{HOST}:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\nquery-log-enabled = false\n'
            f'[http]\nbind-address = "{HOST}:{self.port}"\nlog-enabled = false\n'
            "[monitor]\nstore-enabled = false\n[continuous_queries]\nenabled = false\n[subscriber]\nenabled = false\n"
        )
        return [find_program("influxd"), "run", "-config", self.folder / "influxdb.conf"]


@dataclass
class Write:
    """One request that the proxy got, and the status that it answered."""

    lines: list[str]
    status: int
    received_s: float


class Influx:
    """A new bucket of a real InfluxDB 1.x, behind a proxy that adds the v2 write endpoint. Use it in a `with` block.

    Faults: `stop()` and `start()`, `fail(status)`, `delay_s`, `max_lines` (413), `reject` (a function of the lines
    that may return a status, or one and its message), and a `token` other than the client's (401).

    `version` says how it deletes: 1 by the real server's InfluxQL, 2 by its own endpoint only, and 3 not at all.
    """

    def __init__(self, server, *, tls=None, version=1):
        self.server, self.tls, self.version = server, tls, version
        self.bucket, self.token = f"sleep_{uuid.uuid4().hex}", "test-influx-token"
        self.port = free_port()
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self.port}"
        self.writes = []
        self.delay_s, self.max_lines, self.reject = 0.0, None, lambda lines: None
        self._faults = deque()
        self._proxy = None
        server.query(f'CREATE DATABASE "{self.bucket}"')

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def toml(self):
        return f'[influxdb]\nurl = "{self.url}"\norg = "home"\nbucket = "{self.bucket}"\ntoken = "{self.token}"\n'

    @property
    def accepted(self):
        """Every line that was answered with success, repeats included."""
        return [line for write in list(self.writes) if write.status == 204 for line in write.lines]

    def query(self, text):
        return self.server.query(text, self.bucket)

    def wait(self, text, count=1, *, timeout_s=DEADLINE_S):
        """The rows of a query, once there are at least `count`."""
        return wait_for(lambda: len(rows := self.query(text)) >= count and rows, f"{count} rows of {text}", timeout_s)

    def fail(self, status, *, times=1, retry_after=None):
        """Refuse the next writes and store nothing of them."""
        self._faults.extend([(status, {} if retry_after is None else {"Retry-After": str(retry_after)})] * times)

    def show_page(self):
        """Answer the next write with success and a web page, and store nothing."""
        self._faults.append((200, {"Content-Type": "text/html; charset=utf-8"}))

    def start(self):
        self._proxy = _Proxy((HOST, self.port), _ProxyHandler)
        self._proxy.influx = self
        if self.tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.tls.server_file)
            self._proxy.socket = context.wrap_socket(self._proxy.socket, server_side=True)
        threading.Thread(target=self._proxy.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self):
        if self._proxy is not None:
            self._proxy.shutdown()
            self._proxy.server_close()
            self._proxy = None

    def _answer(self, parameters, authorization, body):
        lines = body.decode().split("\n")
        received_s, headers, answer = time.time(), {}, b'{"code":"injected","message":"injected fault"}'
        time.sleep(self.delay_s)
        if self._faults:
            status, headers = self._faults.popleft()
        elif authorization != f"Token {self.token}":
            status = 401
        elif self.max_lines is not None and len(lines) > self.max_lines:
            status = 413
        elif not (status := self.reject(lines)):
            precision = {"ns": "n", "us": "u"}.get(parameters["precision"], parameters["precision"])
            status, answer = self.server.request("/write", {"db": parameters["bucket"], "precision": precision}, body)
        elif isinstance(status, tuple):
            status, answer = status[0], json.dumps({"message": status[1]}).encode()
        self.writes.append(Write(lines, status, received_s))
        return status, headers, answer

    def _delete(self, path, parameters, authorization, body):
        if authorization != f"Token {self.token}":
            return 401, b'{"message":"unauthorized access"}'
        if (self.version, path) == (1, "/query"):
            return self.server.request(path, parameters)
        if (self.version, path) == (3, "/query"):
            return 200, b'{"results":[{"statement_id":0,"error":"This feature is not implemented: DELETE"}]}'
        if (self.version, path) != (2, "/api/v2/delete"):
            return 404, b"404 page not found"
        asked = json.loads(body)
        measurement, name = re.fullmatch(
            r'_measurement="(\w+)" AND sleeper="((?:[^"]|\\")*)"', asked["predicate"]
        ).groups()
        name = name.replace('\\"', '"').replace("'", "\\'")
        where = f"sleeper = '{name}' AND time >= '{asked['start']}' AND time <= '{asked['stop']}'"
        self.server.query(f'DELETE FROM "{measurement}" WHERE {where}', parameters["bucket"])
        return 204, b""


class _Proxy(ThreadingHTTPServer):
    def handle_error(self, request, client_address):
        """A client that gave up on a slow answer is part of the test."""


class _ProxyHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._reply(204, {"X-Influxdb-Version": f"{self.server.influx.version}.8.0"}, b"")

    def do_POST(self):
        influx, url = self.server.influx, urllib.parse.urlsplit(self.path)
        parameters = dict(urllib.parse.parse_qsl(url.query))
        request = self.headers["Authorization"], self.rfile.read(int(self.headers["Content-Length"]))
        if url.path == "/api/v2/write":
            self._reply(*influx._answer({"precision": "ns"} | parameters, *request))
        else:
            status, answer = influx._delete(url.path, parameters, *request)
            self._reply(status, {}, answer)

    def _reply(self, status, headers, answer):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(answer))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path / "mosquitto") as running:
        yield running


@pytest.fixture(scope="session")
def influxd(tmp_path_factory):
    with InfluxServer(tmp_path_factory.mktemp("influxd")) as running:
        yield running


@pytest.fixture
def influx(influxd):
    with Influx(influxd) as running:
        yield running
