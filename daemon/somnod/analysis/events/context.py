"""Whether small breaths come amid a run of events, or amid the restlessness of someone who is awake.

A scorer reads a night the same way: the same dip is an event within a run, and nothing after a turn in bed.
"""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from somnod.analysis.events.history import MEMORY_S, BreathingHistory, Second

_RUN_MEMORY_S = 300  # an earlier event weighs 1/e after this long
_RUN_EVENTS = (0.5, 3.5)  # from no run to a full one, which takes an event every 90 s or so
_CYCLE_S = (15, 100)  # from one event to the next, within a run
_PERIODIC = (0.3, 0.5)  # restless breathing correlates with itself by less than the first
_WIDEST_SWING = 1.4  # of the logarithm of size, so that one pause or jolt does not decide a correlation
_UNEVEN_S = 300
_UNEVEN = (0.6, 1.6)  # the standard deviation of the logarithm of effort
_SETTLING_S = 60  # after a movement, breathing takes about this long to find its level again
_AFTER_SIGH_S = 12
_SIGH_OF_EFFORT, _SIGH_OF_AIRFLOW = 1.8, 1.4
"""Times the baseline. A sigh moves twice the air of a typical breath, and takes longer over it."""
_STIR_S = 10  # from the end of an event
_POSTURE_BEFORE_S = (40, 10)
_WHILE_SETTLING, _PER_POSTURE, _PER_UNEVENNESS = 0.2, 0.8, 0.6


class Context(NamedTuple):
    """Each is a share from 0 to 1."""

    run: float
    """How densely events came just before."""
    periodicity: float
    """How regularly breathing has waxed and waned."""
    is_settling: bool
    """From a movement or a sigh."""
    posture_change: float
    """How far the effort sensor's resting level has moved, in breaths. That changes its gain."""
    unevenness: float

    @property
    def restlessness(self) -> float:
        """How much a dip may owe to the sleeper's stirring, as a share of a breath. Severe apnea stirs to a beat."""
        weighed = _WHILE_SETTLING * self.is_settling + _PER_POSTURE * self.posture_change
        return (weighed + _PER_UNEVENNESS * self.unevenness) * (1 - self.periodicity)


def context_of(history: BreathingHistory, first_s: int, end_s: int) -> Context:
    weight = sum(
        math.exp(min(0, span.end_s - first_s) / _RUN_MEMORY_S) for span in history.events if span.onset_s < first_s
    )
    inside = history.between(first_s, end_s)
    before = history.between(first_s - _POSTURE_BEFORE_S[0], first_s - _POSTURE_BEFORE_S[1])
    return Context(
        run=share_between(weight, _RUN_EVENTS),
        periodicity=share_between(_periodicity(history.last(MEMORY_S)), _PERIODIC),
        is_settling=bool(inside) and _is_settling(history, first_s, inside[0].calm_s),
        posture_change=min(_level_shift(before, inside), 1.0),
        unevenness=share_between(_unevenness(history.between(first_s - _UNEVEN_S, first_s)), _UNEVEN),
    )


def share_between(value: float, limits: tuple[float, float]) -> float:
    return min(max((value - limits[0]) / (limits[1] - limits[0]), 0.0), 1.0)


def _is_settling(history: BreathingHistory, time_s: int, calm_s: int) -> bool:
    """The stir and the deep breaths that end an event are part of that event."""
    before = history.between(time_s - _AFTER_SIGH_S, time_s)
    sighs_s = (time_s - age_s for age_s, second in enumerate(reversed(before), 1) if _is_sigh(second))
    causes_s = [min(sighs_s, default=None), time_s - calm_s if calm_s < _SETTLING_S else None]
    return any(
        cause_s is not None and not any(-_STIR_S <= cause_s - span.end_s <= _STIR_S for span in history.events)
        for cause_s in causes_s
    )


def _is_sigh(second: Second) -> bool:
    size = second.main
    return size is not None and size.breath > (_SIGH_OF_AIRFLOW if second.airflow else _SIGH_OF_EFFORT) * size.baseline


def _periodicity(seconds: list[Second]) -> float:
    """How far the autocorrelation of breath size rises again after it has fallen."""
    sizes = np.array([size.breath if (size := second.main) else 0.0 for second in seconds])
    is_known = sizes > 0
    if is_known.sum() < 2 * _CYCLE_S[1]:
        return 0.0
    logarithms, swings = np.log(sizes[is_known]), np.zeros(len(sizes))
    logarithms = np.clip(logarithms - np.median(logarithms), -_WIDEST_SWING, _WIDEST_SWING)
    swings[is_known] = logarithms - logarithms.mean()
    correlation = np.correlate(np.concatenate((swings, np.zeros(_CYCLE_S[1]))), swings, "valid")
    rise = correlation - np.minimum.accumulate(correlation)
    return float(rise[_CYCLE_S[0] :].max() / correlation[0]) if correlation[0] else 0.0


def _level_shift(before: list[Second], inside: list[Second]) -> float:
    old, new = ([second.resting_level for second in part if second.effort] for part in (before, inside))
    baseline = next((second.effort.baseline for second in inside if second.effort), 0.0)
    return abs(median(new) - median(old)) / baseline if old and baseline else 0.0


def _unevenness(seconds: list[Second]) -> float:
    sizes = [second.effort.breath for second in seconds if second.effort and second.effort.breath > 0]
    return float(np.log(sizes).std()) if sizes else 0.0
