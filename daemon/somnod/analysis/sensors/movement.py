"""Movements as a breathing sensor feels them. The bed film has a finer sense of its own, in `bed/movement.py`."""

from collections import deque

from somnod.analysis.sensors.excursions import WAVE_S, Excursion
from somnod.analysis.sensors.kinds import SensorKind
from somnod.analysis.sensors.noise import CLEAR, SPAN_PER_RMS, NoiseFloor

_JOLT, _SHIFT = 6.0, 4.0  # times the baseline, within one second and within three; recovery breaths stay under both


class MovementDetector:
    def __init__(self, kind: SensorKind) -> None:
        self._kind = kind
        self._spans: deque[float] = deque(maxlen=WAVE_S // 2)
        self.is_jolted = False
        """The whole sleeper moves."""
        self.has_shifted = False
        """The belt has been stretched or slackened, which changes its gain and need not change any other."""

    def step(self, excursion: Excursion, noise: NoiseFloor, baseline: float, *, may_be_heart: bool) -> None:
        """`may_be_heart` says that loud noise could be a film's heartbeat at a higher gain."""
        spans = self._spans
        spans.append(excursion.span)
        self.is_jolted = self.has_shifted = False
        if excursion.swing > _SHIFT * baseline and len(spans) == spans.maxlen:
            # What has been as large for all of this time is breathing at a larger gain.
            calm_span = min(spans)
            is_sudden, breath = excursion.swing > 2 * calm_span, baseline or calm_span
            self.is_jolted = is_sudden and excursion.step > _JOLT * breath
            self.has_shifted = is_sudden and self._kind.shifts_level and excursion.swing > _SHIFT * breath
        if not may_be_heart:
            self.is_jolted |= self._is_shaken(excursion, noise, baseline)

    def _is_shaken(self, excursion: Excursion, noise: NoiseFloor, baseline: float) -> bool:
        """Noise as large as a breath, with neither slow nor fast breathing clear of it."""
        level = self._kind.noise_gain * max(noise.now.ripple, noise.now.hiss)
        is_large = SPAN_PER_RMS * level > baseline > 0 and noise.has_risen(1)
        return is_large and excursion.span < CLEAR * level and not noise.now.is_smooth
