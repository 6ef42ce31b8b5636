"""Measures the heartbeat's traces in the film, a second at a time. `heart` decides what of them to trust."""

from typing import NamedTuple

import numpy as np

from somnod.analysis.bed.equalizer import PulseEqualizer
from somnod.analysis.bed.intervals import HOP, HOPS_PER_S, LOOKAHEAD_HOPS, PULSE_RATE_HZ, IntervalTracker
from somnod.analysis.bed.smooth_wave import SmoothHeartRate
from somnod.analysis.bed.spectrum import TINY
from somnod.analysis.streaming import History, Windows
from somnod.channels import Samples

LEVEL_WINDOW_S = 8
"""Levels are medians over so long, so that one knock does not count. They hold a movement for as long."""

_BEAT_S = 2  # holds a beat of the slowest heart
_JOLT_KURTOSIS = 3.5  # noise of any colour gives 3, and tones less


class PulseSecond(NamedTuple):
    """One second's measurements; each list has one value a hop."""

    intervals_s: list[float]
    matches: list[float]
    certainties: list[float]
    peaks: list[float]
    peak_times_s: list[float]
    chance: float
    """The match that there would be without a heart."""
    has_jolts: bool
    """The last 8 s hold sharp jolts, whether they come evenly or not."""
    wave_rate: float
    wave_size: float

    @property
    def margin(self) -> float:
        """How much better than by chance this second repeats the cycle before it."""
        return sum(self.matches) / HOPS_PER_S - self.chance


class PulseMeter:
    """The vectorised half of the work: everything that does not depend on a decision."""

    def __init__(self, rate_hz: float, delay_s: float) -> None:
        self._equalizer = PulseEqualizer(rate_hz)
        self._tracker = IntervalTracker()
        self._wave = SmoothHeartRate()
        self._recent = Windows(LEVEL_WINDOW_S * PULSE_RATE_HZ, PULSE_RATE_HZ)
        self._delayed = History(LOOKAHEAD_HOPS * HOP)
        self._sample = -LOOKAHEAD_HOPS * HOP
        self.delay_s = delay_s + self._equalizer.delay_s

    def __call__(self, wide: Samples) -> list[PulseSecond]:
        pulse, chance = self._equalizer(wide)
        hops = np.abs(self._delayed(pulse)[: len(pulse)]).reshape(-1, HOP)
        peak_samples = self._sample + np.arange(0, len(pulse), HOP) + hops.argmax(axis=1)
        self._sample += len(pulse)
        columns = np.array((*self._tracker(pulse), hops.max(axis=1), peak_samples / PULSE_RATE_HZ - self.delay_s))
        per_hop = columns.reshape(len(columns), -1, HOPS_PER_S).tolist()
        per_second = [column.tolist() for column in (chance, self._kurtosis(pulse) > _JOLT_KURTOSIS, *self._wave(wide))]
        return list(map(PulseSecond, *per_hop, *per_second))

    def _kurtosis(self, pulse: Samples) -> Samples:
        power = (self._recent(pulse) ** 2).reshape(-1, LEVEL_WINDOW_S // _BEAT_S, _BEAT_S * PULSE_RATE_HZ)
        kurtosis: Samples = np.median((power**2).mean(axis=2) / (power.mean(axis=2) ** 2 + TINY), axis=1)
        return kurtosis
