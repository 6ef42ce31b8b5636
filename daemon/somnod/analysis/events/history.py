"""The last minutes of breathing, kept so that an event can be judged by what came before and after it."""

import math
from collections import deque
from itertools import islice

import msgspec

from somnod.analysis.events.pauses import SHORTEST_EVENT_S, Span
from somnod.analysis.fused_second import FusedSecond, SensorGroup

MEMORY_S = 480
EDGE_S = 1.0
"""A stretch of small breaths reaches about this far into the normal breath at each end."""

_WEAK_SWING = 0.6  # of the baseline


class Size(msgspec.Struct, frozen=True, gc=False):
    breath: float
    baseline: float


class Second(msgspec.Struct, frozen=True, gc=False):
    airflow: Size | None
    effort: Size | None
    spo2: float | None
    heart_rate: float | None
    moving: bool
    calm_s: int
    is_weak: bool = False
    """It holds a breath, and a small one."""
    resting_level: float = 0.0
    """What the effort sensor's wave swings around. It moves with the sleeper's posture."""

    @property
    def main(self) -> Size | None:
        return self.airflow or self.effort


class BreathingHistory:
    def __init__(self) -> None:
        self.time_s = 0
        self.breath_s = 0.0
        """How long a breath took when that was last known."""
        self.pauses: deque[Span] = deque()
        """Of any length."""
        self.events: deque[Span] = deque()
        self._seconds: deque[Second] = deque(maxlen=MEMORY_S)

    def add(self, fused: FusedSecond, ended_pause: Span | None) -> None:
        self.time_s = fused.time_s
        self._seconds.append(_second_of(fused))
        if (primary := fused.primary) and primary.lead.rate:
            self.breath_s = 60 / primary.lead.rate
        if ended_pause:
            self.pauses.append(ended_pause)
            if ended_pause.duration_s >= SHORTEST_EVENT_S:
                self.events.append(ended_pause)
        for spans in (self.pauses, self.events):
            while spans and spans[0].end_s < self.time_s - 2 * MEMORY_S:
                spans.popleft()

    def between(self, first_s: float, end_s: float) -> list[Second]:
        """Those of the seconds from `first_s` up to `end_s` that are remembered."""
        oldest_s = self.time_s - len(self._seconds) + 1
        first, end = (max(0, math.ceil(time_s) - oldest_s) for time_s in (first_s, end_s))
        return list(islice(self._seconds, first, end))

    def last(self, count: int) -> list[Second]:
        return list(islice(reversed(self._seconds), count))[::-1]

    def longest_pause_in(self, span: Span) -> float:
        return max((pause.duration_s for pause in self.pauses if overlap(span, pause)), default=0.0)


def overlap(one: Span, other: Span) -> bool:
    return min(one.end_s, other.end_s) - max(one.onset_s, other.onset_s) > 2 * EDGE_S


def _second_of(fused: FusedSecond) -> Second:
    group, effort = fused.primary, fused.effort
    if fused.unmonitored or group is None:
        return Second(None, None, fused.spo2, fused.heart_rate, fused.moving, fused.calm_s)
    return Second(
        _size(fused.airflow) if fused.airflow else None,
        _size(effort) if effort else None,
        fused.spo2,
        fused.heart_rate,
        False,
        fused.calm_s,
        group.activity >= 1 and group.swing < _WEAK_SWING,
        effort.resting_level if effort else 0.0,
    )


def _size(group: SensorGroup) -> Size:
    exponent = group.lead.kind.depth_exponent
    return Size((group.depth * group.baseline) ** exponent, group.baseline**exponent)
