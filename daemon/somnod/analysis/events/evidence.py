"""How far a dip stands out from its surroundings, and whether that makes it a hypopnea."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import msgspec

from somnod.analysis.events.dips import EFFORT_WEIGHT
from somnod.analysis.fused_second import FusedSecond, SensorGroup
from somnod.analysis.oximetry import DESATURATION_PERCENT, ROUNDING_PERCENT

BEFORE_S, AFTER_S = 12, 8  # about three breaths, and two recovery breaths
SPO2_LAG_S = 30  # from the lungs to a finger, and through an oximeter's averaging

# Drops are measured against the largest breaths around, so they read higher than AASM's 30 % of the baseline.
_NEEDED_DROP = 0.42
_NEEDED_DROP_ALONE = 0.53  # one signal has no second to rule out its own noise
_VERY_LONG_S, _DROP_PER_DOUBLING_WHEN_LONG = 40, 0.15  # such a dip is more often a change of sleep stage
_DROP_PER_PERCENT = 0.12  # of desaturation, around the neutral one
_NEUTRAL_PERCENT, _DECISIVE_PERCENT = 2.6, 5.0
_CLEAR_DROP = 0.4  # below even the smallest reference: a hypopnea whatever effort and SpO2 say
_CLEAR_S = 14
_LEAST_RECOVERY, _LEAST_RECOVERY_WHEN_LONG = 0.55, 0.8  # of the baseline; without it the gain has changed
_WEAK_SWING = 0.6  # of the baseline


class Size(msgspec.Struct, frozen=True, gc=False):
    breath: float
    baseline: float


class Second(msgspec.Struct, frozen=True, gc=False):
    main: Size | None
    """Airflow, or else effort."""
    effort: Size | None
    spo2: float | None
    moving: bool
    is_weak: bool = False
    """It holds a breath, and a small one."""


def second_of(fused: FusedSecond) -> Second:
    group = fused.primary
    if fused.unmonitored or group is None:
        return Second(None, None, fused.spo2, fused.moving)
    effort = _size(fused.effort) if fused.airflow and fused.effort else None
    return Second(_size(group), effort, fused.spo2, False, group.activity >= 1 and group.swing < _WEAK_SWING)


def _size(group: SensorGroup) -> Size:
    exponent = group.lead.kind.depth_exponent
    return Size((group.depth * group.baseline) ** exponent, group.baseline**exponent)


class Shares(NamedTuple):
    """The size of a dip's breaths as a share of three references."""

    of_baseline: float
    of_before: float
    of_after: float


class Evidence(NamedTuple):
    duration_s: float
    main: Shares
    effort: Shares | None
    fall_percent: float | None
    weak_s: int

    @property
    def margin(self) -> float:
        """By how much the drop exceeds what a hypopnea needs. Negative if it falls short."""
        share, needed = sum(self.main) / 3, _NEEDED_DROP_ALONE
        if self.effort:
            share, needed = share + EFFORT_WEIGHT * (sum(self.effort) / 3 - share), _NEEDED_DROP
        margin = 1 - share - needed - _DROP_PER_DOUBLING_WHEN_LONG * math.log2(max(self.duration_s / _VERY_LONG_S, 1))
        if self.fall_percent is not None:
            margin += _DROP_PER_PERCENT * (min(self.fall_percent, _DECISIVE_PERCENT) - _NEUTRAL_PERCENT)
        return margin

    @property
    def is_confirmed(self) -> bool:
        return self.fall_percent is not None and self.fall_percent >= DESATURATION_PERCENT - ROUNDING_PERCENT

    @property
    def is_hypopnea(self) -> bool:
        least_recovery = _LEAST_RECOVERY_WHEN_LONG if self.duration_s > _VERY_LONG_S else _LEAST_RECOVERY
        if self.main.of_baseline < least_recovery * self.main.of_after:
            return False
        return self.margin >= 0 or (1 - max(self.main) >= _CLEAR_DROP and self.duration_s >= _CLEAR_S)


def gather(seconds: Sequence[Second], first: int, end: int, duration_s: float) -> Evidence | None:
    """The evidence for the dip in `seconds[first:end]`."""
    parts = seconds[max(0, first - BEFORE_S) : first], seconds[first:end], seconds[end : end + AFTER_S]
    is_aroused = any(second.moving for second in parts[-1])
    main = _shares(*([second.main for second in part if second.main] for part in parts), is_aroused=is_aroused)
    effort = _shares(*([second.effort for second in part if second.effort] for part in parts), is_aroused=is_aroused)
    fall = _fall_percent([second.spo2 for second in seconds[first : end + SPO2_LAG_S]], end - first)
    return Evidence(duration_s, main, effort, fall, sum(second.is_weak for second in parts[1])) if main else None


def _shares(before: list[Size], inside: list[Size], after: list[Size], *, is_aroused: bool) -> Shares | None:
    if not (before and inside):
        return None
    breath, baseline = median([size.breath for size in inside]), inside[0].baseline
    # A movement hides the recovery breaths, and stands in for them.
    recovered = max([size.breath for size in after] + [baseline * is_aroused])
    references = (baseline, max(size.breath for size in before), recovered)
    # A reference smaller than the dip shows no drop, and must not outweigh the other two.
    return Shares(*(breath / size if size > breath else 1.0 for size in references))


def _fall_percent(percents: list[float | None], dip_s: int) -> float | None:
    """The deepest fall of SpO2 that ends after the dip; an earlier one belongs to the event before."""
    if percents.count(None) > len(percents) / 2:
        return None
    peak = fall = 0.0
    for index, percent in enumerate(percents):
        if percent is not None:
            peak = max(peak, percent)
            if index >= dip_s:
                fall = max(fall, peak - percent)
    return fall
