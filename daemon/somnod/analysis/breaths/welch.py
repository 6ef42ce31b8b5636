"""The breathing rate of one nostril from its spectrum, after Manjunatha: the Welch peak of 15 s windows.

Departures: each 15 s is a single Welch segment, since shorter ones could not resolve slow breathing; the spectrum is
worked out on a fine grid, since the 4/min bins of a 15 s window could not give the paper's 0.25/min; and the peak is
that of a fitted sinusoid and trend, since with under three cycles the mirror frequency pulls a plain peak aside.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from somnod.analysis.breaths.labels import breathing_label
from somnod.analysis.conditioning import BREATHING_RATE_HZ
from somnod.analysis.streaming import Flags
from somnod.channels import Role, Samples
from somnod.records import NostrilRate

WINDOW_S = 15
_GRID_HZ = 5  # enough for a waveform that is low-passed at 2 Hz
_STEP_PER_MIN = 0.5
_RATES_PER_MIN = np.arange(5, 66, _STEP_PER_MIN)  # a slower breath does not fit the window
_LEAST_SHARE = 0.5  # of the power, that the peak must explain; noise and a pause have no such peak
_TREND_TERMS = 2


class WelchRate:
    """One record for each 15 s that are usable throughout and hold a clear peak."""

    def __init__(self, role: Role) -> None:
        self._role = role
        self._waveform = np.zeros(0)
        self._usable: list[bool] = []
        self._time_s = 0

    def feed(self, breathing: Samples, usable: Flags, rates: Sequence[float | None] | None = None) -> list[NostrilRate]:
        """`rates` are the tracker's. Drift has a peak too, so a window that ends without one of them is left out."""
        self._waveform = np.concatenate((self._waveform, breathing))
        if rates is not None:
            ends_window = (len(self._usable) + np.arange(1, len(rates) + 1)) % WINDOW_S == 0
            usable = usable & ~(ends_window & np.array([rate is None for rate in rates], bool))
        self._usable += usable.tolist()
        count = len(self._usable) // WINDOW_S
        if not count:
            return []
        whole, self._waveform = np.split(self._waveform, [count * WINDOW_S * BREATHING_RATE_HZ])
        windows = whole.reshape(count, WINDOW_S * _GRID_HZ, -1).mean(axis=2)
        windows -= windows[:, :1].copy()
        taper, trend, waves, to_sizes = _bases()
        tapered = windows * taper
        tapered -= tapered @ trend @ trend.T
        fits = (tapered @ waves).reshape(count, 2, -1)
        records = []
        for index, (fit, total) in enumerate(zip(fits, np.square(tapered).sum(axis=1), strict=True)):
            self._time_s += WINDOW_S
            if all(self._usable[index * WINDOW_S : (index + 1) * WINDOW_S]):
                records += self._peak(fit, total, to_sizes)
        del self._usable[: count * WINDOW_S]
        return records

    def _peak(self, fit: Samples, total: float, to_sizes: Samples) -> list[NostrilRate]:
        power = np.square(fit).sum(axis=0)
        top = int(power.argmax())
        if not 0 < top < len(power) - 1 or power[top] <= _LEAST_SHARE * total:
            return []
        before, peak, after = power[top - 1 : top + 2].tolist()
        rate = float(_RATES_PER_MIN[top]) + _STEP_PER_MIN * (before - after) / (2 * (before - 2 * peak + after))
        amplitude = np.hypot(*to_sizes[top] @ fit[:, top]) / np.sinc(rate / 60 / _GRID_HZ)  # less by averaging
        return [
            NostrilRate(
                time_s=float(self._time_s),
                sensor=self._role,
                breathing_rate=round(rate, 2),
                amplitude=float(f"{amplitude:.5g}"),  # the unit is the sensor's, so digits and not decimals
                label=breathing_label(round(rate, 2)),
            )
        ]


@cache
def _bases() -> tuple[Samples, Samples, Samples, Samples]:
    """A taper of unit power, and under it orthonormal columns for a trend and for two waves at each rate.

    Last, for each rate, the matrix that turns the weights of those two into the sizes of a cosine and a sine.
    """
    times_s = np.arange(WINDOW_S * _GRID_HZ) / _GRID_HZ
    taper = np.sqrt(np.hanning(len(times_s) + 2)[1:-1])
    taper /= np.linalg.norm(taper)
    angles = 2 * np.pi * np.outer(_RATES_PER_MIN / 60, times_s)
    terms = np.stack(np.broadcast_arrays(np.ones(1), times_s, np.cos(angles), np.sin(angles)), axis=2)
    columns, weights = np.linalg.qr(terms * taper[:, None])
    waves = np.hstack((columns[:, :, -2].T, columns[:, :, -1].T))
    return taper, columns[0, :, :_TREND_TERMS], waves, np.linalg.inv(weights[:, _TREND_TERMS:, _TREND_TERMS:])
