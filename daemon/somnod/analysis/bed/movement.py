"""Gross movement: the film shakes much more than the heartbeat makes it, for longer than a jolt."""

from collections import deque

import numpy as np

from somnod.analysis.bed.breathing import BreathingSecond
from somnod.analysis.bed.pulse import PulseSecond
from somnod.analysis.conditioning import WIDE_RATE_HZ
from somnod.analysis.streaming import Filter, butterworth
from somnod.channels import Samples

_BAND_HZ = (1.5, 8.0)  # above breathing, below snoring and most motors
_FRAMES_PER_S = 5
_LOUD = 3.5  # times the usual level; tripling the gain must not get there
_LOUD_FRAMES, _RECENT_FRAMES = 4, 8  # a step in the signal or one strong beat is over sooner
_LOUD_IN_SHIFT = 2.0  # enough while the weight shifts too; a strong heartbeat leaves a clipping film little headroom
_WEIGHT_SHIFT = 6.0  # times the usual breath; the deepest sigh is three or four
_SHARE_OF_SPAN = 0.06  # a deep or abrupt breath spills less than this into the band
_SHARE_OF_USUAL_SWING = 0.15  # and so does a gasp that ends a pause, before the span has caught up
_PEAK_WINDOW_S = 4  # holds the slowest heartbeat, and most of a breath with its snore
_MEMORY_S, _USUAL_QUANTILE = 60, 0.25  # whatever shakes the film for longer than this is its new level
_BRIEF_S = 3  # bursts no longer than this are learnt, so that lasting snores become the usual peak
_SETTLING_S = 20  # after a movement, the time in which a new level is looked for
_STEADY_S, _STEADY_SPREAD = 6, 1.7  # breathing changes the size of beats by less than this factor
_FALLEN = 3.0  # steady this far below its peak, a movement is over and has left a higher gain
_BEATING_MARGIN = 0.25  # shaking that repeats itself this well is the heartbeat


class Shaking:
    """The film's level in the band that movement and heartbeat share."""

    def __init__(self) -> None:
        low_hz, high_hz = _BAND_HZ
        self._band = Filter(
            np.vstack(
                (butterworth(4, low_hz, "highpass", WIDE_RATE_HZ), butterworth(4, high_hz, "lowpass", WIDE_RATE_HZ))
            )
        )

    def __call__(self, wide: Samples) -> tuple[Samples, Samples]:
        """Root mean squares: a row of short frames for each second, and one value for each second."""
        power = (self._band(wide) ** 2).reshape(-1, _FRAMES_PER_S, WIDE_RATE_HZ // _FRAMES_PER_S).sum(axis=2)
        power *= _FRAMES_PER_S / WIDE_RATE_HZ
        return np.sqrt(power), np.sqrt(power.sum(axis=1) / _FRAMES_PER_S)


class Movement:
    """Compares the shaking with its usual peak, which it learns from the calm seconds."""

    def __init__(self) -> None:
        self._frames: deque[float] = deque([0.0] * _RECENT_FRAMES, _RECENT_FRAMES)
        self._levels: deque[float] = deque(maxlen=3 * _STEADY_S)
        self._usual_peaks: deque[float] = deque(maxlen=_MEMORY_S)
        self._spans: deque[float] = deque(maxlen=3 * _STEADY_S)
        self._margins: deque[float] = deque(maxlen=_STEADY_S)
        self._movement_peak = 0.0
        self._loud_s = self._moving_s = self._settling_s = 0
        self._is_brief = True

    def step(
        self, frames: list[float], pulse: PulseSecond, breathing: BreathingSecond, usual_swing: float, *, learn: bool
    ) -> bool:
        """`usual_swing` is how far breathing takes the slow signal, or 0.

        Without `learn` the usual peak is kept, so that a heartbeat that returns after silence is no movement.
        """
        self._frames.extend(frames)
        level = sorted(self._frames)[-_LOUD_FRAMES]
        # A slow heart's beats are too short to set the level, yet two early ones together must not be loud.
        self._levels.append(max(level, max(frames) / _LOUD))
        self._spans.append(breathing.span)
        self._margins.append(pulse.margin)
        peak = max(list(self._levels)[-_PEAK_WINDOW_S:])
        if learn and self._is_brief:
            self._usual_peaks.append(peak)
        if len(self._usual_peaks) <= _PEAK_WINDOW_S:
            return False
        usual = sorted(self._usual_peaks)[int(_USUAL_QUANTILE * len(self._usual_peaks))]
        # A movement that clips has jolts too, but it also shifts the weight.
        has_rhythm = breathing.is_regular or pulse.wave_rate > 0 or (pulse.has_jolts and breathing.span < max(frames))
        if (self._settling_s or self._loud_s) and peak > usual and self._is_new_level(has_rhythm=has_rhythm):
            self._settling_s, usual = 0, peak
            self._usual_peaks.extend([usual] * _MEMORY_S)
        # After a turn to a higher gain, the usual swing is out of date for a minute.
        is_shift = usual_swing > 0 and breathing.span > _WEIGHT_SHIFT * max(usual_swing, min(self._spans))
        factor = _LOUD_IN_SHIFT if is_shift else _LOUD
        loud = max(factor * usual, _SHARE_OF_SPAN * breathing.span, _SHARE_OF_USUAL_SWING * usual_swing)
        self._count(peak, is_loud=peak > loud, moving=level > loud)
        return level > loud

    def _count(self, peak: float, *, is_loud: bool, moving: bool) -> None:
        self._loud_s = self._loud_s + 1 if is_loud else 0
        self._moving_s = self._moving_s + 1 if moving else 0
        self._is_brief = not is_loud or (self._is_brief and self._moving_s <= _BRIEF_S)
        self._settling_s = _SETTLING_S if self._moving_s >= _BRIEF_S else max(self._settling_s - 1, 0)
        self._movement_peak = max(self._movement_peak, peak) if is_loud or self._settling_s else 0.0

    def _is_new_level(self, *, has_rhythm: bool) -> bool:
        """A new posture can give any gain. An irregular heart takes three times as long to look steady."""
        levels = list(self._levels)
        recent = levels[-_STEADY_S:]
        has_fallen = max(recent) < self._movement_peak / _FALLEN
        is_beating = sum(self._margins) / _STEADY_S > _BEATING_MARGIN
        if _is_steady(recent) and (has_fallen or is_beating):
            return True
        return (has_rhythm and _is_steady(levels)) or self._loud_s > _MEMORY_S


def _is_steady(levels: list[float]) -> bool:
    """The three thirds of the time reach about the same peak."""
    peaks = [part.max() for part in np.array_split(np.array(levels), 3)]
    return bool(max(peaks) < _STEADY_SPREAD * min(peaks))
