"""What a sensor shows above the pace of calm breathing: its noise floor, the heart's ripple, and panting."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice
from statistics import fmean, median

import msgspec
import numpy as np

from somnod.analysis.conditioning import Seconds, mains_notches
from somnod.analysis.sensors.baseline import RECENT_S, RunningQuantile
from somnod.analysis.sensors.excursions import SWING_WINDOW_S, WAVE_S
from somnod.analysis.streaming import Filter, History, butterworth

SPAN_PER_RMS = 2 * math.sqrt(2)
CLEAR = 8.0
"""A wave is clear of the noise at this many times the ripple. Real pauses reach 5 or 6, and white noise 7."""
RISE = 4.0
"""Noise that rises or falls by this factor has another cause. Neither a heart nor a pause changes it so much."""

_RIPPLE_HZ, _HISS_HZ = (0.8, 2.0), (2.2, 5.0)
_WHITE, _SMOOTH = 0.7, 2.5  # ripple over hiss; the jolts of a heart or a movement lie between
_SCATTER = 1.5  # levels of one steady source, such as pink noise in the two bands, lie within this factor
SAME_PACE = 0.2
"""Rates that differ by less than this share may have one source."""


class Noise(msgspec.Struct, frozen=True, gc=False):
    """One second. The levels are root mean squares."""

    ripple: float
    """At the pace of a heart or of panting."""
    hiss: float
    """Faster than either."""
    ripple_crossings: float
    """How often the ripple passed zero."""

    @property
    def is_smooth(self) -> bool:
        return self.ripple > _SMOOTH * self.hiss

    @property
    def has_pace_of_heart(self) -> bool:
        """A slower ripple is an overtone of the breaths."""
        return self.ripple_crossings > 2 * _RIPPLE_HZ[0]


class NoiseMeter:
    def __init__(self, rate_hz: float) -> None:
        notches, hiss_hz = mains_notches(rate_hz), (_HISS_HZ[0], min(_HISS_HZ[1], 0.49 * rate_hz))
        self._ripple = Filter(np.vstack((notches, butterworth(4, _RIPPLE_HZ, "bandpass", rate_hz))))
        self._hiss = Filter(np.vstack((notches, butterworth(4, hiss_hz, "bandpass", rate_hz))))
        self._history = History(1)

    def __call__(self, seconds: Seconds) -> Iterable[Noise]:
        starts = seconds.starts
        counts = np.diff(starts, append=len(seconds.raw))
        ripple, hiss = self._ripple(seconds.raw), self._hiss(seconds.raw)
        levels = (np.sqrt(np.add.reduceat(band * band, starts) / counts).tolist() for band in (ripple, hiss))
        signs = np.sign(self._history(ripple))
        return map(Noise, *levels, np.add.reduceat(signs[1:] * signs[:-1] < 0, starts, dtype=np.float64).tolist())


class NoiseFloor:
    """One sensor's noise now, and as it usually is beside calm breathing."""

    def __init__(self) -> None:
        self._recent: deque[Noise] = deque(maxlen=WAVE_S)
        self._usual: deque[Noise] = deque(maxlen=RECENT_S)
        self._ripples, self._hisses = RunningQuantile(RECENT_S), RunningQuantile(RECENT_S)
        """Those of `_usual`, whose medians are asked for every second."""
        self._at_any_gain: deque[Noise] = deque(maxlen=RECENT_S)
        self._panting: deque[Noise] = deque(maxlen=WAVE_S)

    @property
    def now(self) -> Noise:
        return self._recent[0]

    @property
    def _usual_ripple(self) -> float:
        if self._usual:
            return self._ripples.at(0.5)
        # Panting hides the noise, which is then taken to be far smaller.
        return typical(self._panting).ripple / RISE**2

    def add(self, noise: Noise) -> None:
        self._recent.appendleft(noise)

    def learn(self) -> None:
        """The last second held calm breathing."""
        self._usual.append(self._recent[0])
        self._ripples.add(self._recent[0].ripple)
        self._hisses.add(self._recent[0].hiss)
        self._at_any_gain.append(self._recent[0])
        if self._panting:
            self._panting.popleft()

    def learn_panting(self) -> None:
        """The last second held breathing in the ripple's band."""
        self._panting.append(self._recent[0])

    def relearn_panting(self, count_s: int) -> None:
        """Start again from the last seconds, at a new gain."""
        if not self.has_risen(count_s):
            self.relearn(0)
        self._panting.clear()
        self._panting.extendleft(islice(self._recent, count_s))

    def relearn(self, count_s: int) -> None:
        """Start again from the last seconds, at a new gain."""
        self._usual.clear()
        self._usual.extendleft(islice(self._recent, count_s))
        self._ripples, self._hisses = RunningQuantile(RECENT_S), RunningQuantile(RECENT_S)
        for noise in self._usual:
            self._ripples.add(noise.ripple)
            self._hisses.add(noise.hiss)

    def last(self, count_s: int) -> Noise:
        return typical(list(islice(self._recent, count_s)))

    def ripple(self, count_s: int) -> float:
        return median([noise.ripple for noise in islice(self._recent, count_s)])

    def floor(self, count_s: int) -> float:
        """The noise among the breaths. Of a ripple that stands far above the hiss, most is the heart and stays out."""
        ripple, hiss = self.ripple(count_s), median([noise.hiss for noise in islice(self._recent, count_s)])
        return min(ripple, _SCATTER * max(hiss, ripple / _SMOOTH))

    @property
    def white_floor(self) -> float:
        """The part of the usual ripple that the electronics account for."""
        return min(self._usual_ripple, _WHITE * self._hisses.at(0.5)) if self._usual else 0.0

    def slow_excess(self, count_s: int) -> float:
        """How much more noise than white may lie among the breaths, given how it grows from the hiss to the ripple."""
        noise = self.last(count_s)
        return min(max(noise.ripple / noise.hiss / _WHITE, 1.0), _SCATTER) if noise.hiss else 1.0

    def usual(self) -> Noise:
        return typical(list(self._usual))

    def panting_size(self, *, has_begun: bool, at_any_size: bool) -> float:
        """The span of a smooth wave in the ripple's band that is too large to be the heart, or 0 without one."""
        if has_begun:
            noise = self.last(SWING_WINDOW_S)
            is_large = at_any_size or noise.ripple > RISE / 2 * self._usual_ripple
            ripple = noise.ripple if noise.is_smooth and is_large else 0.0
        elif self.now.is_smooth and (at_any_size or self.has_risen(1)):
            ripples = [noise.ripple * noise.is_smooth for noise in islice(self._recent, SWING_WINDOW_S)]
            # The filter's ringing after a jolt is smooth too, but dies away.
            ripple = min(ripples) if max(ripples) < _SMOOTH * min(ripples) else 0.0
        else:
            ripple = 0.0
        return SPAN_PER_RMS * ripple

    def has_risen(self, count_s: int) -> bool:
        return self.ripple(count_s) > RISE * self._usual_ripple

    def is_steady(self, count_s: int) -> bool:
        """The heart and the electronics hiss evenly, and a fidgeting sleeper does not."""
        levels = sorted(noise.hiss for noise in islice(self._recent, count_s))
        return levels[-1 - len(levels) // 4] < _SCATTER * levels[len(levels) // 4]

    def keeps_usual_pace(self, count_s: int) -> bool:
        """Whether the ripple could be the usual one at another gain."""
        usual = self.usual()
        return usual.is_smooth and usual.has_pace_of_heart and self._keeps_pace_of(usual, count_s)

    def keeps_panting_pace(self, count_s: int) -> bool:
        """Whether the ripple could be the panting that went on until now, at another gain."""
        return len(self._panting) == WAVE_S and self._keeps_pace_of(typical(self._panting), count_s)

    def _keeps_pace_of(self, earlier: Noise, count_s: int) -> bool:
        crossings = self.last(count_s).ripple_crossings
        return abs(crossings - earlier.ripple_crossings) < SAME_PACE * earlier.ripple_crossings

    def is_dead(self, count_s: int) -> bool:
        """Whether even the hiss of the electronics has gone."""
        now = self.last(count_s)
        return not now.is_smooth and 2 * RISE * now.hiss < quietest([noise.hiss for noise in self._at_any_gain])


def is_panting(rate: float | None) -> bool:
    """Such breaths lie in the ripple's band, so they must not be learned as noise."""
    return rate is not None and rate > 60 * _RIPPLE_HZ[0]


def quietest(levels: list[float]) -> float:
    """The level in the rests between breaths, which a pause keeps."""
    return sorted(levels)[len(levels) // 10] if levels else 0.0


def typical(seconds: Sequence[Noise]) -> Noise:
    if not seconds:
        return Noise(0.0, 0.0, 0.0)
    return Noise(
        median([noise.ripple for noise in seconds]),
        median([noise.hiss for noise in seconds]),
        fmean([noise.ripple_crossings for noise in seconds]),
    )
