"""Whether one sensor shows breathing now, by size, rhythm and its own noise floor together.

Size answers first: a swing near the baseline is breathing. Where the wave is smaller than that, it is searched for a
rhythm that is clear of the noise. After a movement the gain is unknown, so only the rhythm counts, at any size, until
a new baseline has been learned from it.
"""

import math
from collections import deque
from statistics import median

import numpy as np

from somnod.analysis.sensors.baseline import Baseline
from somnod.analysis.sensors.excursions import BREATH_S, SWING_WINDOW_S, WAVE_RATE_HZ, WAVE_S, Excursion
from somnod.analysis.sensors.kinds import SensorKind
from somnod.analysis.sensors.noise import CLEAR, Noise, NoiseFloor, is_panting
from somnod.analysis.sensors.rhythm import EVEN_PHASES, Rhythm, find_rhythm
from somnod.channels import Samples

RESUMED = 1.5
"""Breathing is back at this multiple of the level where it counts as stopped."""

_FEWEST_PHASES = 3
_UNMISTAKABLE = 3.0  # times CLEAR; not even a random walk reaches it
_LARGEST_DRIFT = 0.6  # of the baseline: a thermistor cools and an amplifier settles when breathing stops
_SUSTAINED_S = 20


class BreathingDetector:
    """`measure` takes each second in. The sensor's state then picks `follow`, `calibrate`, `search` or `interrupt`."""

    def __init__(self, kind: SensorKind, *, is_airflow: bool) -> None:
        self._kind, self._is_airflow = kind, is_airflow
        self.baseline = Baseline(kind.still_share)
        self.noise = NoiseFloor()
        self.excursion = Excursion(np.zeros(0))
        self.swing = 0.0
        """Peak to peak over the last SWING_WINDOW_S, or 0 while the gain is unknown."""
        self.size = 0.0
        """Peak to peak over the last breath."""
        self.rhythm: Rhythm | None = None
        """Breathing that goes on and is too small, too slow or too fast for `swing` to show."""
        self._last_turn_s = -math.inf
        """When a small wave last turned in a way that may yet prove to be breathing, counting back from now."""
        self._usual_rate = math.inf
        """Of the last breaths of full size."""
        self._panting_s = 0
        self._new_sizes: deque[float] = deque(maxlen=_SUSTAINED_S)
        self._small_s = self._breathless_s = 0
        self._is_sure = True
        """Whether `rhythm` is good enough to learn from."""

    @property
    def may_be_breathing(self) -> bool:
        """The wave has turned too lately to rule out the slowest breaths."""
        return self._last_turn_s > -BREATH_S - SWING_WINDOW_S

    @property
    def shows_breathing(self) -> bool:
        return self.rhythm is not None or self.swing >= self.baseline.still_size

    @property
    def panting_rate(self) -> float | None:
        """Per minute, where breathing is too fast for the breath tracker."""
        return 30 * self.noise.last(self._panting_s).ripple_crossings if self._panting_s >= BREATH_S else None

    @property
    def _white_floor(self) -> float:
        return 0.0 if self._kind.feels_heart else self._kind.noise_gain * self.noise.white_floor

    def measure(self, excursion: Excursion, noise: Noise) -> None:
        self.noise.add(noise)
        self._breathless_s = 0 if self.shows_breathing else self._breathless_s + 1
        self._is_sure = True
        self.excursion, self.swing, self.size, self.rhythm = excursion, excursion.swing, excursion.size, None
        self._last_turn_s -= 1
        is_drift = excursion.slide <= _LARGEST_DRIFT * self.baseline.size
        if is_drift or (self._kind.shifts_level and self._is_level_shift()):
            self.swing = 0.0

    def interrupt(self) -> None:
        """What the wave holds now is a movement or a fault."""
        self._small_s = self._panting_s = 0
        self._last_turn_s = 0.0
        self._new_sizes.clear()

    def follow(self, rate: float | None, *, learn: bool) -> None:
        """Judge a second at a known gain."""
        baseline = self.baseline
        least_size = min(self._kind.faintest_share * baseline.size, baseline.still_size)
        self.rhythm = self._find_panting(least_size)
        self._small_s = 0 if self.swing >= RESUMED * baseline.still_size else self._small_s + 1
        if not self._small_s:
            self._last_turn_s, self._usual_rate = -math.inf, rate or self._usual_rate
        elif self._small_s > SWING_WINDOW_S and not self.rhythm:
            # Airflow leaks in gasps during an obstruction, so there it takes more.
            full_size = baseline.still_size * (RESUMED if self._is_airflow else 1.0)
            self.rhythm = self._find_breaths(self._small_s, least_size, full_size)
            if self.rhythm and self._is_airflow and self._is_interference(self.rhythm):
                self.rhythm = None
        if learn and ((self.rhythm and self._is_sure) or self.swing >= baseline.still_size):
            baseline.learn(self.size, self._white_floor)
            if self._panting_s or is_panting(rate):
                self.noise.learn_panting()
            else:
                self.noise.learn()

    def calibrate(self, calm_s: int, *, has_heartbeat: bool) -> bool:
        """Judge a second at an unknown gain. True once the breaths since the movement are enough for a baseline."""
        count_s, sizes, baseline = calm_s - SWING_WINDOW_S, self._new_sizes, self.baseline
        # At a higher gain the heart's ripple looks like panting, but seldom reaches half of the old breaths.
        heart_size = baseline.size / 2 if self.noise.keeps_usual_pace(count_s) else 0.0
        full_size, gain = RESUMED * baseline.still_size, self._likely_gain(count_s)
        # A louder hiss may also be shaking. On a film it must turn out to be a heartbeat, which takes some seconds.
        may_be_gain = has_heartbeat or count_s <= BREATH_S or not self._kind.feels_heart
        sure_gain = gain if may_be_gain and self.noise.is_steady(count_s) else min(gain, 1.0)
        panting = self._find_panting(heart_size, at_any_size=self.noise.keeps_panting_pace(count_s))
        self.rhythm = panting or self._find_breaths(count_s, 0.0, full_size * sure_gain)
        self.swing = 0.0
        if self.rhythm is None and not self.may_be_breathing:
            sizes.clear()
        if self.rhythm is None or self.rhythm.end_s < -SWING_WINDOW_S or not self._is_sure:
            return False
        # A rhythm's first phases are cut short. Airflow has no level to shift, so its whole span is the better measure.
        is_as_before = self._is_airflow and self.rhythm.size >= full_size and self.size < RESUMED * baseline.size
        sizes.append(self.size if is_as_before else min(self.size, self.rhythm.size))
        size = median(sizes)
        if self._panting_s:
            return len(sizes) == _SUSTAINED_S
        # Larger swings could be the rest of the movement, and much smaller ones a fluke of noise.
        if size > RESUMED * baseline.size:
            return self.rhythm.is_even and (len(sizes) == _SUSTAINED_S or size > self._clear_size(count_s))
        return len(sizes) == _SUSTAINED_S or size >= full_size * gain

    def search(self, calm_s: int) -> bool:
        """Whether a sensor that is not in use shows what can only be breathing."""
        count_s = calm_s - SWING_WINDOW_S
        self._find_panting(0.0)
        self._new_sizes.append(self.size)
        if count_s > 2 * WAVE_S:  # given the whole night, noise has its flukes
            return False
        least_size = _UNMISTAKABLE * self._clear_size(count_s)
        rhythm = find_rhythm(self._wave(count_s), least_size, least_size)
        # A knock or two on a sensor that lies on the table has phases too, but is over sooner.
        is_lasting = rhythm is not None and rhythm.phases > _FEWEST_PHASES and rhythm.duration_s > BREATH_S / 2
        return is_lasting or self._panting_s >= _SUSTAINED_S

    def adopt_new_baseline(self, calm_s: int, rate: float | None) -> bool:
        """False if the wave has no size to learn."""
        sizes = list(self._new_sizes)[-BREATH_S:]
        if not (sizes and median(sizes)):
            return False
        count_s = min(calm_s - SWING_WINDOW_S, BREATH_S)
        if self._panting_s >= BREATH_S or is_panting(rate):
            self.noise.relearn_panting(count_s)
        else:
            self.noise.relearn(count_s)
        size = median(sizes)
        if not size / RESUMED < self.baseline.size < size * RESUMED:
            self.baseline = Baseline(self._kind.still_share)
            for _ in range(WAVE_S):  # with less weight, a sigh or two would lift it
                self.baseline.learn(size, self._white_floor)
        self._small_s = 0
        return True

    def confirms(self, rate: float) -> bool:
        """Whether the wave breathes as slowly as that. A few large swings can hide the breaths between them."""
        if rate * WAVE_S / 60 >= EVEN_PHASES - 1:  # only slow rates are in doubt
            return True
        rhythm = find_rhythm(self.excursion.wave, self._clear_size(WAVE_S) / 2, math.inf)
        if rhythm is None or rhythm.phases < EVEN_PHASES:
            return True
        return rhythm.is_even and rhythm.rate < RESUMED * rate

    def _is_level_shift(self) -> bool:
        """A gentle slide is no breath at any size. Nor, after a long pause, is a step that does not come back."""
        excursion, baseline = self.excursion, self.baseline
        if excursion.slide < math.inf and excursion.step < _LARGEST_DRIFT / 2 * baseline.size:
            return True
        if self._breathless_s < _SUSTAINED_S or excursion.swing < baseline.still_size:
            return False
        rhythm = find_rhythm(self._wave(BREATH_S), baseline.still_size, math.inf)
        return rhythm is None or rhythm.phases == 1

    def _is_interference(self, rhythm: Rhythm) -> bool:
        """What is left at a much faster pace when airflow stops is folded hum or the heart, and was there all along."""
        # Only some of its cycles may have been large enough to count, so look closer.
        closer = find_rhythm(self._wave(self._small_s), rhythm.size / 2, rhythm.size / 2)
        return (closer or rhythm).rate > RESUMED * self._usual_rate

    def _likely_gain(self, count_s: int) -> float:
        """Since the last baseline, judged by the hiss. Only a film's says anything about a fall."""
        usual = self.noise.usual().hiss
        gain = self.noise.last(count_s).hiss / usual if usual else 1.0
        return gain if self._kind.feels_heart else max(gain, 1.0)

    def _find_panting(self, least_size: float, *, at_any_size: bool = False) -> Rhythm | None:
        """Breathing of over 45 a minute is filtered out of the wave along with the heartbeat."""
        size = self._kind.noise_gain * self.noise.panting_size(has_begun=self._panting_s > 0, at_any_size=at_any_size)
        # Beside much larger slow breaths it is the heart. It takes less to go on than to begin.
        if size * (RESUMED if self._panting_s else 1.0) <= max(least_size, self.excursion.swing / 2):
            self._panting_s = 0
            return None
        self._panting_s += 1
        self.swing, self.size = max(self.swing, size), max(self.size, size)
        return Rhythm(-self._panting_s - SWING_WINDOW_S, 0.0, size, _FEWEST_PHASES)

    def _find_breaths(self, count_s: int, least_size: float, full_size: float) -> Rhythm | None:
        """Breaths of `full_size` need only turn. Fainter ones must be clear of the noise."""
        wave, clear_size = self._wave(count_s), self._clear_size(count_s)
        full = find_rhythm(wave, max(least_size, full_size), math.inf)
        if full and self._goes_on(full):
            return full
        # The slope of a wave spans up to twice as much as the wave itself.
        faint = find_rhythm(wave, max(least_size, clear_size), max(2 * least_size, clear_size))
        # Where a leak or a partner may be the cause, a breath and a half is not enough.
        if faint is None or not (faint.phases >= EVEN_PHASES if least_size else self._goes_on(faint)):
            return None
        is_lasting = faint.is_even and faint.duration_s >= min(count_s, WAVE_S) / 2
        needed_size = clear_size * self.noise.slow_excess(count_s) * (1.0 if is_lasting else _UNMISTAKABLE / 2)
        self._is_sure = faint.size >= needed_size
        # Noise gets many tries in a long pause, so only sure breaths end one.
        return faint if self._is_sure or self._breathless_s < _SUSTAINED_S else None

    def _goes_on(self, rhythm: Rhythm) -> bool:
        """Too few phases may still be the start of slow breathing, which is noted."""
        if rhythm.phases > 1:
            self._last_turn_s = max(self._last_turn_s, rhythm.last_turn_s)
        return rhythm.phases >= _FEWEST_PHASES

    def _clear_size(self, count_s: int) -> float:
        return CLEAR * self._kind.noise_gain * self.noise.floor(count_s)

    def _wave(self, count_s: int) -> Samples:
        return self.excursion.wave[-count_s * WAVE_RATE_HZ :]
