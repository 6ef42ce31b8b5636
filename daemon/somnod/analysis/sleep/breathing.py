"""Tells the stirs in a run of apneas from fidgets, also where no event is scored.

Uneven breathing is no cue of waking by itself, since apnea makes it uneven too.
"""

import math
from collections import deque

import numpy as np

from somnod.analysis.sleep import WAKING_MOVEMENT_S

_MEMORY_S = 120
_BEFORE_S, _DIP_S = 30, 10  # a dip as long as the shortest event, this shortly before the stir
_DIP_SHARE = 0.7  # the drop of a hypopnea
_FULL_QUANTILE = 0.75  # in a run of events, half of the breaths are weak
_RUN_STIRS, _RUN_DIPS = 6, 3  # effort dips in only some events of a run, and now and then before a fidget
_SHAKEN_S = 5  # a movement stays in the size of breaths for this long


class StirFinder:
    def __init__(self) -> None:
        self._sizes = deque([math.nan] * _MEMORY_S, _MEMORY_S)
        self._moving_s = 0
        self._dips: deque[bool] = deque(maxlen=_RUN_STIRS)

    def step(self, breath_size: float | None, calm_s: int) -> int:
        """The length of a stir that has just ended, if enough of the latest ones followed weak breathing. Else 0."""
        moved_s = self._moving_s if calm_s else 0
        self._moving_s = 0 if calm_s else self._moving_s + 1
        self._sizes.append(breath_size if breath_size is not None and calm_s > _SHAKEN_S else math.nan)
        if not 0 < moved_s < WAKING_MOVEMENT_S:
            return 0
        self._dips.append(self._has_dipped(moved_s))
        return moved_s if sum(self._dips) >= _RUN_DIPS else 0

    def _has_dipped(self, moved_s: int) -> bool:
        sizes = np.array(self._sizes)
        means = np.convolve(sizes[-_BEFORE_S - moved_s - 1 :], np.full(_DIP_S, 1 / _DIP_S), "valid")
        return not np.isnan(means).all() and bool(np.nanmin(means) < _DIP_SHARE * np.nanquantile(sizes, _FULL_QUANTILE))
