"""What the estimates of a night's seconds add up to."""

import bisect
from collections.abc import Iterable
from typing import NamedTuple

from somnod.records import Event, Vitals

_LEAST_COVERAGE = 0.75  # of the monitored time; with less, the estimated part cannot speak for the night
ROUNDING_S = 1e-4
"""Of Unix time, which must not move an instant into the second before."""


class Sleep(NamedTuple):
    asleep_s: int
    latency_s: float | None
    awake_s: int
    event_count: int


class SleepTally:
    """A second without an estimate is neither sleep nor waking, and an event in it is not in sleep."""

    def __init__(self) -> None:
        self._starts_s: list[float] = []
        self._ends_s: list[float] = []
        self._asleep_s = self._awake_s = self._covered_s = 0

    def add(self, vitals: Vitals) -> None:
        self._covered_s += vitals.asleep is not None and vitals.unmonitored is None
        if vitals.asleep:
            self._asleep_s += 1
            if self._ends_s and abs(vitals.time_s - 1 - self._ends_s[-1]) < ROUNDING_S:
                self._ends_s[-1] = vitals.time_s
            else:
                self._starts_s.append(vitals.time_s - 1)
                self._ends_s.append(vitals.time_s)
        elif self._asleep_s and (vitals.asleep is False or vitals.in_bed is False):
            self._awake_s += 1

    def sleep(self, start_s: float, monitored_s: float, events: Iterable[Event]) -> Sleep | None:
        """None if too little of the night has an estimate."""
        if not monitored_s or self._covered_s < _LEAST_COVERAGE * monitored_s:
            return None
        latency_s = round(self._starts_s[0] - start_s) if self._starts_s else None
        return Sleep(self._asleep_s, latency_s, self._awake_s, sum(self._is_asleep(event.onset_s) for event in events))

    def _is_asleep(self, time_s: float) -> bool:
        count = bisect.bisect_right(self._starts_s, time_s + ROUNDING_S)
        return count > 0 and time_s + ROUNDING_S < self._ends_s[count - 1]
