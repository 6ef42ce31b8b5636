"""Forwards the store to InfluxDB. The store is the queue, so an outage of any length costs no memory."""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from somnod.config.schema import InfluxConfig
from somnod.errors import SomnodError
from somnod.outputs.influx.answers import WriteError
from somnod.outputs.influx.client import InfluxClient
from somnod.outputs.influx.lines import FORWARDED_TYPES, lines_of
from somnod.outputs.influx.sender import Sender
from somnod.outputs.influx.withdrawing import Withdrawing
from somnod.outputs.protocol import Output
from somnod.outputs.worker import CLOSE_S, Worker
from somnod.status import OutputHealth
from somnod.storage.database import StoreError
from somnod.storage.outbox import Entry, Outbox

log = logging.getLogger(__name__)

FORWARD_EVERY_S = 10.0  # the recorder commits every 8 s, so looking more often finds nothing
_LONGEST_BACKOFF_S = 30.0
_LONGEST_RETRY_AFTER_S = 3600.0  # beyond any rate limit's window, so more is a mistake
_BATCH_ROWS = 40  # up to 80 min of vitals: a thousand lines, and a few megabytes while they are decoded


class InfluxForwarder(Output):
    """Either `start` it, or call `drain`; then `close` it."""

    def __init__(self, config: InfluxConfig, name: str, data_dir: Path) -> None:
        self._name = name
        self._client = InfluxClient(config)
        self._sender = Sender(self._client, name, Path(data_dir))
        self._outbox = Outbox(data_dir, "influxdb", FORWARDED_TYPES)
        self._batch_seq: int | None = None
        """The last row of the batch that the sender holds."""
        self._newest_sender = Sender(self._client, name, Path(data_dir))
        self._newest_due_s = 0.0
        self._withdrawing: Withdrawing | None = None
        self._withdrawal_seq, self._has_marked = 0, False
        self._backlog = self._dropped_count = 0
        self._started = False
        self._worker = Worker("influxdb", self._run)

    def start(self) -> None:
        self._started = True
        self._worker.start()

    def drain(self) -> None:
        """Send all that waits. After a SomnodError nothing is lost, and it can be called again."""
        while self._step():
            pass

    def health(self) -> OutputHealth:
        senders = (self._sender, self._newest_sender)
        return OutputHealth(
            name="influxdb",
            problem=self._worker.problem,
            backlog=self._backlog,
            lost=sum(each.rejected_count for each in senders) + self._dropped_count,
            last_write_s=max(each.last_write_s or 0 for each in senders) or None,
            expired=sum(each.expired_count for each in senders),
        )

    def alive(self) -> bool:
        return self._worker.alive()

    def close(self) -> None:
        """Close the recorder first, so that the last records go too. What is left goes after the next start."""
        self._worker.stopping.set()
        self._worker.join()
        if not self._started:
            self._release()

    def _release(self) -> None:
        self._outbox.close()
        self._client.close()

    def _run(self) -> None:
        backoff_s, asked_s = FORWARD_EVERY_S, 0.0
        while not self._worker.stopping.is_set():
            try:
                while not self._worker.stopping.is_set() and self._step():
                    pass
            except SomnodError as error:
                self._worker.report(str(error))
                asked_s = min(error.retry_after_s, _LONGEST_RETRY_AFTER_S) if isinstance(error, WriteError) else 0.0
                self._count_waiting()
                self._worker.rest(max(backoff_s, asked_s))
                backoff_s = min(2 * backoff_s, _LONGEST_BACKOFF_S)
            else:
                self._worker.report(None)
                backoff_s, asked_s = FORWARD_EVERY_S, 0.0
                self._worker.rest(FORWARD_EVERY_S)
        deadline_s = time.monotonic() + CLOSE_S
        with suppress(SomnodError):
            while asked_s <= 0 and time.monotonic() < deadline_s and self._step():
                pass
        self._release()

    def _step(self) -> bool:
        """Send what is new if that is due; then make one request, or fetch the next lines. False when nothing waits."""
        if (self._backlog > _BATCH_ROWS or self._withdrawing) and time.monotonic() >= self._newest_due_s:
            self._send_newest()
        self._worker.beat()
        if self._sender.busy:
            self._sender.step()
        elif self._withdrawing:
            self._withdraw(self._withdrawing)
        else:
            return self._fetch()
        return True

    def _fetch(self) -> bool:
        """Withdrawals come before any batch, whose points they would delete."""
        with self._worker.on_disk():
            if self._batch_seq is not None:
                self._outbox.advance(self._batch_seq)
                self._batch_seq = None
                self._worker.report(None)
            waiting = self._outbox.next_withdrawal()
            entries = [] if waiting else self._outbox.pending(_BATCH_ROWS)
        self._count_waiting()
        if waiting:
            self._withdrawal_seq, withdrawal = waiting
            self._withdrawing = Withdrawing(withdrawal, self._name, self._client, self._outbox)
        elif entries:
            self._sender.load(self._lines(each for each in entries if each.seq not in self._outbox.sent_early))
            self._batch_seq = entries[-1].seq
        return bool(waiting or entries)

    def _withdraw(self, withdrawing: Withdrawing) -> None:
        if not withdrawing.has_asked:
            withdrawing.delete()
            if withdrawing.refusal and not self._has_marked:
                log.warning("influxdb: cannot delete outdated points, so marks them (%s)", withdrawing.refusal)
                self._has_marked = True
            return
        with self._worker.on_disk():
            if withdrawing.is_done:
                self._outbox.finish_withdrawal(self._withdrawal_seq)
                self._withdrawing = None
                self._worker.report(None)
            else:
                self._sender.load(withdrawing.next_lines())

    def _send_newest(self) -> None:
        """Behind a long backlog, what was just recorded goes first, so that the dashboards stay live."""
        with self._worker.on_disk():
            entries = self._outbox.newest(_BATCH_ROWS, self._batch_seq or 0)
        self._newest_sender.load(self._lines(entries))
        while self._newest_sender.busy:
            self._worker.beat()
            self._newest_sender.step()
        self._outbox.sent_early |= {each.seq for each in entries}
        self._newest_due_s = time.monotonic() + FORWARD_EVERY_S

    def _lines(self, entries: Iterable[Entry]) -> list[str]:
        return [line for entry in entries for line in lines_of(entry, self._name)]

    def _count_waiting(self) -> None:
        with self._worker.on_disk(), suppress(StoreError):
            self._backlog, self._dropped_count = self._outbox.backlog(), self._outbox.dropped()
