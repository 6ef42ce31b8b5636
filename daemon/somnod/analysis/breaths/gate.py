"""Tells the swings of breathing from those of noise, the heartbeat and a partner."""

import math
from collections import deque
from statistics import median

from somnod.analysis.breaths.rhythm import SWINGS_COMPARED, Rhythm
from somnod.analysis.breaths.shapes import TRAITS, Shape
from somnod.analysis.breaths.swings import Swing
from somnod.analysis.breaths.waveform import Waveform
from somnod.analysis.conditioning import BREATHING_RATE_HZ

_NEEDED_SCORE = 7.0  # the sum of `Rhythm.score` that shows breathing
_EXPECTED_SCORE = 0.5  # enough for the first run after a movement, where someone is known to be there
_FIRST_CONFIDENCE, _MOST_CONFIDENCE = 15.0, 40.0  # noise uses up the most in one to three minutes
_LONGEST_RUN, _LONGEST_RUN_S = 16, 120  # of the swings that are passed in hindsight
_LEARNING = 0.08  # the usual size and cycle follow the last half-dozen breaths
_LARGEST_LEARNT = 2.0  # times the usual size
_FORGET_S = 60  # few obstructions last so long; after it, breathing may come back at any size
_HEART_CYCLE_S = 60 / 45  # a quicker rhythm may be the heart's
_WEAK = 0.4  # of the usual breaths: a new rhythm below this may be the heart's ripple or a partner


class Gate:
    """Learns the size of breaths from a run of even cycles, and then passes every swing of about that size."""

    def __init__(self, shape: Shape, waveform: Waveform) -> None:
        self._shape, self._traits = shape, TRAITS[shape]
        self._rhythm = Rhythm(self._traits, waveform)
        self._run: deque[Swing] = deque(maxlen=_LONGEST_RUN)
        self._size = self._cycle_s = self._run_score = self._confidence = 0.0
        self.last_passed = 0
        """Where the last swing of breathing ended."""
        self._is_first_run = True

    @property
    def _is_following(self) -> bool:
        return self._confidence > 0

    def interrupt(self) -> None:
        """A movement or a bad signal may have changed the gain."""
        self._confidence, self._is_first_run = 0.0, True
        self._rhythm.interrupt()
        self._end_run()

    def passes(self, swing: Swing) -> bool:
        size = abs(swing.change)
        is_large = size >= self._traits.least_size * self._size
        return self._is_following and is_large and not self._may_be_heart(size, _cycle_s([swing]))

    def admit(self, swing: Swing, *, expected: bool) -> list[Swing]:
        """The swings that this one shows to be breathing. `expected` says that someone is known to be there."""
        if swing.end - self.last_passed > _FORGET_S * BREATHING_RATE_HZ:
            self._confidence = 0.0
        passes = self.passes(swing)
        is_likely = expected and self._is_first_run and abs(swing.change) > self._traits.least_size * self._size
        score = self._rhythm.score(swing, following=passes, expected=is_likely or (expected and passes))
        if passes:
            self._follow(swing, score)
            return [swing]
        run = self._run
        run.append(swing)
        self._run_score = min(max(self._run_score + score, 0.0), _NEEDED_SCORE)
        oldest = swing.end - _LONGEST_RUN_S * BREATHING_RATE_HZ
        while len(run) > 1 and (run[0].start < oldest or (not self._run_score and len(run) >= SWINGS_COMPARED)):
            run.popleft()
        swings = list(run)
        needed = _EXPECTED_SCORE if is_likely else _NEEDED_SCORE
        if len(run) < SWINGS_COMPARED or self._run_score < needed or not self._learn(swings):
            return []
        self._confidence, self.last_passed, self._is_first_run = _FIRST_CONFIDENCE, swing.end, False
        self._end_run()
        return swings

    def _end_run(self) -> None:
        self._run.clear()
        self._run_score = 0.0

    def _follow(self, swing: Swing, score: float) -> None:
        self._confidence = min(self._confidence + score, _MOST_CONFIDENCE)
        self._size += _LEARNING * (min(abs(swing.change), _LARGEST_LEARNT * self._size) - self._size)
        self._cycle_s += _LEARNING * (min(_cycle_s([swing]), _LARGEST_LEARNT * self._cycle_s) - self._cycle_s)
        self.last_passed = swing.end
        self._end_run()

    def _learn(self, run: list[Swing]) -> bool:
        """Take an even run for breathing, unless it may be the heart or a partner."""
        size, cycle_s = median(abs(swing.change) for swing in run), _cycle_s(run)
        if (self._shape == "volume" and cycle_s < _HEART_CYCLE_S) or self._may_be_heart(size, cycle_s):
            return False
        if self._is_following and self._is_weak(size, cycle_s):
            return False
        self._size, self._cycle_s = size, cycle_s
        return True

    def _may_be_heart(self, size: float, cycle_s: float) -> bool:
        is_quick = cycle_s < min(_HEART_CYCLE_S, self._cycle_s / 2)
        return is_quick and self._is_weak(size, cycle_s)

    def _is_weak(self, size: float, cycle_s: float) -> bool:
        """Beside the usual breaths, once what smoothing took from each is allowed for."""
        return size * self._response(self._cycle_s) < _WEAK * self._size * self._response(cycle_s)

    def _response(self, cycle_s: float) -> float:
        """The share of a wave of this cycle that smoothing leaves."""
        return math.exp(-2 * (math.pi * self._traits.smoothing_s / cycle_s) ** 2)


def _cycle_s(run: list[Swing]) -> float:
    return 2 * (run[-1].end - run[0].start) / len(run) / BREATHING_RATE_HZ
