"""Cuts a waveform into alternating rises and falls, ignoring wiggles that are small beside the recent breaths."""

from collections import deque
from typing import NamedTuple

from somnod.analysis.breaths.shapes import Traits
from somnod.analysis.conditioning import BREATHING_RATE_HZ

_MEMORY = 4  # swings whose lower median is typical: one sigh does not raise it
_OWN_SHARE = 0.5  # a swing far above the typical one sets the scale itself, at this share
_LONGEST_CYCLE = 15 * BREATHING_RATE_HZ
_HALF_LIFE_S = 3.0  # once a swing has lasted a whole cycle, ever smaller turns count: breaths may have shrunk


class Swing(NamedTuple):
    """From one turning point to the next."""

    start: int
    end: int
    change: float


class SwingFinder:
    """A turning point is confirmed once the waveform has come back from it by enough."""

    def __init__(self, traits: Traits, position: int, value: float) -> None:
        self._traits = traits
        self.start = self.end = self._last_start = position
        self._start_value = self._end_value = value
        self._sizes: deque[float] = deque(maxlen=_MEMORY)
        self._typical = 0.0
        self._cycle = _LONGEST_CYCLE

    @property
    def ongoing(self) -> Swing:
        return Swing(self.start, self.end, self._end_value - self._start_value)

    def visit(self, position: int, value: float, inward: int) -> Swing | None:
        """Take the next peak, trough or latest sample; return the swing that it shows to be over.

        `inward` is the sign of breathing in.
        """
        change, back = self._end_value - self._start_value, self._end_value - value
        if change * back <= 0:
            if back or not change:
                self.end, self._end_value = position, value
            return None
        needed = self._traits.least_swing * max(self._typical, _OWN_SHARE * abs(change))
        if self._traits.follows_flow or change * inward > 0:
            needed = max(needed, self._traits.least_return * abs(change))
        overdue = position - self.start - self._cycle
        if overdue > 0:
            needed *= 0.5 ** (overdue / (_HALF_LIFE_S * BREATHING_RATE_HZ))
        if abs(back) <= needed:
            return None
        swing = self.ongoing
        self._sizes.append(abs(change))
        self._typical = sorted(self._sizes)[(len(self._sizes) - 1) // 2]
        if len(self._sizes) == _MEMORY:
            self._cycle = min(self.end - self._last_start, _LONGEST_CYCLE)
        self._last_start = self.start
        self.start, self._start_value, self.end, self._end_value = self.end, self._end_value, position, value
        return swing
