"""A program that a notifier starts. Nothing that it does can block the thread that looks after it."""

import contextlib
import fcntl
import math
import os
import signal
import subprocess
import sys
import termios
import time
from collections.abc import Mapping, Sequence

from somnod.config.schema import Config
from somnod.text import printable_only

POLL_S = 0.02  # how often a child is looked after

_OUTPUT_PIPE_BYTES = 1 << 20  # read once a poll, so a program that prints more than 50 MB a second has to wait
_KEPT_BYTES = 1000
_LAST_WORDS = 200  # characters
_KILL_S = 0.2  # only a process that is stuck in a driver takes longer to die
_SERVICE_VARIABLES = ("CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC", "JOURNAL_STREAM")


def environment_without_secrets(config: Config) -> dict[str, str]:
    hidden = {getattr(table, f"{table.secret_key}_env") for table in config.tables_with_secrets}
    return {name: value for name, value in os.environ.items() if name not in hidden and name not in _SERVICE_VARIABLES}


class Child:
    """It has a process group of its own, so that what it starts is ended with it. Call `poll` every `POLL_S`."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        """Raises OSError if the program cannot be started."""
        self._process = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        for pipe in (self._input, self._output):
            os.set_blocking(pipe.fileno(), False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._output, fcntl.F_SETPIPE_SZ, _OUTPUT_PIPE_BYTES)
        self._kept = b""
        self._kill_at_s = math.inf
        self.is_killed = False
        self.is_gone = False
        """The program has ended, and so has all that it started."""

    @property
    def status(self) -> int | None:
        """None while the program runs, and negative if a signal ended it."""
        return self._process.returncode

    @property
    def outcome(self) -> str:
        status = self.status or 0
        return f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"

    @property
    def last_words(self) -> str:
        """Its last line, fit for a log."""
        line = self._kept.decode(errors="replace").strip().rpartition("\n")[2]
        return printable_only(line, " ")[-_LAST_WORDS:].strip()

    def write(self, data: bytes) -> int:
        """Return how much of it the pipe took."""
        try:
            return os.write(self._input.fileno(), data)
        except (BlockingIOError, BrokenPipeError):
            return 0

    def unread_bytes(self) -> int:
        return int.from_bytes(fcntl.ioctl(self._input, termios.FIONREAD, bytes(4)), sys.byteorder)

    def close_input(self) -> None:
        self._input.close()

    def poll(self) -> None:
        if self.is_gone:
            return
        self.is_killed = time.monotonic() >= self._kill_at_s
        has_members = self._signal(signal.SIGKILL if self.is_killed else 0)
        has_ended = self._process.poll() is not None
        with contextlib.suppress(BlockingIOError):
            self._kept = (self._kept + os.read(self._output.fileno(), _OUTPUT_PIPE_BYTES)[-_KEPT_BYTES:])[-_KEPT_BYTES:]
        # After a kill, what is left of the group are the dead that nobody has collected.
        if has_ended and (self.is_killed or not has_members):
            self.is_gone = True
            self._input.close()
            self._output.close()

    def end(self, grace_s: float) -> None:
        """Ask the group to end. `poll` kills what is left of it after `grace_s`."""
        if not self.is_gone and math.isinf(self._kill_at_s):
            self._kill_at_s = time.monotonic() + grace_s
            self._signal(signal.SIGTERM)
            self.close_input()

    def end_and_wait(self, grace_s: float) -> None:
        self.end(grace_s)
        self.poll()
        while not self.is_gone and time.monotonic() < self._kill_at_s + _KILL_S:
            time.sleep(POLL_S)
            self.poll()
        self.poll()  # the kill is sent even if this thread was held up past its time

    def _signal(self, number: int) -> bool:
        """False if the group has nobody left whom we may signal."""
        try:
            os.killpg(self._process.pid, number)
        except (ProcessLookupError, PermissionError):
            return False
        return True
