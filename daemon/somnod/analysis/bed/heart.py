"""From tracked intervals to what may be reported: trusted beats and the heart rate."""

from bisect import bisect
from collections import deque
from itertools import chain

from somnod.analysis.bed.intervals import HOPS_PER_S, LOOKAHEAD_HOPS
from somnod.analysis.bed.pulse import PulseSecond
from somnod.records import Beat

_RATE_WINDOW_S = 10
_ENOUGH_TRUSTED_S = 8  # each interval rests on the 2 s before it, so these span the window
_LEAST_TRUSTED_S = 4  # of the rate's window
_RATE_RANGE = (29.0, 190.0)
# Over these windows the mean match must beat chance by five standard deviations of what noise gives.
_QUICK_LOCK_S, _QUICK_MARGIN = 5, 0.15
_SLOW_LOCK_S, _SLOW_MARGIN = 15, 0.085
_HOLD_MARGIN = 0.05  # over the quick window: enough to keep a track that is already held
_TRUSTED_CERTAINTY = 0.7
_BEAT_MARGIN = 0.1  # a beat stands alone, so it must match better than a hop that only adds to a rate
_USUAL_SPREAD = 1.35  # intervals further than this factor from the recent median are not of the same rhythm
_WAVE_AGREEMENT = 1.12
_WAVE_START_S, _WAVE_RESUME_S = 8, 2  # how long the smooth wave must hold a rate to report it afresh, or carry it on
_JOLT_MEMORY_S, _WAVE_MEMORY_S = 120, 15  # for so long after a rate from either, the wave may only carry it on
_PULL, _LARGEST_PULL_S = 0.25, 0.08  # beat times follow the intervals and lean gently toward each cycle's main peak


class Heart:
    """Decides, a second at a time, what of the pulse to trust."""

    def __init__(self, delay_s: float) -> None:
        self.rate: float | None = None
        self.is_tracked = False
        """The jolt of a heartbeat, or of something that beats like one, is being followed."""
        self.has_wave = False
        """Its smooth wave stands out."""
        self._hop_end_s = -LOOKAHEAD_HOPS / HOPS_PER_S - delay_s
        self._margins: deque[float] = deque([0.0] * _SLOW_LOCK_S, _SLOW_LOCK_S)
        self._trusted: deque[list[float]] = deque(maxlen=_RATE_WINDOW_S)
        self._peaks: deque[tuple[float, float]] = deque(maxlen=3 * HOPS_PER_S)
        self._wave_rates: deque[float] = deque([0.0], _WAVE_START_S)
        self._beat_s: float | None = None
        self._known_rate, self._known_for_s = 0.0, 0

    def step(self, pulse: PulseSecond, *, calm: bool) -> list[Beat]:
        self._margins.append(pulse.margin if calm else 0.0)
        quick_margin = sum(list(self._margins)[-_QUICK_LOCK_S:]) / _QUICK_LOCK_S
        is_held = self.is_tracked or sum(self._margins) / _SLOW_LOCK_S > _SLOW_MARGIN
        self.is_tracked = calm and quick_margin > (_HOLD_MARGIN if is_held else _QUICK_MARGIN)
        beats = self._follow(pulse)
        if quick_margin < _QUICK_MARGIN:  # a track that is barely held gives the rate, but its intervals are noisy
            beats = []
        jolt_rate, wave_rate = self._rate_of_jolts(), self._rate_of_wave(pulse.wave_rate if calm else 0.0)
        self.rate, self.has_wave = jolt_rate or wave_rate, wave_rate is not None
        self._known_for_s = max(self._known_for_s - 1, 0)
        if self.rate:
            self._known_rate = self.rate
            self._known_for_s = max(self._known_for_s, _JOLT_MEMORY_S if jolt_rate else _WAVE_MEMORY_S)
        return beats

    def _follow(self, pulse: PulseSecond) -> list[Beat]:
        beats, trusted = [], []
        is_tracked, chance = self.is_tracked, pulse.chance
        for interval_s, match, certainty, peak, peak_s in zip(*pulse[:5], strict=True):
            self._hop_end_s += 1 / HOPS_PER_S
            self._peaks.append((peak, peak_s))
            is_trusted = is_tracked and match > chance and certainty > _TRUSTED_CERTAINTY
            if is_trusted:
                trusted.append(interval_s)
            beat_s = self._next_beat_s(interval_s) if is_tracked else None
            if beat_s is not None and is_trusted and match > chance + _BEAT_MARGIN:
                beats.append(Beat(time_s=round(beat_s, 3), interval_s=round(interval_s, 4)))
        if not self.is_tracked:
            self._beat_s = None
        self._trusted.append(trusted)
        return beats

    def _next_beat_s(self, interval_s: float) -> float | None:
        """A beat's time, once the cycle that was just matched has it in its middle."""
        if self._beat_s is None:
            self._beat_s = self._main_peak_s(self._hop_end_s - interval_s, interval_s)
            return None
        expected_s = self._beat_s + interval_s
        if self._hop_end_s < expected_s + interval_s / 2 - 0.5 / HOPS_PER_S:
            return None
        miss_s = self._main_peak_s(expected_s, interval_s) - expected_s
        self._beat_s = expected_s + _PULL * max(-_LARGEST_PULL_S, min(miss_s, _LARGEST_PULL_S))
        return self._beat_s

    def _main_peak_s(self, around_s: float, interval_s: float) -> float:
        first_s, last_s = around_s - interval_s / 2, around_s + interval_s / 2
        near = [peak for peak in self._peaks if first_s <= peak[1] <= last_s]
        return max(near)[1] if near else around_s

    def _rate_of_jolts(self) -> float | None:
        intervals_s = sorted(list(chain.from_iterable(self._trusted))[-_ENOUGH_TRUSTED_S * HOPS_PER_S :])
        if not intervals_s:
            return None
        median_s = intervals_s[len(intervals_s) // 2]
        low, high = bisect(intervals_s, median_s / _USUAL_SPREAD), bisect(intervals_s, median_s * _USUAL_SPREAD)
        rates = [60.0 / interval_s for interval_s in intervals_s[low:high]]
        if len(rates) < _LEAST_TRUSTED_S * HOPS_PER_S:
            return None
        rate = sum(rates) / len(rates)
        return round(rate, 2) if _RATE_RANGE[0] < rate < _RATE_RANGE[1] else None

    def _rate_of_wave(self, rate: float) -> float | None:
        self._wave_rates.append(rate)
        rates = list(self._wave_rates)
        if self._known_for_s:
            rates = [*rates[-_WAVE_RESUME_S:], self._known_rate]
        return round(rate, 2) if max(rates) < _WAVE_AGREEMENT * min(rates) else None
