"""Finds breaths of any size in a stretch of the wave, as rises and falls that follow one another."""

from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from somnod.analysis.sensors.excursions import BREATH_S, WAVE_RATE_HZ
from somnod.channels import Samples

EVEN_PHASES = 5
"""The fewest that can show evenness."""

_EVEN = 1.35  # the longest cycle over the shortest
_SHORTEST_PHASE_S, _LONGEST_PHASE_S = 0.5, 7  # at about 55 and 4 breaths a minute; the rest between two is no longer
_LEAST_OF_SPAN = 0.25  # smaller wiggles are the shape of a breath, not more breaths


class Phase(NamedTuple):
    """A rise or a fall. Times count back from the end of the wave, so they are negative."""

    start_s: float
    end_s: float
    size: float


class Rhythm(NamedTuple):
    """A run of phases."""

    start_s: float
    end_s: float
    size: float
    phases: int
    last_turn_s: float = 0.0
    is_even: bool = False
    """Its last cycles are alike in length."""

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def rate(self) -> float:
        """Cycles a minute."""
        return 30 * self.phases / self.duration_s


def find_rhythm(wave: Samples, least_size: float, least_slope: float) -> Rhythm | None:
    """The unbroken run of phases that the wave ends in.

    Breaths that ride on steep drift never turn the wave itself, so its slope is searched too.
    """
    lag = WAVE_RATE_HZ - 1  # the slope from a second's first sample to its last
    phases = max(_last_run(wave, least_size), _last_run(wave[lag:] - wave[:-lag], least_slope), key=len)
    if not phases:
        return None
    middles_s = [(phase.start_s + phase.end_s) / 2 for phase in phases[-EVEN_PHASES:]]
    cycles_s = [later - earlier for earlier, later in zip(middles_s, middles_s[2:], strict=False)]
    is_even = len(phases) >= EVEN_PHASES and max(cycles_s) <= _EVEN * min(cycles_s)
    size = median_low([phase.size for phase in phases[-EVEN_PHASES:]])
    return Rhythm(phases[0].start_s, phases[-1].end_s, size, len(phases), phases[-1].start_s, is_even)


def _last_run(wave: Samples, least_size: float) -> list[Phase]:
    values = wave.tolist()
    if not values or max(values) - min(values) <= least_size:
        return []
    recent = values[-BREATH_S * WAVE_RATE_HZ :]
    turns = _turns(values, max(least_size, _LEAST_OF_SPAN * (max(recent) - min(recent))))
    run: list[Phase] = []
    next_start_s = 0.0
    for first, last in reversed(list(pairwise(turns))):
        phase = _phase(values, first, last)
        if max(phase.end_s - phase.start_s, next_start_s - phase.end_s) > _LONGEST_PHASE_S:
            break
        run.append(phase)
        next_start_s = phase.start_s
    run.reverse()
    # The drift that follows the last swing of a movement is far slower than that swing.
    if len(run) > 2 and run[-1].end_s - run[-1].start_s > 2 * (run[-1].start_s - run[-3].start_s):
        return []
    # Quicker swings are the heart, or else panting, which is judged apart.
    return run if run and run[-1].end_s - run[0].start_s >= _SHORTEST_PHASE_S * len(run) else []


def _turns(values: list[float], least_size: float) -> list[int]:
    """The peaks and troughs that are more than `least_size` apart. The last may yet be passed."""
    turns: list[int] = []
    trough = peak = direction = 0
    for index, value in enumerate(values):
        if value < values[trough]:
            trough = index
        elif value > values[peak]:
            peak = index
        if direction <= 0 and value - values[trough] > least_size:
            turns.append(trough)
            direction, peak = 1, index
        elif direction >= 0 and values[peak] - value > least_size:
            turns.append(peak)
            direction, trough = -1, index
    return [*turns, peak if direction > 0 else trough]


def _phase(values: list[float], first: int, last: int) -> Phase:
    """Its ends are timed a tenth inside, because noise decides where a flat top has its peak."""
    size = abs(values[last] - values[first])
    edge = size / 10
    end = next(index for index in range(first, last + 1) if abs(values[last] - values[index]) <= edge)
    start = next(index for index in range(end, first - 1, -1) if abs(values[index] - values[first]) <= edge)
    return Phase((start - len(values)) / WAVE_RATE_HZ, (end - len(values)) / WAVE_RATE_HZ, size)
