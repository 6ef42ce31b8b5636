"""What one second of the film says for a living body, whatever its size: a posture can give any gain."""

from typing import NamedTuple

from somnod.analysis.bed.breathing import REGULAR, BreathingSecond
from somnod.analysis.bed.unevenness import SLOWEST_MOTOR_HZ, WINDOW_S, Unevenness

_OVER_DRIFT = 50.0  # drift itself gives 1 to 10, and breathing on real films 100 and more
_BREATH_OVER_SHAKING = 0.28  # white noise and the knocks of a slow pump give under 0.2
_SMOOTH_SWING = 30.0  # times the shaking; noise, a random walk and a step all give less


class Evidence(NamedTuple):
    calm_s: int
    """Since the last movement, the last fault or the start."""
    moving: bool
    shaking: float
    """Root mean square of this second in the band of the heartbeat's jolt."""
    mean_shaking: float
    """That of the last 8 s."""
    pulse: float
    """The usual level of a beat in the last 8 s."""
    has_jolts: bool
    heart_rate: float | None
    """Of whatever beats evenly enough to be followed, which may be a pump."""
    breathing: BreathingSecond
    unevenness: Unevenness

    @property
    def has_smooth_swing(self) -> bool:
        """The film rises and falls slowly, and far more than its noise. That shows breaths too slow for a rhythm."""
        return self.breathing.swing > _SMOOTH_SWING * self.mean_shaking and self.breathing.peak_hz <= SLOWEST_MOTOR_HZ

    @property
    def life_points(self) -> float:
        """Up to three or four for each sign that noise, drift and machines do not give, and -1 without any."""
        breathing = self.breathing
        is_slow = breathing.peak_hz <= SLOWEST_MOTOR_HZ
        # A settling amplifier has a spectral peak too, but no swing to match it.
        is_large = breathing.swing > breathing.peak_size > _BREATH_OVER_SHAKING * self.mean_shaking
        points = 12 * (breathing.regularity - REGULAR) if is_slow and is_large and breathing.is_regular else 0
        if self.calm_s >= WINDOW_S:  # until then the spectra hold the movement, which is uneven too
            has_beats = self.heart_rate is not None or (self.has_jolts and is_large)
            points += (3 if is_large else 1.5) * (has_beats and self.unevenness.in_jolts)
            points += 2 * (self.unevenness.in_rhythm or self.has_smooth_swing)
            # A paced heart is as even as a pump, but a pump has no breathing beside it.
            points += 2 * (has_beats and is_slow and is_large and breathing.over_drift > _OVER_DRIFT)
        return points or -1
