"""Replaces wrong readings and short dropouts, which would otherwise pass for breaths or movements.

A sleeper's signal is continuous, and a wrong reading is not: it begins with a jump from one sample to the next that is
far beyond the signal's reach. What follows such a jump is wrong if it is short, or constant and soon over.
"""

import bisect
import math
from collections import deque

import numpy as np

from somnod.analysis.streaming import Flags
from somnod.channels import Samples

_REACH_IN_STEPS = 10.0  # noise, hum and a heartbeat's jolt stay within this many of their typical steps
_REACH_IN_SPREADS = (1.5, 5.0)  # in interquartile ranges of a second: about a third of a breath, and a whole one
_STEEPENING = 4.0  # a real edge builds up, and none of its steps is this many times the one before
_MEMORY_S = 240  # the median of this long still knows the size of a breath after a pause of two minutes
_LONGEST_RUN = 4  # in samples; a signal that lives on at a new level for longer has really moved there
_LONGEST_DROPOUT_S = 1.2  # a constant that lasts longer is for the fault finder to see
_MOVEMENT_SHARE = 1 / 3  # when more of a second jumps about, it is the sleeper who does


class BadSampleFilter:
    """Cleans one channel. It looks ahead within a second and never into the next, so it adds no delay."""

    def __init__(self, rate_hz: float) -> None:
        self._columns = np.arange(math.floor(rate_hz))
        self._longest_dropout = _LONGEST_DROPOUT_S * rate_hz
        self._usual_reach = _RunningMedian(_MEMORY_S)
        self._last_reach = 0.0
        self._level = math.nan
        """The last good sample. It is unknown at the start and after a second without any."""
        self._step = 0.0
        """The size of the step that led to it."""
        self._held = 0
        """How many samples have been replaced since."""

    def __call__(self, samples: Samples, starts: np.ndarray) -> tuple[Samples, np.ndarray]:
        """Take whole seconds, and return them with the number of samples replaced in each. NaN stays NaN."""
        cleaned, counts = samples, np.zeros(len(starts), np.int64)
        if not len(starts):
            return cleaned, counts
        steps = np.zeros(len(samples))
        np.abs(samples[1:] - samples[:-1], out=steps[1:])
        steps[starts] = 0.0
        largest_steps = np.maximum.reduceat(steps, starts).tolist()
        reaches = _reaches(samples[starts[:, None] + self._columns]).tolist()
        edges = [*starts.tolist(), len(samples)]
        for second, (largest_step, reach) in enumerate(zip(largest_steps, reaches, strict=True)):
            start, end = edges[second], edges[second + 1]
            limit = max(self._usual_reach.value, self._last_reach)
            # Both comparisons fail on NaN, so a second with a gap takes the slow path too.
            if largest_step <= limit and abs(samples.item(start) - self._level) <= limit:
                self._level, self._step, self._held = samples.item(end - 1), steps.item(end - 1), 0
                self._learn(reach)
                continue
            known = start + np.flatnonzero(~np.isnan(samples[start:end]))
            values = samples[known]
            repaired = self._repaired(values, limit)
            if count := np.count_nonzero(repaired != values):
                cleaned = samples.copy() if cleaned is samples else cleaned
                cleaned[known], counts[second] = repaired, count
        return cleaned, counts

    def _learn(self, reach: float) -> None:
        self._last_reach = reach
        if reach > 0:  # a constant second says nothing about the size of the next breath
            self._usual_reach.add(reach)

    def _repaired(self, values: Samples, limit: float) -> Samples:
        """One second without its gaps. Steps above `limit` are jumps, unless this second shows a greater reach."""
        if len(values) < 2:
            self._level, self._step, self._held = math.nan, 0.0, 0
            return values
        if math.isnan(self._level):
            self._level = float(np.sort(values)[len(values) // 2])
        limit = limit or _reach(values)
        wrong = self._find_wrong(values, limit)
        repaired = self._bridged(values, wrong)
        reach = _reach(values if _is_movement(values, wrong) else repaired)
        if reach > limit and wrong.any():
            wrong = self._find_wrong(values, reach)
            repaired = self._bridged(values, wrong)
        good = np.flatnonzero(~wrong)
        self._held = len(values) - 1 - int(good[-1]) if len(good) else self._held + len(values)
        self._level, self._step = float(repaired[-1]), abs(float(repaired[-1] - repaired[-2]))
        self._learn(reach)
        return repaired

    def _find_wrong(self, values: Samples, limit: float) -> Flags:
        """Cut the second at its jumps, and judge each piece from the last good sample before it."""
        steps = np.abs(values - np.concatenate(([self._level], values[:-1])))
        firsts = np.concatenate(([0], 1 + np.flatnonzero(steps[1:] > limit)))
        lasts = np.concatenate((firsts[1:], [len(values)])) - 1
        lengths = lasts + 1 - firsts
        is_alive = np.maximum.reduceat(values, firsts) > np.minimum.reduceat(values, firsts)
        is_signal = is_alive & (lengths > _LONGEST_RUN)
        pieces = (values[firsts], values[lasts], steps[lasts], lengths, is_signal)
        level, step, held, verdicts = self._level, self._step, self._held, []
        for first, last, last_step, length, stands_alone in zip(*(each.tolist() for each in pieces), strict=True):
            follows_on = abs(first - level) <= max(limit, _STEEPENING * step)
            is_good = follows_on or stands_alone or held + length > self._longest_dropout
            if is_good:
                # The step back from a wrong reading is none of the signal's.
                level, step, held = last, 0.0 if held and length == 1 else last_step, 0
            else:
                step, held = 0.0, held + length
            verdicts.append(not is_good)
        return np.repeat(verdicts, lengths)

    def _bridged(self, values: Samples, wrong: Flags) -> Samples:
        """Draw a line between the good samples on either side, or hold the last where the second ends first."""
        if not wrong.any():
            return values
        good, bad = np.flatnonzero(~wrong), np.flatnonzero(wrong)
        places, anchors = np.concatenate(([-1], good)), np.concatenate(([self._level], values[good]))
        following = np.searchsorted(places, bad)
        before, after = anchors[following - 1], anchors[np.minimum(following, len(good))]
        # A sample on the way from one good sample to the next belongs to a steep edge, and stays.
        stray = bad[(values[bad] < np.minimum(before, after)) | (values[bad] > np.maximum(before, after))]
        bridged = values.copy()
        bridged[stray] = np.interp(stray, places, anchors)
        return bridged


def _is_movement(values: Samples, wrong: Flags) -> bool:
    """The commonest wrong value does not count, since a dropout may fill the second with it."""
    # At a low rate two runs of wrong readings fill most of a second, so it takes more than those, or nearly all.
    most = max(_MOVEMENT_SHARE * len(values), min(2 * _LONGEST_RUN - 2, max(len(values) - 3, 2)))
    count = np.count_nonzero(wrong)
    return bool(count > most and count - np.unique(values[wrong], return_counts=True)[1].max() > most)


def _reaches(seconds: Samples) -> Samples:
    """For each row, the largest step that its signal could take. A minority of wrong readings hardly changes it."""
    count = seconds.shape[1]
    rises = falls = seconds[:, 1:] - seconds[:, :-1]
    steps = np.abs(rises)
    ordered_steps, ordered = np.sort(steps), np.sort(seconds)
    # A coarse converter mostly repeats itself, so its smallest step stands in for the median.
    rank = np.minimum(np.maximum((steps == 0).sum(axis=1), (count - 2) // 2), count - 2)
    typical = ordered_steps[np.arange(len(steps)), rank]
    # A heartbeat is steep for many steps in a row. A cluster of wrong readings may be too, but leaves the spread alone.
    for _ in range(min(_LONGEST_RUN, count - 2)):
        steps = np.minimum(steps[:, 1:], steps[:, :-1])
        rises, falls = np.minimum(rises[:, 1:], rises[:, :-1]), np.maximum(falls[:, 1:], falls[:, :-1])
    # Only a real edge goes one way for so many steps, such as a short knock that leaves the spread alone too.
    one_way = np.maximum(rises, -falls).max(axis=1)
    spread = ordered[:, -1 - count // 4] - ordered[:, count // 4]
    least, most = _REACH_IN_SPREADS
    sustained = np.minimum(np.maximum(_REACH_IN_STEPS * steps.max(axis=1), least * spread), most * spread)
    reaches: Samples = np.maximum(_REACH_IN_STEPS * np.maximum(typical, one_way / 2), sustained)
    return reaches


def _reach(values: Samples) -> float:
    return float(_reaches(values[None])[0])


class _RunningMedian:
    """The median of the last `length` numbers, or 0 before the first."""

    def __init__(self, length: int) -> None:
        self._recent: deque[float] = deque(maxlen=length)
        self._ordered: list[float] = []
        self.value = 0.0

    def add(self, number: float) -> None:
        if len(self._recent) == self._recent.maxlen:
            del self._ordered[bisect.bisect_left(self._ordered, self._recent[0])]
        self._recent.append(number)
        bisect.insort(self._ordered, number)
        self.value = self._ordered[(len(self._ordered) - 1) // 2]
