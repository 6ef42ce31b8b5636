"""How far a dip stands out from the breaths around it, and whether that makes it a hypopnea."""

import math
from statistics import median
from typing import NamedTuple

from somnod.analysis.events.context import Context, share_between
from somnod.analysis.events.dips import EFFORT_WEIGHT
from somnod.analysis.events.history import BreathingHistory, Size
from somnod.analysis.oximetry import DESATURATION_PERCENT, HELD_S, ROUNDING_PERCENT

AFTER_S = 8  # two recovery breaths
SPO2_LAG_S = 30 + HELD_S // 2  # from the lungs to a finger, and through an oximeter's averaging

_BEFORE_S = 15
# Drops are measured against the larger breaths around, so they read higher than AASM's 30 % of the baseline.
_LONE_DROP = 0.58
"""Healthy sleep is full of smaller dips, so one with nothing else to speak for it must be this deep."""
_CREDIT_PER_CLEAR_S, _CLEAR_SHARE = 0.0035, (0.65, 0.55)  # for lying well under even the smallest reference
_CREDIT_WHEN_CONFIRMED = 0.28  # leaves AASM's 30 %
_COST_WHEN_SPO2_HOLDS = 0.1
_RUN_CREDIT_AIRFLOW, _RUN_CREDIT_EFFORT, _RUN_CREDIT_BOTH = 0.22, 0.28, 0.35
_RUN_CREDIT_OF_SPO2 = 0.05  # within a run, falls overlap and their lag varies
_USUAL_S = (20, 40)
_COST_PER_HALVING, _COST_PER_DOUBLING = 0.05, 0.3  # a very long dip is more often a change of sleep stage
_LARGEST_SHARE_OF_AFTER = 0.8  # an event ends with larger breaths, whatever else speaks for it
_LEAST_RECOVERY = 0.15  # of the baseline; without it the gain has changed


class Shares(NamedTuple):
    """The size of a dip's breaths as a share of three references."""

    of_baseline: float
    of_before: float
    of_after: float

    @property
    def drop(self) -> float:
        return 1 - sum(self) / 3


class Evidence(NamedTuple):
    duration_s: float
    airflow: Shares | None
    effort: Shares | None
    main: Shares
    """Airflow, or else effort."""
    fall_percent: float | None
    weak_s: int

    @property
    def is_confirmed(self) -> bool:
        return self.fall_percent is not None and self.fall_percent >= DESATURATION_PERCENT - ROUNDING_PERCENT

    @property
    def has_recovered(self) -> bool:
        return self.main.of_after <= min(_LARGEST_SHARE_OF_AFTER, self.main.of_baseline / _LEAST_RECOVERY)

    def margin(self, context: Context) -> float:
        """By how much the drop exceeds what a hypopnea needs. Negative if it falls short."""
        alone = self._credit_alone()
        credit = alone + context.run * max(self._credit_in_run() - alone, 0)
        return self.main.drop + credit - _LONE_DROP - self._cost_of_length() - context.restlessness

    def _credit_alone(self) -> float:
        """Effort earns nothing here, so that a second sensor cannot add an event to a healthy night."""
        clear_s = min(self.duration_s, _USUAL_S[1]) if self.duration_s >= _USUAL_S[0] else 0
        credit = _CREDIT_PER_CLEAR_S * clear_s * share_between(max(self.main), _CLEAR_SHARE)
        verdict = verdict_of_spo2(self.fall_percent)
        return credit + verdict * (_CREDIT_WHEN_CONFIRMED if verdict > 0 else _COST_WHEN_SPO2_HOLDS)

    def _credit_in_run(self) -> float:
        credit = _RUN_CREDIT_AIRFLOW if self.airflow else _RUN_CREDIT_EFFORT
        if self.airflow and self.effort:
            credit = _RUN_CREDIT_BOTH + EFFORT_WEIGHT * (self.effort.drop - self.airflow.drop)
        return credit + _RUN_CREDIT_OF_SPO2 * verdict_of_spo2(self.fall_percent)

    def _cost_of_length(self) -> float:
        halvings, doublings = math.log2(_USUAL_S[0] / self.duration_s), math.log2(self.duration_s / _USUAL_S[1])
        return _COST_PER_HALVING * max(halvings, 0) + _COST_PER_DOUBLING * max(doublings, 0)


def gather(history: BreathingHistory, first_s: int, end_s: int, window_s: int) -> Evidence | None:
    """The evidence for a dip. Each second's size is that of the `window_s` before it."""
    sustained_s = window_s + 2
    parts = (
        history.between(first_s - _BEFORE_S - sustained_s + 1, first_s),
        history.between(first_s, end_s),
        history.between(end_s, end_s + AFTER_S),
    )
    is_aroused = any(second.moving for second in parts[-1])
    airflow = _shares([[second.airflow for second in part] for part in parts], sustained_s, is_aroused=is_aroused)
    effort = _shares([[second.effort for second in part] for part in parts], sustained_s, is_aroused=is_aroused)
    if not (main := airflow or effort):
        return None
    weak_s = sum(second.is_weak for second in parts[1])
    return Evidence(end_s - 1 - first_s + window_s, airflow, effort, main, spo2_fall(history, first_s, end_s), weak_s)


def _shares(parts: list[list[Size | None]], sustained_s: int, *, is_aroused: bool) -> Shares | None:
    before, inside, after = ([size for size in part if size] for part in parts)
    if not (before and inside):
        return None
    breath, baseline = median([size.breath for size in inside]), inside[0].baseline
    # A sigh or a jolt is no reference: only a size that was held for more than one breath is.
    sizes = [size.breath for size in before]
    held = max(min(sizes[start : start + sustained_s]) for start in range(max(len(sizes) - sustained_s, 0) + 1))
    # A movement hides the recovery breaths, and stands in for them.
    recovered = max([size.breath for size in after] + [baseline * is_aroused])
    # A reference smaller than the dip shows no drop, and must not outweigh the other two.
    return Shares(*(breath / size if size > breath else 1.0 for size in (baseline, held, recovered)))


def spo2_fall(history: BreathingHistory, first_s: int, end_s: int) -> float | None:
    """The deepest fall of SpO2 that ends after a dip; an earlier one belongs to the event before."""
    percents = [second.spo2 for second in history.between(first_s, end_s + SPO2_LAG_S)]
    if percents.count(None) > len(percents) / 2:
        return None
    peak = fall = 0.0
    for index, percent in enumerate(percents):
        if percent is not None:
            around = percents[max(index - HELD_S // 2, 0) : index + HELD_S // 2 + 1]
            held = median([each for each in around if each is not None])
            peak = max(peak, held)
            if index >= end_s - first_s:
                fall = max(fall, peak - held)
    return fall


def verdict_of_spo2(fall_percent: float | None) -> float:
    """1 for AASM's fall of 3 points, -1 for SpO2 that holds within its last digit, 0 without an oximeter."""
    return 0.0 if fall_percent is None else min(max(fall_percent, 1), DESATURATION_PERCENT) - 2
