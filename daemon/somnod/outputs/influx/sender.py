"""Gets lines into InfluxDB past every refusal that a smaller request can cure."""

import logging
import os
import time
from collections import deque
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import NamedTuple

from somnod.outputs.influx.answers import WriteError
from somnod.outputs.influx.client import InfluxClient
from somnod.outputs.influx.lines import check_line, measurement_of
from somnod.storage.private_files import give_to_folders_owner

log = logging.getLogger(__name__)

REJECTED_FILE = "influxdb-rejected.txt"
_MOST_REJECTED_BYTES = 1_000_000  # then it replaces the one older file that is kept
_MOST_REFUSALS = 32  # enough for three bad lines in a full batch; a type conflict can hit every line
_CHECK_EVERY_S = 1800  # checks within this time replace one another. No bucket keeps points for less than an hour


class _Request(NamedTuple):
    lines: Sequence[str]
    is_check: bool = False
    """It is repeated until it passes."""


class Sender:
    """Remembers how far it got, so that an outage in the middle of a batch repeats nothing."""

    def __init__(self, client: InfluxClient, name: str, data_dir: Path) -> None:
        self.rejected_count = self.expired_count = 0
        self.last_write_s: float | None = None
        self._client, self._name = client, name
        self._rejected_path = data_dir / REJECTED_FILE
        self._request: _Request | None = None

    @property
    def busy(self) -> bool:
        return self._request is not None

    def load(self, lines: Sequence[str]) -> None:
        """They take the place of any that are still there."""
        self._requests = self._deliver(lines)
        self._request = next(self._requests) if lines else None

    def step(self) -> None:
        """Make the next request. After a WriteError all lines are still there, for a later step."""
        if self._request is None:
            return
        lines, is_check = self._request
        refusal = None
        try:
            expired_count = self._client.write(lines)
        except WriteError as error:
            if is_check or error.fault == "server":
                raise
            refusal = error
        if not (refusal or is_check):
            self._note_written(expired_count)
        try:
            self._request = self._requests.send(refusal)
        except StopIteration:
            self._request = None

    def _deliver(self, lines: Sequence[str]) -> Generator[_Request, WriteError | None, None]:
        """Yields each request, and is sent its refusal if there was one."""
        if not (yield _Request(lines)):
            return
        # A wrong org, or HTTP to an HTTPS port, gets a 400 for any line. So blame lines only while a good one passes.
        yield self._check()
        parts, suspects, refusals = deque(_split(lines)), list[str](), 0
        while parts and refusals < _MOST_REFUSALS:
            part = parts.popleft()
            refusal = yield _Request(part)
            refusals += bool(refusal and (refusal.fault == "lines" or len(part) == 1))
            if refusal and len(part) > 1:
                parts.extend(_split(part))
            elif refusal:
                suspects += part
        if suspects := [*suspects, *(line for part in parts for line in part)]:
            yield self._check()
            if refusal := (yield _Request(suspects)):
                self._set_aside(suspects, refusal)

    def _check(self) -> _Request:
        return _Request([check_line(self._name, time.time() // _CHECK_EVERY_S * _CHECK_EVERY_S)], is_check=True)

    def _note_written(self, expired_count: int) -> None:
        self.last_write_s = time.time()
        if expired_count and not self.expired_count:
            log.warning("influxdb: it drops points that are older than its bucket keeps; they stay in somnod's store")
        self.expired_count += expired_count

    def _set_aside(self, lines: list[str], error: WriteError) -> None:
        before, self.rejected_count = self.rejected_count, self.rejected_count + len(lines)
        if self.rejected_count.bit_length() > before.bit_length():  # whenever the count has doubled
            log.warning("influxdb: %d lines set aside in %s; %s", self.rejected_count, self._rejected_path, error)
        try:
            with open(self._rejected_path, "a", encoding="utf-8", opener=_open_private) as file:
                file.write("\n".join([f"# {error}", *lines, ""]))
                full = file.tell() > _MOST_REJECTED_BYTES
            give_to_folders_owner(self._rejected_path)
            if full:
                self._rejected_path.replace(self._rejected_path.with_suffix(".old"))
        except OSError as failure:
            log.debug("influxdb: cannot keep a refused line (%s); its record is still in the store", failure.strerror)


def _split(lines: Sequence[str]) -> list[Sequence[str]]:
    """By measurement first, so that a type conflict in one costs no line of another."""
    groups: dict[str, list[str]] = {}
    for line in lines:
        groups.setdefault(measurement_of(line), []).append(line)
    if len(groups) > 1:
        return list(groups.values())
    return [half for half in (lines[: len(lines) // 2], lines[len(lines) // 2 :]) if half]


def _open_private(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW, 0o600)
