"""When each fault holds on a channel, and the faults that replace its readings after the converter."""

from collections.abc import Sequence

import numpy as np

from somnod.channels import Samples
from somnod.sources.simulator.script import Fault

_GLITCH_SHARE = 0.01
_DROPOUT_S, _BETWEEN_DROPOUTS_S = 0.3, (15.0, 25.0)


class Faults:
    """The faults of one channel, whose readings run from 0 to `highest`."""

    def __init__(
        self,
        changes: Sequence[tuple[float, Fault]],
        duration_s: float,
        highest: int,
        unplugged_reading: float,
        random: np.random.Generator,
    ) -> None:
        self._times_s, self._faults = map(np.array, zip((0.0, "none"), *changes, strict=True))
        self._highest, self._unplugged_reading, self._random = highest, unplugged_reading, random
        gaps_s = random.uniform(*_BETWEEN_DROPOUTS_S, int(duration_s / _BETWEEN_DROPOUTS_S[0]) + 1)
        self._dropouts_s = np.append(-np.inf, np.cumsum(gaps_s))

    def during(self, times_s: Samples, *faults: Fault) -> np.ndarray:
        """At each time, whether one of these faults holds."""
        return np.isin(self._faults, faults)[np.searchsorted(self._times_s, times_s, "right") - 1]

    def spoil(self, times_s: Samples, readings: Samples) -> None:
        """Replace the readings that a fault makes wrong."""
        if len(self._faults) == 1:
            return
        glitching = np.flatnonzero(self.during(times_s, "glitches"))
        chance, value = self._random.random((len(glitching), 2)).T
        wrong = chance < _GLITCH_SHARE
        # Half of the wrong readings lie at an end of the range, as those of a failed conversion do.
        readings[glitching[wrong]] = np.rint(np.clip(2 * value[wrong] - 0.5, 0, 1) * self._highest)
        since_dropout_s = times_s - self._dropouts_s[np.searchsorted(self._dropouts_s, times_s, "right") - 1]
        readings[self.during(times_s, "dropouts") & (since_dropout_s < _DROPOUT_S)] = 0
        readings[self.during(times_s, "unplugged")] = self._unplugged_reading
        readings[self.during(times_s, "missing")] = np.nan
