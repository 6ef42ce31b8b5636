"""What a film or a belt shows of a closed airway, and whether that is enough to count a probable obstruction."""

from statistics import median
from typing import NamedTuple

from somnod.analysis.events.context import Context, share_between
from somnod.analysis.events.evidence import spo2_fall, verdict_of_spo2
from somnod.analysis.events.history import BreathingHistory

BEFORE_S = 8  # two breaths
AROUSAL_S = 20
"""The recovery breaths, a stir and the heart's surge all show within this time."""

_RECOVERY_S = 12
_HEART_LAG_S = 4  # its rate is a mean over twice this

# Each sign earns up to a point, from the first value to the second.
_WEAK_START = (0.9, 0.65)
_WAXING = (1.0, 1.3)
_RECOVERY = (1.5, 2.5)
_HEART_SWING = (0.07, 0.2)  # of real sleepers, 3 obstructions in 4 reach the second and 1 quiet half minute in 5
_HEART_POINTS = 1.5
_STIR_POINTS, _STIR_LENGTH_S = 1.25, (8, 4)  # a longer movement is a turn, or the tossing of someone awake
_LEAST_OF_EFFORT = 0.75  # every turn in bed is an arousal too, so the effort before it must look obstructed
_RUN_POINTS = 0.5
_RECURRENCE_POINTS, _RECURRENCES = 0.75, (1, 4)  # faint signs that keep coming back are no accident
_POINTS_PER_RESTLESSNESS = 8
_USUAL_S, _POINTS_WHEN_UNUSUAL = (12, 60), 1.0
_NEEDED_POINTS = 3.0
"""The three signs in effort do not exceed this on their own, since a healthy chest shows them too."""
_RECOVERY_WHEN_PERIODIC = 2.0


class Signs(NamedTuple):
    duration_s: float
    start: float
    """The first efforts, as a share of the breaths before."""
    growth: float
    recovery: float
    """The deepest breath afterwards, as a multiple of the efforts."""
    moved_s: int
    heart_swing: float | None
    """From the slowest rate at the end to the fastest after it, as a share of the slowest."""
    fall_percent: float | None

    def points(self, context: Context) -> float:
        effort = share_between(self.start, _WEAK_START) + share_between(self.growth, _WAXING)
        if effort < _LEAST_OF_EFFORT:
            return 0.0
        # A stir swamps the recovery breaths, and stands in for them.
        stir = _STIR_POINTS * share_between(self.moved_s, _STIR_LENGTH_S)
        arousal = stir if self.moved_s else share_between(self.recovery, _RECOVERY)
        arousal += _HEART_POINTS * share_between(self.heart_swing or 0.0, _HEART_SWING)
        doubt = _POINTS_PER_RESTLESSNESS * context.restlessness
        doubt += _POINTS_WHEN_UNUSUAL * (not _USUAL_S[0] <= self.duration_s <= _USUAL_S[1])
        return effort + arousal + verdict_of_spo2(self.fall_percent) + _RUN_POINTS * context.run - doubt

    def are_suspect(self, context: Context) -> bool:
        """They would convince if others like them had come just before."""
        return self.points(context) + _RECURRENCE_POINTS > _NEEDED_POINTS

    def convince(self, context: Context, recent_suspects: int) -> bool:
        recurrence = _RECURRENCE_POINTS * share_between(recent_suspects, _RECURRENCES)
        # Breathing that bursts out to a regular beat, for minutes on end, needs no other sign.
        is_periodic = context.periodicity == 1 and self.recovery >= _RECOVERY_WHEN_PERIODIC
        return is_periodic or self.points(context) + recurrence > _NEEDED_POINTS


def signs_of(history: BreathingHistory, first_s: int, end_s: int) -> Signs:
    """Effort must have been measured from `first_s` up to `end_s`, and just before."""
    before, inside, after = (
        [second.effort for second in history.between(*limits_s) if second.effort]
        for limits_s in ((first_s - BEFORE_S, first_s), (first_s, end_s), (end_s, end_s + _RECOVERY_S))
    )
    baseline = inside[0].baseline
    efforts, third = [max(size.breath, 0.01 * baseline) for size in inside], max(len(inside) // 3, 4)
    first, last = median(efforts[:third]), median(efforts[-third:])
    aftermath = history.between(end_s, end_s + AROUSAL_S)
    slow, fast = (
        [second.heart_rate for second in seconds if second.heart_rate]
        for seconds in (history.between(end_s - 2 * _HEART_LAG_S, end_s + _HEART_LAG_S), aftermath[_HEART_LAG_S:])
    )
    return Signs(
        duration_s=end_s - first_s,
        start=first / max(min(median(size.breath for size in before), baseline), first),
        growth=last / first,
        recovery=max((size.breath for size in after), default=0.0) / median(efforts),
        moved_s=sum(second.moving for second in aftermath[:_RECOVERY_S]),
        heart_swing=max(fast) / min(slow) - 1 if slow and fast else None,
        fall_percent=spo2_fall(history, first_s, end_s),
    )
