"""Measures breathing as a sign that somebody is there. Single breaths and their rate are found elsewhere."""

from typing import NamedTuple

import numpy as np

from somnod.analysis.bed.spectrum import Spectrum
from somnod.analysis.conditioning import BREATHING_RATE_HZ
from somnod.analysis.streaming import Windows
from somnod.channels import Samples

BREATHING_HZ = (0.1, 0.72)  # 6 to 43 a minute
REGULAR = 0.68  # noise and drift are this regular for one second in a hundred, and not for long


class BreathingSecond(NamedTuple):
    swing: float
    """The smaller of the largest rise and fall of the last 8 s, because an amplifier that settles goes one way only."""
    span: float
    """The larger of the two."""
    regularity: float
    """1 if all power of the last 20 s is at one breathing rate and its harmonics."""
    peak_hz: float
    """The strongest rhythm among the breathing rates."""
    peak_size: float
    """Its root mean square."""
    over_drift: float
    """Its power over what the drift at the lowest frequencies would give there."""

    @property
    def is_regular(self) -> bool:
        return self.regularity > REGULAR


class BreathingMeter:
    _RATE_HZ = 5
    _SWING_S = 8  # most of the slowest breath
    _RHYTHM_S = 20
    _PEAK_WIDTH_HZ = 0.06
    _HZ = np.arange(0.0625, 0.9, 0.0125)
    _LOWEST_WITH_HARMONICS_HZ = 0.15  # below it they would cover all that drift does
    _FUNDAMENTAL_SHARE = 0.4  # of the strongest power, which a breathing rate must have itself

    def __init__(self) -> None:
        self._recent = Windows(self._SWING_S * self._RATE_HZ, self._RATE_HZ)
        self._spectrum = Spectrum(self._HZ, self._RATE_HZ, self._RHYTHM_S, taper=0.5, detrend=True)
        orders = np.array([1, 2, 3])[:, None, None]
        near = np.abs(self._HZ[:, None] - orders * self._HZ) < self._PEAK_WIDTH_HZ * (0.7 + 0.3 * orders)
        combs = np.where(self._HZ > self._LOWEST_WITH_HARMONICS_HZ, near.any(axis=0), near[0])
        covered = combs.mean(axis=0)
        slowest_hz, fastest_hz = BREATHING_HZ
        self._is_breathing = (slowest_hz - 1e-6 < self._HZ) & (fastest_hz > self._HZ)
        self._is_drift = slowest_hz + 1e-6 > self._HZ
        self._combs = self._is_breathing * (combs - covered) / (1 - covered)

    def __call__(self, breathing: Samples) -> list[BreathingSecond]:
        recent = self._recent(breathing[:: BREATHING_RATE_HZ // self._RATE_HZ])
        swing, span = _rise_and_fall(recent)
        # Steep drift hides a breath's rise or fall. The change over a second still has both, at most twice as large.
        swing = np.maximum(swing, _rise_and_fall(recent[:, self._RATE_HZ :] - recent[:, : -self._RATE_HZ])[0] / 2)
        slope = self._RATE_HZ * np.diff(recent[:, -self._RATE_HZ - 1 :])
        slope_power = self._spectrum(slope.ravel())
        # The slope's power over the frequency: halfway between the spectra in which noise and drift are flat.
        power = slope_power / self._HZ
        is_strong = power > self._FUNDAMENTAL_SHARE * power.max(axis=1, keepdims=True)
        regularity = ((power @ self._combs) * is_strong).max(axis=1) / power.sum(axis=1)
        peak = (power / self._HZ * self._is_breathing).argmax(axis=1)
        peak_hz, peak_power = self._HZ[peak], slope_power[np.arange(len(peak)), peak]
        columns = (
            swing,
            span,
            regularity,
            peak_hz,
            np.sqrt(peak_power) / (2 * np.pi * peak_hz),
            peak_power / slope_power[:, self._is_drift].mean(axis=1),
        )
        return list(map(BreathingSecond, *(column.tolist() for column in columns)))


def _rise_and_fall(rows: Samples) -> Samples:
    """Each row's largest rise and largest fall, the smaller of the two first."""
    rise = (rows - np.minimum.accumulate(rows, axis=1)).max(axis=1)
    fall = (np.maximum.accumulate(rows, axis=1) - rows).max(axis=1)
    return np.sort((rise, fall), axis=0)
