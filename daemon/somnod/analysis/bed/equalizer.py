"""Brings out the heartbeat's jolt, whatever the mattress and the amplifier did to its spectrum."""

import math

import numpy as np
from scipy import signal

from somnod.analysis.bed.intervals import PULSE_RATE_HZ
from somnod.analysis.bed.spectrum import TINY
from somnod.analysis.conditioning import WIDE_RATE_HZ
from somnod.analysis.streaming import Filter, Windows, butterworth, delay_s
from somnod.channels import Samples

_BAND_HZ = (2.0, 18.0)  # breathing harmonics lie below, noise above
_TYPICAL_HZ = 6.0
_FRAME = 128  # each new second, and enough before it for the equaliser's response to die away
_MEMORY_S = 8.0  # long enough to average several beats, short enough to follow a new posture
_SMOOTHING_HZ = 0.8  # coarser than the heart's harmonics, which must not be levelled away
_DEEPEST = 3e-3  # what lies more than 25 dB under the peak is not raised
_NOISE_MARGIN = 2.0  # the weakest part of the spectrum underestimates the noise
_TONE_WIDTH_HZ = 0.6
_TONE_LUCK = 0.1  # a tone matches itself by its share of the power, and the rest adds this by luck
_NOISE_LUCK = 1.25  # the best track through noise matches by this over the root of its bandwidth in Hz

_HZ = np.fft.rfftfreq(_FRAME, 1 / PULSE_RATE_HZ)
_TAPER = np.hanning(_FRAME)
_SMOOTHING = np.exp(-0.5 * ((_HZ - _HZ[:, None]) / _SMOOTHING_HZ) ** 2)
_SMOOTHING /= _SMOOTHING.sum(axis=0)
_TONE = (np.abs(_HZ - _HZ[:, None]) <= _TONE_WIDTH_HZ).astype(float)


def _minimum_phase() -> np.ndarray:
    """The matrix that turns a log gain into the log response of the quickest filter with that gain."""
    fold = np.concatenate(([1], np.full(_FRAME // 2 - 1, 2), [1], np.zeros(_FRAME // 2 - 1)))
    return np.fft.rfft(np.fft.irfft(np.eye(len(_HZ))) * fold)


_PHASE = np.ascontiguousarray(_minimum_phase().imag)


def _match_by_chance(shares: Samples) -> Samples:
    bandwidth_hz = _HZ[1] / (((shares @ _SMOOTHING) ** 2).sum(axis=1) + TINY)
    chance: Samples = np.maximum(_NOISE_LUCK / np.sqrt(bandwidth_hz), (shares @ _TONE).max(axis=1) + _TONE_LUCK)
    return chance


class PulseEqualizer:
    """Levels the spectrum where it stands above the noise, which shortens the mattress's ringing and tames a fan."""

    def __init__(self, rate_hz: float) -> None:
        low_hz, high_hz = _BAND_HZ
        sections = np.vstack(
            (butterworth(3, low_hz, "highpass", WIDE_RATE_HZ), butterworth(6, high_hz, "lowpass", WIDE_RATE_HZ))
        )
        self.delay_s = delay_s(sections, WIDE_RATE_HZ, _TYPICAL_HZ)
        self._band = Filter(sections)
        self._frames = Windows(_FRAME, PULSE_RATE_HZ)
        passed = np.abs(signal.sosfreqz(sections, _HZ, fs=WIDE_RATE_HZ)[1]) ** 2
        self._passed = passed @ _SMOOTHING
        self._in_band = (min(low_hz, rate_hz / 4) <= _HZ) & (min(high_hz, 0.4 * rate_hz) >= _HZ)
        self._average = np.zeros((1, len(_HZ)))

    def __call__(self, wide: Samples) -> tuple[Samples, Samples]:
        """The pulse at PULSE_RATE_HZ, and for each second how well it would match itself without a heart."""
        frames = self._frames(self._band(wide)[:: WIDE_RATE_HZ // PULSE_RATE_HZ])
        power = self._usual_power(frames)
        gain_squared = self._gain_squared(power)
        equalized = power * gain_squared
        total = equalized.sum(axis=1, keepdims=True) + TINY
        log_gain = 0.5 * np.log(gain_squared / total + TINY)
        pulse = np.fft.irfft(np.fft.rfft(frames) * np.exp(log_gain + 1j * (log_gain @ _PHASE)))
        return pulse[:, -PULSE_RATE_HZ:].ravel(), _match_by_chance(equalized / total)

    def _usual_power(self, frames: Samples) -> Samples:
        """Each frame counts the same, however loud, so that a movement is soon forgotten."""
        power = np.abs(np.fft.rfft(frames * _TAPER)) ** 2 + TINY
        shape = power / power.sum(axis=1, keepdims=True)
        usual: Samples
        usual, self._average = signal.lfilter([1], [1, -math.exp(-1 / _MEMORY_S)], shape, axis=0, zi=self._average)
        return usual

    def _gain_squared(self, power: Samples) -> Samples:
        density = (power @ _SMOOTHING) / self._passed
        in_band = density[:, self._in_band]
        floor = np.maximum(_NOISE_MARGIN * in_band.min(axis=1), _DEEPEST * in_band.max(axis=1))[:, None]
        gain_squared: Samples = density / (density + floor) ** 2
        return gain_squared
