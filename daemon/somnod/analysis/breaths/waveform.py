"""The last minutes of a smoothed breathing waveform, and the landmarks on it. Positions count samples from 0."""

import math
from bisect import bisect_left

import numpy as np

from somnod.analysis.conditioning import BREATHING_RATE_HZ
from somnod.analysis.streaming import History
from somnod.channels import Samples

_KEPT = 700 * BREATHING_RATE_HZ  # more than the engine's longest batch and the longest run of swings before it
_KERNEL_SIGMAS = 2.5
_KNEE_SLOPE = 0.3  # of the steepest slope: flatter than this, the phase has not begun
_TOP_DEPTH = 0.015  # of a swing: a top this deep is wider than noise, and narrow enough to be the turn itself
_TOP_SHARE = 0.85  # the turn lies late on a flat top, since a phase dies away slowly and starts abruptly
_WIDEST_TOP = 5 * BREATHING_RATE_HZ


class Waveform:
    """Plain floats, because a breath needs too few of them for numpy to pay."""

    def __init__(self, smoothing_s: float) -> None:
        self._reach = reach = math.ceil(_KERNEL_SIGMAS * smoothing_s * BREATHING_RATE_HZ)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (smoothing_s * BREATHING_RATE_HZ)) ** 2)
        self._kernel = kernel / kernel.sum()
        self.delay_s = reach / BREATHING_RATE_HZ
        self._history = History(2 * reach + 2)
        self._first = 0
        self._values: list[float] = []
        self._unsmoothed = [0.0] * reach  # in step with the values, so it reaches further by the smoothing's delay

    def extend(self, breathing: Samples) -> list[int]:
        """Take the next samples; return where the waveform has its new peaks and troughs."""
        if (surplus := len(self._values) - _KEPT) > _KEPT // 4:
            self._first += surplus
            del self._values[:surplus], self._unsmoothed[:surplus]
        smoothed = np.convolve(self._history(breathing), self._kernel, "valid")
        rising = smoothed[1:] > smoothed[:-1]
        turns: list[int] = ((rising[1:] != rising[:-1]).nonzero()[0] + (self._first + len(self._values) - 1)).tolist()
        self._values += smoothed[2:].tolist()
        self._unsmoothed += breathing.tolist()
        return turns

    def at(self, position: int) -> float:
        return self._values[position - self._first]

    def ahead(self, position: int) -> list[float]:
        """The samples from here on that had arrived when this position was smoothed."""
        index = position - self._first
        return self._unsmoothed[index : index + self._reach + 1]

    def mean(self, start: int, end: int) -> float:
        return sum(self._values[start - self._first : end - self._first]) / (end - start)

    def ripple(self, start: int, end: int) -> float:
        """The root mean square of what smoothing removed."""
        span = slice(start - self._first, end - self._first)
        return math.dist(self._values[span], self._unsmoothed[span]) / math.sqrt(end - start)

    def ripple_crossings(self, start: int, end: int) -> int:
        """How often what smoothing removed changes its sign. In a single rise or fall it does so once."""
        span = slice(start - self._first, end - self._first)
        return int(np.count_nonzero(np.diff(np.greater(self._unsmoothed[span], self._values[span]))))

    def slope_correlation(self, end: int, cycle: int) -> float:
        """Between the cycle before `end` and the cycle before that. Slopes leave drift out."""
        index = end - self._first
        cycle_slopes = np.diff(self._values[max(index - 2 * cycle, 0) : index + 1])
        earlier, later = cycle_slopes[:-cycle], cycle_slopes[cycle:]
        earlier, later = earlier - earlier.mean(), later - later.mean()
        power = math.sqrt((earlier @ earlier) * (later @ later))
        return float(earlier @ later) / power if power else 0.0

    def clarity(self, start: int, end: int) -> float:
        """A swing's size over what smoothing removed, by the root of its seconds, as a random walk grows."""
        ripple = self.ripple(start, end) * math.sqrt((end - start) / BREATHING_RATE_HZ)
        return abs(self.at(end) - self.at(start)) / ripple if ripple else math.inf

    def crossing(self, start: int, end: int, share: float) -> int:
        """A position where the waveform passes a share of the way from the value at `start` to the value at `end`."""
        values, first = self._values, self._first
        low, high = values[start - first], values[end - first]
        level = low + share * (high - low)
        passed = level.__le__ if high > low else level.__ge__
        return bisect_left(values, True, start - first + 1, end - first, key=passed) + first

    def last_crossing(self, start: int, end: int, share: float) -> int:
        """As `crossing`, but the position from which the waveform stays past that level until `end`."""
        values, first = self._values, self._first
        change = values[end - first] - values[start - first]
        level = values[start - first] + share * change
        while end > start + 1 and (values[end - first - 1] - level) * change > 0:
            end -= 1
        return end

    def steepest(self, start: int, end: int) -> int:
        """Where the waveform goes fastest on its way from `start` to `end`."""
        values = self._values[start - self._first : end - self._first + 1]
        return start + 1 + int((np.diff(values) * (values[-1] - values[0])).argmax())

    def knee(self, steep: int, limit: int, level: float) -> float:
        """Walk from a steep place towards `limit`, to where the waveform flattens or reaches `level`."""
        values, first = self._values, self._first
        step = 1 if limit > steep else -1
        here = values[steep - first]
        sign = 1.0 if level > here else -1.0
        steepest = last_slope = 0.0
        for index in range(steep - first + step, limit - first + step, step):
            value = values[index]
            slope = sign * (value - here)
            if slope > steepest:
                steepest = slope
            elif slope < _KNEE_SLOPE * steepest:
                return first + index - step * (0.5 + (_KNEE_SLOPE * steepest - slope) / (last_slope - slope))
            if sign * (value - level) > 0:
                return first + index - step * sign * (value - level) / slope
            here, last_slope = value, slope
        return limit

    def turn(self, start: int, end: int) -> float:
        """Where the waveform turns into the swing from `start` to `end`, by both edges of its top."""
        values, first = self._values, self._first
        top, change = values[start - first], values[end - first] - values[start - first]
        level = top + _TOP_DEPTH * change
        after = self.last_crossing(start, end, _TOP_DEPTH) - first
        before, earliest = start - first, max(start - first - _WIDEST_TOP, 0)
        while before > earliest and (values[before] - level) * change <= 0:
            before -= 1
        return first + _TOP_SHARE * self._between(after - 1, level) + (1 - _TOP_SHARE) * self._between(before, level)

    def _between(self, index: int, level: float) -> float:
        step = self._values[index + 1] - self._values[index]
        return index + (min(max((level - self._values[index]) / step, 0.0), 1.0) if step else 0.0)
