"""A web server on loopback that takes Apprise's messages, and can refuse them, hang or be down."""

import json
import ssl
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from support.ports import HOST, free_port
from support.servers import DEADLINE_S, wait_for

SECRET = "s3cret-topic"


@dataclass
class Push:
    path: str
    headers: dict
    payload: dict
    received_s: float

    @property
    def title(self):
        return self.payload["title"]

    @property
    def body(self):
        return self.payload["message"]

    @property
    def priority(self):
        """As ntfy is told."""
        return self.headers.get("X-Priority", "default")


class Receiver:
    """Use it in a `with` block. `attempts` has every request, and `pushes` those that were answered with success.

    Faults: `stop()` and `start()`, and `answer`, a function of the `Push` that returns a status, or None to hang.
    """

    def __init__(self, *, tls=None):
        self.port, self.tls = free_port(), tls
        self.attempts, self.pushes = [], []
        self.answer = lambda push: 200
        self.released = threading.Event()
        """Ends every hang, with success."""
        self._server = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.released.set()
        self.stop()

    @property
    def json_url(self):
        return f"json://{HOST}:{self.port}/{SECRET}"

    @property
    def ntfy_url(self):
        """Without a host and this mode, Apprise would send to the public ntfy.sh."""
        return f"ntfy://{HOST}:{self.port}/{SECRET}?mode=private"

    @property
    def toml(self):
        return f'[[notify]]\nurl = "{self.ntfy_url}"\n'

    def wait(self, count=1):
        wait_for(lambda: len(self.pushes) >= count, f"{count} push messages")
        return list(self.pushes)

    def wait_attempts(self, count=1):
        wait_for(lambda: len(self.attempts) >= count, f"{count} attempts to push")

    def start(self):
        self._server = _Server((HOST, self.port), _Handler)
        self._server.receiver = self
        if self.tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.tls.server_file)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


class _Server(ThreadingHTTPServer):
    def handle_error(self, request, client_address):
        """A sender that gave up on a hang is part of the test."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server.receiver
        payload = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        push = Push(self.path, dict(self.headers), payload, time.time())
        status = receiver.answer(push)
        receiver.attempts.append(push)
        if status is None:
            receiver.released.wait(DEADLINE_S)
        if status in (200, None):
            receiver.pushes.append(push)
        self.send_response(status or 200)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass
