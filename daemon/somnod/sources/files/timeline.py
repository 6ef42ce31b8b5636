"""From the stamps in a time column to a time for each row that starts at zero and only goes forward.

Each step takes and yields batches of rows whose first column is the time.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from somnod.channels import Samples
from somnod.sources.files.limits import check_duration
from somnod.sources.files.stamps import DAY_S
from somnod.sources.files.summer_time import SHORTEST_JUMP_S, describe_change

_COUNTER_BITS = (15, 16, 24, 31, 32)


def usual_step(stamps: Samples) -> float:
    """The median step forward, or 0 if most steps are not forward."""
    steps = np.diff(stamps)
    forward = steps[steps > 0]
    return float(np.median(forward)) if len(forward) >= max(1, int(np.sum(steps < 0))) else 0.0


def usual_repeats(stamps: Samples) -> int:
    """How many rows share a stamp. The first and the last stamp may have fewer than the others."""
    counts = np.diff(np.flatnonzero(np.diff(stamps, prepend=np.nan, append=np.nan) != 0))
    return int(np.median(counts[1:-1]) if len(counts) > 2 else counts.max())


class Timeline:
    """Drops garbled stamps, and joins the time across wraps, restarts and a clock that is set.

    The stamps start again after `period`. `clock_change_s` is given for a local clock, which may follow summer time.
    """

    def __init__(
        self,
        unit_s: float,
        step: float,
        period: float = 0.0,
        clock_change_s: Callable[[float, float, float], int] | None = None,
    ) -> None:
        self._unit_s = unit_s
        self._step = step
        self._period = period
        self._clock_change_s = clock_change_s
        self._changes: list[str] = []
        self.first_stamp = 0.0
        self._strays = 0
        self._restarts = 0

    @property
    def notes(self) -> list[str]:
        notes = [f"rows skipped for a time that is out of order: {self._strays}"] if self._strays else []
        if self._restarts:
            notes.append(f"restarts or jumps of the time, joined without a gap: {self._restarts}")
        return notes + self._changes

    def mended(self, batches: Iterable[Samples]) -> Iterator[Samples]:
        last = offset = None
        for rows in self._without_strays(batches):
            stamps = rows[:, 0]
            if last is None or offset is None:
                last, offset, self.first_stamp = stamps[0], -stamps[0], float(stamps[0])
            steps = np.diff(stamps, prepend=last)
            shifts = np.zeros(len(rows))
            for index in np.flatnonzero((steps < 0) | (steps * self._unit_s >= SHORTEST_JUMP_S)):
                shifts[index] = self._true_step(stamps[index] - steps[index], steps[index]) - steps[index]
            offsets = offset + np.cumsum(shifts)
            last, offset = stamps[-1], offsets[-1]
            times_s = (stamps + offsets) * self._unit_s
            check_duration(times_s[-1])
            yield np.column_stack((times_s, rows[:, 1:]))

    def _true_step(self, before: float, step: float) -> float:
        if -self._period < step < -self._period / 2:
            step += self._period  # as when a time of day passes midnight
        if self._clock_change_s and (change_s := self._clock_change_s(before, before + step, self._step)):
            self._changes.append(describe_change(change_s, before))
            step -= change_s
        if 0 <= step * self._unit_s <= DAY_S:
            return step
        for bits in _COUNTER_BITS:
            if 0 < step + 2**bits <= 10 * self._step:
                return float(step + 2**bits)
        self._restarts += 1
        return self._step

    def _without_strays(self, batches: Iterable[Samples]) -> Iterator[Samples]:
        """A stray lies outside its two neighbours while they agree, as the stamp of a torn line does."""
        near = max(10 * self._step, 1 / self._unit_s)
        held: Samples | None = None  # the last row judged, and the one that waits for its successor
        for batch in batches:
            if held is None:
                if len(batch) > 2 and abs(batch[1, 0] - batch[0, 0]) > near >= abs(batch[2, 0] - batch[1, 0]):
                    batch = batch[1:]
                    self._strays += 1
                held = batch[:1]
            rows = np.concatenate((held, batch))
            before, stamps, after = rows[:-2, 0], rows[1:-1, 0], rows[2:, 0]
            stray = (before <= after) & (after - before <= near) & ((stamps < before) | (stamps > after))
            self._strays += int(stray.sum())
            held = rows[-2:]
            if not stray.all():
                yield rows[1:-1][~stray]
        if held is not None and abs(held[1, 0] - held[0, 0]) <= near:
            yield held[1:]
        else:
            self._strays += 1
