"""Tells a body's rhythms from a machine's.

A machine repeats itself, so its spectrum is a set of lines with only noise between them, however many motors there are.
No two heartbeats or breaths are alike, and that puts power between the lines.
"""

from typing import NamedTuple

import numpy as np

from somnod.analysis.conditioning import WIDE_RATE_HZ
from somnod.analysis.streaming import Flags, History, Windows
from somnod.channels import Samples

WINDOW_S = 16  # long enough to part the lines of a pump that knocks every 3 s
SLOWEST_MOTOR_HZ = 0.5
"""A slower rhythm is taken for breathing however even it is, as it may be on a ventilator."""

_JOLT_HZ = (3.0, 9.0)
_NOISE_BAND = (0.28, 0.44)  # times the sample rate or 50 Hz if that is less: above most of the heart, below mains
_OVER_NOISE = 8.0  # machines give 1 to 5, and sleepers on real films 10 to 1000
_SIDE_BINS = np.array([3, 4])  # just beyond the width that the window gives to a line
_LEAKAGE = 0.003  # the share of a line's power that the window and a drifting speed put beside it
_CLEAR_PEAK = 0.1  # in noise the bins beside the highest have more than this share of it

_HZ = np.fft.rfftfreq(WINDOW_S * WIDE_RATE_HZ, 1 / WIDE_RATE_HZ)
_TAPER = np.hanning(WINDOW_S * WIDE_RATE_HZ)


class Unevenness(NamedTuple):
    """Of the last WINDOW_S. A movement or a change of level in them is uneven too."""

    in_jolts: bool
    """The band of the heartbeat's jolt holds more than lines and noise."""
    in_rhythm: bool
    """There is a clear rhythm of 30 to 180 a minute, of breaths or beats, whose cycles differ."""


class UnevennessMeter:
    def __init__(self, rate_hz: float) -> None:
        self._last = History(1)
        self._windows = Windows(len(_TAPER), WIDE_RATE_HZ)
        self._noise = _bins(*(share * min(rate_hz, WIDE_RATE_HZ / 2) for share in _NOISE_BAND))

    def __call__(self, wide: Samples) -> list[Unevenness]:
        # The slope, because an offset or a drift would leak into every bin.
        slopes = self._windows(np.diff(self._last(wide)))
        slope_power = np.abs(np.fft.rfft(slopes * _TAPER)) ** 2
        power = slope_power / np.maximum(_HZ, _HZ[1]) ** 2
        jolts = power[:, _bins(*_JOLT_HZ)]
        floor = np.maximum(_OVER_NOISE * _valleys(power[:, self._noise]), _LEAKAGE * jolts.mean(axis=1))
        in_jolts = _valleys(jolts) > floor
        # The lines of several pumps can lie like sidebands, but their ringing is stronger still.
        is_strongest = power[:, _bins(SLOWEST_MOTOR_HZ, _JOLT_HZ[0])].max(axis=1) > jolts.max(axis=1)
        return list(map(Unevenness, in_jolts.tolist(), (is_strongest & _has_sidebands(power * _HZ)).tolist()))


def _bins(low_hz: float, high_hz: float) -> slice:
    return slice(round(low_hz * WINDOW_S), round(high_hz * WINDOW_S) + 1)


def _valleys(power: Samples) -> Samples:
    """The power between the lines."""
    return np.sort(power, axis=1)[:, power.shape[1] // 4]


def _has_sidebands(power: Samples) -> Flags:
    """On both sides of the strongest rhythm, since a second motor lies on one side only."""
    seconds, band = np.arange(len(power))[:, None], _bins(SLOWEST_MOTOR_HZ, _JOLT_HZ[0])
    peak = power[:, band].argmax(axis=1)[:, None] + band.start
    sides = np.array([power[seconds, peak + sign * _SIDE_BINS].mean(axis=1) for sign in (-1, 1)])
    least, most = np.outer((_LEAKAGE, _CLEAR_PEAK), power[seconds, peak])
    noise = _valleys(power[:, band])
    found: Flags = ((sides > np.maximum(least, 2 * _OVER_NOISE * noise)) & (sides < most)).all(axis=0)
    return found
