"""The heart rate from a film that shows the heartbeat only as a smooth wave."""

import numpy as np

from somnod.analysis.bed.breathing import BREATHING_HZ
from somnod.analysis.bed.spectrum import Spectrum
from somnod.analysis.conditioning import WIDE_RATE_HZ
from somnod.analysis.streaming import Filter, butterworth
from somnod.channels import Samples


class SmoothHeartRate:
    """The spectral peak of the last 10 s, as in Fujita 2016, once breathing's harmonics are set aside."""

    _RATE_HZ = 10
    _WINDOW_S = 10
    _STEP_HZ = 0.025
    _HZ = np.arange(0, 3.2, _STEP_HZ)
    _HEART_HZ = (0.7, 3.05)
    _PEAK_WIDTH_HZ = 0.2
    _HARMONIC_FALL = 0.5  # a harmonic of breathing has at most this much of the power of the one below
    _OVER_NOISE = 15.0  # times the median power; noise alone gets there about once in a thousand windows
    _SHARE_OF_BREATH = 0.03  # in size; the high harmonics of breathing come and go below it
    _OVER_RIVALS = 3.0
    _FUNDAMENTAL_SHARE = 0.1  # a peak this strong at half the frequency is the heart's own

    def __init__(self) -> None:
        sections = np.vstack(
            (butterworth(1, 0.1, "highpass", WIDE_RATE_HZ), butterworth(6, 3.6, "lowpass", WIDE_RATE_HZ))
        )
        self._band = Filter(sections)
        self._spectrum = Spectrum(self._HZ, self._RATE_HZ, self._WINDOW_S)
        self._breathing = slice(*np.searchsorted(self._HZ, BREATHING_HZ))
        self._heart = slice(*np.searchsorted(self._HZ, self._HEART_HZ))
        self._bins = np.arange(len(self._HZ))
        apart_hz = np.abs(self._HZ - self._HZ[:, None] * np.array([1, 2, 3])[:, None, None])
        self._rivals = (apart_hz.min(axis=0) > self._PEAK_WIDTH_HZ)[:, self._heart]

    def __call__(self, wide: Samples) -> tuple[Samples, Samples]:
        """For each second the beats a minute and the wave's size; where no one peak stands out, 0 and a bound."""
        power = self._spectrum(self._band(wide)[:: WIDE_RATE_HZ // self._RATE_HZ])
        seconds = np.arange(len(power))
        peaks = self._peaks_beyond_breathing(power)
        best = peaks[:, self._heart].argmax(axis=1) + self._heart.start
        ranked = np.sort(power[:, self._heart], axis=1)
        noise, breath = ranked[:, ranked.shape[1] // 2], power[:, self._breathing].max(axis=1)
        least = np.maximum(self._OVER_NOISE * noise, self._SHARE_OF_BREATH**2 * breath)
        around_half = peaks[seconds, best // 2 + np.array([[-1], [0], [1]])]
        half = best // 2 + around_half.argmax(axis=0) - 1
        is_harmonic = peaks[seconds, half] > self._FUNDAMENTAL_SHARE * peaks[seconds, best]
        best = np.where(is_harmonic & (half >= self._heart.start), half, best)
        rival = (peaks[:, self._heart] * self._rivals[best]).max(axis=1)
        stands_out = peaks[seconds, best] > np.maximum(least, self._OVER_RIVALS * rival)
        before, at, after = np.log(power[seconds, best + np.array([[-1], [0], [1]])])
        shift = (after - before) / (2 * np.maximum(2 * at - before - after, 1e-9))
        size = np.sqrt(np.where(stands_out, peaks[seconds, best], ranked[:, -1]))
        return np.where(stands_out, 60 * self._STEP_HZ * (best + shift), 0), size

    def _peaks_beyond_breathing(self, power: Samples) -> Samples:
        """At each local peak, the power that breathing cannot explain; elsewhere 0."""
        breath = power[:, self._breathing].argmax(axis=1)[:, None] + self._breathing.start
        below = power[np.arange(len(power))[:, None], np.maximum(self._bins - breath, 0)]
        is_peak = np.zeros(power.shape, dtype=bool)
        is_peak[:, 1:-1] = (power[:, 1:-1] > power[:, :-2]) & (power[:, 1:-1] >= power[:, 2:])
        return np.where(is_peak & (self._bins > breath), power - self._HARMONIC_FALL * below, 0)
