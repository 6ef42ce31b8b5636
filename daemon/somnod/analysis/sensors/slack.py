"""Tells a belt that has gone slack, or been taken off, from a sleeper who has stopped breathing.

Both leave a flat wave. But a slack belt also lies at another level, and shows nothing but white noise.
"""

from collections import deque
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

from somnod.analysis.sensors.baseline import RECENT_S
from somnod.analysis.sensors.detector import BreathingDetector
from somnod.analysis.sensors.excursions import BREATH_S
from somnod.analysis.sensors.noise import RISE, Noise, quietest, typical

Slackness: TypeAlias = Literal["off", "slack"]
"""A belt is surely `off` if it has lost the ripple of a heart. One that is `slack` may still find breaths."""

_FAR = 3.0  # in breaths


class _WornSecond(NamedTuple):
    level: float
    size: float
    noise: Noise


class SlackDetector:
    def __init__(self) -> None:
        self._worn: deque[_WornSecond] = deque(maxlen=RECENT_S)
        self._recent: deque[tuple[float, bool]] = deque(maxlen=RECENT_S)
        """Each second's ripple, and whether it held breathing."""

    def step(self, detector: BreathingDetector, *, has_rate: bool) -> None:
        rhythm, noise = detector.rhythm, detector.noise.now
        is_breathing = detector.swing >= detector.baseline.still_size or bool(rhythm and rhythm.is_even)
        self._recent.append((noise.ripple, is_breathing))
        if has_rate and is_breathing and detector.panting_rate is None:  # panting would pass for the heart's ripple
            self._worn.append(_WornSecond(float(detector.excursion.wave[-1]), detector.size, noise))

    def judge(self, detector: BreathingDetector) -> Slackness | None:
        """For a wave that has been flat for BREATH_S."""
        level, noise = detector.excursion.wave[-1], detector.noise.last(BREATH_S)
        if not self._worn or noise.ripple >= noise.hiss:
            return None
        levels, sizes, noises = zip(*self._worn, strict=True)
        shift, size, worn = abs(level - median(levels)), median(sizes), typical(noises)
        has_lost_ripple = RISE * noise.ripple < quietest([each.ripple for each in noises])
        if shift > size and has_lost_ripple and worn.has_pace_of_heart:
            return "off"
        is_far = shift > _FAR * size and abs(level - levels[-1]) > sizes[-1]
        return "slack" if is_far and self._follows_restlessness(worn.ripple) else None

    def _follows_restlessness(self, worn_ripple: float) -> bool:
        """For longer than turning over takes, and with no breathing since to show that it is worn at its new level."""
        restless_s = breathing_s = 0
        for ripple, is_breathing in self._recent:
            is_restless = ripple > RISE * worn_ripple
            restless_s += is_restless
            breathing_s = 0 if is_restless else breathing_s + is_breathing
        return restless_s > BREATH_S > breathing_s
