"""The recorder's thread: writes the backlog, and outlasts a full, read-only or corrupt store."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from sqlite3 import Connection

from somnod.analysis.nights import Night
from somnod.config.schema import StorageConfig
from somnod.status import AlertNotice
from somnod.storage import retention
from somnod.storage.alert_history import left_raised
from somnod.storage.backlog import Backlog
from somnod.storage.database import CorruptStoreError, Database, StoreError
from somnod.storage.salvage import salvage
from somnod.storage.writer import Item, Writer

_STALLED_S = 10.0
_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 15.0
_PRUNE_ITEMS = 1200  # ten minutes of samples and vitals
_CORRUPTION_SHOWN_S = 86_400  # long enough for someone to see it

_log = logging.getLogger(__name__)


class Scribe(threading.Thread):
    """Other threads may read its public attributes, and empty its two queues."""

    def __init__(self, database: Database, config: StorageConfig, backlog: Backlog) -> None:
        super().__init__(name="recorder", daemon=True)
        self._database, self._config, self._backlog = database, config, backlog
        self._writer = Writer()
        self._written_to: Connection | None = None
        self._closing = threading.Event()
        self._corruption: tuple[str, float] | None = None
        self._is_new = True
        self._unpruned = _PRUNE_ITEMS
        self.tried = threading.Event()
        self.ended: deque[Night] = deque(maxlen=16)
        self.left_raised: deque[AlertNotice] = deque()
        self.error: StoreError | None = None
        self.last_write_s: float | None = None
        self.disk_free_mb: float | None = None

    def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        with contextlib.closing(self._database):
            while True:
                is_last = self._closing.is_set()
                self._attempt(is_last=is_last)
                self.tried.set()
                if is_last:
                    return
                if self.error:
                    self._closing.wait(retry_s)
                    retry_s = min(2 * retry_s, _LAST_RETRY_S)
                else:
                    retry_s = _FIRST_RETRY_S
                    with self._backlog.changed:
                        self._backlog.changed.wait_for(lambda: self._backlog.is_due or self._closing.is_set())

    def finish(self) -> None:
        """Ask it to write what is left and end."""
        with self._backlog.changed:
            self._closing.set()
            self._backlog.changed.notify_all()

    def problem(self) -> str | None:
        if error := self.error:
            return str(error)
        if self._backlog.overdue_s > _STALLED_S:
            return f"the disk has stalled: writing to {self._database.path} does not finish"
        if self._config.record_raw and not self._has_room:
            return (
                f"the disk is nearly full (under {retention.RESERVE_MB} MB free), so raw signals are not recorded;"
                " free some space or lower storage.max_size_mb"
            )
        return self._recent_corruption

    @property
    def _has_room(self) -> bool:
        return self.disk_free_mb is None or self.disk_free_mb >= retention.RESERVE_MB

    @property
    def _recent_corruption(self) -> str | None:
        return self._corruption[0] if self._corruption and time.monotonic() < self._corruption[1] else None

    def _attempt(self, *, is_last: bool) -> None:
        try:
            try:
                self._write(is_last=is_last)
            except CorruptStoreError as error:
                self._start_afresh(error)
                self._write(is_last=is_last)
        except StoreError as error:
            if str(error) != str(self.error):
                _log.error("%s", error)
            self.error, self._writer = error, Writer()
            if self.disk_free_mb is not None and not self._has_room:
                with contextlib.suppress(StoreError):
                    retention.prune(self._database, self._config)  # a lowered limit may be the way out
            self._database.close()  # a file that was opened read-only would stay so
        else:
            self._recovered()

    def _recovered(self) -> None:
        if self.error:
            _log.info("the store is written again")
        self.error = None

    def _start_afresh(self, error: CorruptStoreError) -> None:
        is_repeat, aside = self._recent_corruption is not None, self._database.move_aside()
        message = f"the store was corrupt ({error.finding}); it is kept as {aside}, and a new one has been started"
        _log.error("%s", message)
        self._corruption, self._writer = (message, time.monotonic() + _CORRUPTION_SHOWN_S), Writer()
        if not is_repeat:  # else what was carried over may be the cause
            with self._database.writing() as connection:
                _log.warning("%d nights were carried over from it", salvage(aside, connection))

    def _write(self, *, is_last: bool) -> None:
        with contextlib.suppress(OSError):
            self.disk_free_mb = retention.free_mb(self._database)
        self._database.raise_reported_damage()
        if self._is_new:
            self._database.check()
            with self._database.reading() as connection:
                self.left_raised += left_raised(connection)
            self._is_new = False
        while batch := self._backlog.peek():
            self._commit(batch)
            self._catch_up(is_last=is_last)
            if self._unpruned >= _PRUNE_ITEMS and not (is_last or self._writer.is_behind):
                self._prune()
            if not (is_last or self._backlog.is_due):
                break
        if is_last:
            with self._writing() as connection:
                self._writer.stop(connection)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[Connection]:
        """A file that someone has removed or replaced needs a new writer, even if pruning was the first to open it."""
        with self._database.writing() as connection:
            if connection is not self._written_to:
                self._writer, self._written_to = Writer(), connection
            yield connection

    def _commit(self, batch: list[tuple[int, Item]]) -> None:
        with self._writing() as connection:
            ended = self._writer.write(connection, [item for _, item in batch], with_raw=self._has_room)
        if batch:
            self._backlog.commit(batch[-1][0])
        self.ended += ended
        self.last_write_s = time.time()
        self._unpruned += len(batch)
        self._recovered()

    def _catch_up(self, *, is_last: bool) -> None:
        """At least one step, and then as long as nothing is due."""
        while self._writer.is_behind:
            self._commit([])
            if self._backlog.is_due and not is_last:
                return

    def _prune(self) -> None:
        """In small steps, which give way to anything that is due."""
        while retention.prune(self._database, self._config):
            if self._backlog.is_due or self._closing.is_set():
                return
        self._unpruned = 0
