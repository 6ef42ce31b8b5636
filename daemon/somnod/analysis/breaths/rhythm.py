"""How much each swing looks like breathing. Breaths resemble their neighbours; the swings of noise do not."""

import math
from collections import deque

from somnod.analysis.breaths.shapes import Traits
from somnod.analysis.breaths.swings import Swing
from somnod.analysis.breaths.waveform import Waveform
from somnod.analysis.conditioning import BREATHING_RATE_HZ

SWINGS_COMPARED = 4
_SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 0.5, 21.0
# From one swing to the next, as logarithms: about midway between what sleepers and what noise give.
_CYCLE_STEP, _SIZE_STEP = 0.16, 0.2
_SIZE_WEIGHT = 0.7
_CORRELATION = 0.83  # of a cycle's slope with the one before: between sleepers and noise too
_WORST = -2.0  # a sigh or a swallow is one odd breath, however odd
_MOST_FOR_SHAPE = 1.5
_LENIENCE = 1.6  # breathing that is already followed may be this much less even
_FULL_PHASE_S = 2.0  # a shorter phase counts for less: noise has many of those, and some are even by chance


class Rhythm:
    """A score for each swing: 1 to 3 for calm breathing, and -1 to -2 for noise of any colour."""

    def __init__(self, traits: Traits, waveform: Waveform) -> None:
        self._traits, self._waveform = traits, waveform
        self._middles: deque[int] = deque(maxlen=SWINGS_COMPARED)
        self._sizes: deque[float] = deque(maxlen=SWINGS_COMPARED - 1)

    def interrupt(self) -> None:
        self._middles.clear()

    def score(self, swing: Swing, *, following: bool, expected: bool) -> float:
        """`following` says that the swing goes on from known breaths, and `expected` that someone is surely there."""
        middles, sizes = self._middles, self._sizes
        # Halfway from breathing out to breathing in, airflow rests, which would time the swing poorly.
        middles.append(self._waveform.crossing(swing.start, swing.end, 0.75 if self._traits.follows_flow else 0.5))
        sizes.append(abs(swing.change))
        if len(middles) < SWINGS_COMPARED:
            return 0.0
        cycle, cycle_before = middles[3] - middles[1], middles[2] - middles[0]
        if not _SHORTEST_CYCLE_S <= cycle / BREATHING_RATE_HZ <= LONGEST_CYCLE_S:
            return _WORST
        scale = _LENIENCE if following else 1.0
        for_cycle = max(1 - abs(math.log(cycle / cycle_before)) / (scale * _CYCLE_STEP), _WORST)
        for_size = max(1 - abs(math.log(sizes[2] / sizes[0])) / (scale * _SIZE_STEP), _WORST)
        for_shape = self._for_shape(swing, cycle)
        # On a film the heartbeat blurs the shape of real breaths, so there a poor shape is not held against them.
        score = for_cycle + _SIZE_WEIGHT * for_size + (max(for_shape, 0) if expected else for_shape)
        phase_s = min(middles[3] - middles[2], middles[2] - middles[1]) / BREATHING_RATE_HZ
        return score if following else score * min(phase_s / _FULL_PHASE_S, 1)

    def _for_shape(self, swing: Swing, cycle: int) -> float:
        """A breath repeats the one before it, or else stands far above the ripple on it."""
        mismatch = (1 - self._waveform.slope_correlation(swing.end, cycle)) / (1 - _CORRELATION)
        score = -0.5 * math.log(mismatch) if mismatch > 0 else math.inf
        clarity = self._waveform.clarity(swing.start, swing.end) / self._traits.drift_clarity
        return min(max(score, math.log2(clarity)) if clarity > 1 else score, _MOST_FOR_SHAPE)
