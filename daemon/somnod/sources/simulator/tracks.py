"""Quantities that change as a script goes on, and can be read at any time afterwards."""

from functools import cached_property

import numpy as np

from somnod.channels import Samples
from somnod.sources.simulator.truth import Span

_CREEPING_SHARE = 0.3  # of a step that settles; real belts show from a tenth to a half
_CREEP_TIME_CONSTANTS = 12  # what is left after so many is far below one count


class Track:
    """A quantity that moves in straight lines from value to value."""

    def __init__(self, value: float) -> None:
        self._times_s, self._values = [0.0], [value]

    def ramp(self, start_s: float, end_s: float, value: float) -> None:
        """Head for a value from wherever the track is at `start_s`. A ramp that ends at 0 sets the first value."""
        current = float(np.interp(start_s, self._times_s[-8:], self._values[-8:]))
        while self._times_s and self._times_s[-1] >= start_s:
            self._times_s.pop()
            self._values.pop()
        self._times_s += [start_s, end_s]
        self._values += [current if end_s > 0 else value, value]

    @cached_property
    def is_used(self) -> bool:
        """Whether it is ever other than 0. Most scripts need not pay for what they leave at 0."""
        return any(self._values)

    @cached_property
    def _knots(self) -> tuple[Samples, Samples]:
        return np.array(self._times_s), np.array(self._values)

    def __call__(self, times_s: Samples) -> Samples:
        values: Samples = np.interp(times_s, *self._knots)
        return values


class RestingLevel:
    """The load on a belt or a mattress between breaths. It steps with posture, and part of a step may creep in."""

    def __init__(self) -> None:
        self._settled, self._total = Track(0), 0.0
        self._creeps: list[tuple[Span, float, float]] = []

    def step(self, span: Span, size: float, settle_s: float) -> None:
        self._total += size
        self._settled.ramp(*span, self._total)
        if settle_s:
            self._creeps.append((span, _CREEPING_SHARE * size, settle_s))

    def __call__(self, times_s: Samples) -> Samples:
        level = self._settled(times_s)
        for (start_s, end_s), size, settle_s in self._creeps:
            done_s = end_s + _CREEP_TIME_CONSTANTS * settle_s
            if start_s < times_s[-1] and done_s >= times_s[0]:
                to_come = np.interp(times_s, [start_s, end_s, done_s], [0, size, size], right=0)
                level -= to_come * np.exp(-np.maximum(times_s - end_s, 0) / settle_s)
        return level
