"""How one sleeper's obstructive apneas go: the effort, the breaths after it, the stir and the heart.

The sizes of effort and recovery follow the chest belts of three clinic patients (180 apneas), and the heart's swing
follows the beats of 13 patients of the MIT-BIH Polysomnographic Database. The growth of effort and the stirs are
assumed: those belts show little growth, and neither set has a movement sensor.
"""

import math
from typing import NamedTuple

import numpy as np


class _Spread(NamedTuple):
    median: float
    between_sleepers: float
    """A sleeper's own median lies within this factor of it."""
    between_events: float
    """The standard deviation of the logarithm."""
    largest: float


_FIRST_EFFORT = _Spread(0.55, 1.3, 0.25, 1.1)
_EFFORT_GROWTH = _Spread(1.45, 1.25, 0.25, 3.0)
_RECOVERY_DEPTH = _Spread(1.7, 1.25, 0.28, 3.5)
_HEART_SWING = _Spread(0.22, 1.7, 0.5, 0.55)
_STIR_SHAKE = _Spread(0.3, 1.6, 0.5, 1.2)
_STIRRING_SHARE = (0.3, 0.8)  # of a sleeper's events
_STIR_S, _STIR_DELAY_S = (1.5, 4.0), (0.5, 3.0)


class Obstruction(NamedTuple):
    """Effort and depth are shares of a resting breath."""

    first_effort: float
    last_effort: float
    recovery_depth: float
    heart_swing: float
    """From the slowest during the event to the fastest after it, as a share of the resting rate."""
    stir_s: float
    """0 if the sleeper lies still."""
    stir_delay_s: float
    stir_shake: float


class Obstructions:
    """Draws a sleeper's habits once, and each event around them."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        spreads = (_FIRST_EFFORT, _EFFORT_GROWTH, _RECOVERY_DEPTH, _HEART_SWING, _STIR_SHAKE)
        self._usual = {each: each.median * each.between_sleepers ** random.uniform(-1, 1) for each in spreads}
        self._stirring_share = random.uniform(*_STIRRING_SHARE)

    def draw(self) -> Obstruction:
        random, first_effort = self._random, self._size(_FIRST_EFFORT)
        return Obstruction(
            first_effort=first_effort,
            last_effort=first_effort * self._size(_EFFORT_GROWTH),
            recovery_depth=max(self._size(_RECOVERY_DEPTH), 1.0),
            heart_swing=self._size(_HEART_SWING),
            stir_s=random.uniform(*_STIR_S) * (random.random() < self._stirring_share),
            stir_delay_s=random.uniform(*_STIR_DELAY_S),
            stir_shake=self._size(_STIR_SHAKE),
        )

    def _size(self, spread: _Spread) -> float:
        return min(self._usual[spread] * math.exp(self._random.normal(0, spread.between_events)), spread.largest)
