"""Infers obstructive apneas where no airflow is measured. It works back from the arousal that ends each one."""

import math
from collections import deque
from itertools import takewhile
from statistics import fmean, median
from typing import NamedTuple

from somnod.analysis.events.context import context_of
from somnod.analysis.events.evidence import gather
from somnod.analysis.events.history import BreathingHistory, Second, Size, overlap
from somnod.analysis.events.obstruction_signs import BEFORE_S, Signs, signs_of
from somnod.analysis.events.pauses import SHORTEST_EVENT_S, Span
from somnod.analysis.fused_second import FusedSecond
from somnod.channels import Role
from somnod.records import Event

_BURST, _BURST_BEFORE_S = 1.4, 10  # times the breaths before
_LEAST_APART_S = 15
_LONGEST_S = 75  # few apneas last longer
_LEAST_BEFORE_S = 3
_RECURRENCE_S = 900
_HYPOPNEA_SHARE = 0.55  # of the baseline
_CONFIDENCE = 0.4  # under that of any event that was seen


class _Opening(NamedTuple):
    """A burst of breathing or a movement, which may be an airway that opens."""

    time_s: int
    window_s: int
    delay_s: float
    roles: tuple[Role, ...]

    def span_from(self, first_s: int) -> Span:
        """A size shows a larger breath at once, and a smaller one only when the last large one has left its window."""
        end_s = self.time_s - self.delay_s - 1
        return Span(min(first_s - self.window_s / 2 - self.delay_s - 1, end_s - SHORTEST_EVENT_S), end_s)


class ObstructionFinder:
    def __init__(self, history: BreathingHistory) -> None:
        self._history = history
        self._waiting: deque[_Opening] = deque()
        self._last_opening_s = 0
        self._suspects_s: deque[int] = deque(maxlen=_RECURRENCE_S // _LEAST_APART_S)

    def step(self, fused: FusedSecond, wait_s: int) -> list[Event]:
        is_due = fused.time_s - self._last_opening_s >= _LEAST_APART_S
        if fused.effort and not fused.airflow and is_due and _is_opening(self._history.last(_BURST_BEFORE_S + 1)):
            lead, self._last_opening_s = fused.effort.lead, fused.time_s
            window_s = lead.detector.excursion.breath_window_s
            self._waiting.append(_Opening(fused.time_s, window_s, lead.wave_delay_s, fused.roles))
        if self._waiting and fused.time_s - self._waiting[0].time_s >= wait_s:
            return self._decide(self._waiting.popleft())
        return []

    def finish(self) -> list[Event]:
        return [event for opening in self._waiting for event in self._decide(opening)]

    def _decide(self, opening: _Opening) -> list[Event]:
        history, end_s = self._history, opening.time_s
        backwards = takewhile(_is_effort_alone, reversed(history.between(end_s - _LONGEST_S, end_s)))
        sizes = [second.effort for second in backwards if second.effort][::-1]
        onset = _steepest_fall(sizes, int(SHORTEST_EVENT_S) - opening.window_s // 2)
        if onset is None:
            return []
        first_s = end_s - len(sizes) + onset
        span = opening.span_from(first_s)
        if any(overlap(span, each) for each in history.events):
            return []
        signs, context = signs_of(history, first_s, end_s), context_of(history, first_s, end_s)
        recent_suspects = sum(end_s - time_s <= _RECURRENCE_S for time_s in self._suspects_s)
        if signs.are_suspect(context):
            self._suspects_s.append(end_s)
        if not signs.convince(context, recent_suspects):
            return []
        # Effort that stays this low is a hypopnea in its own right, which needs no inference.
        dip = gather(history, first_s, end_s, opening.window_s)
        if dip and dip.main.of_baseline <= _HYPOPNEA_SHARE and dip.margin(context._replace(run=0.0)) >= 0:
            return []
        history.events.append(span)
        return [_event(span, signs, opening.roles, history.time_s)]


def _is_effort_alone(second: Second) -> bool:
    return second.effort is not None and second.airflow is None


def _is_opening(seconds: list[Second]) -> bool:
    now, before = seconds[-1], [second.effort.breath for second in seconds[:-1] if second.effort]
    if len(before) < _BURST_BEFORE_S:
        return False
    return now.moving or (now.effort is not None and now.effort.breath > _BURST * median(before))


def _steepest_fall(sizes: list[Size], shortest_s: int) -> int | None:
    """Where effort stepped down the most since the last burst. The return from a burst to normal is no fall."""
    logarithms = [math.log(max(size.breath, 0.01 * size.baseline)) for size in sizes]
    steepest, onset = 0.0, None
    for index in range(len(sizes) - shortest_s, _LEAST_BEFORE_S - 1, -1):
        if sizes[index].breath > _BURST * sizes[index].baseline:
            break
        before = min(fmean(logarithms[max(index - BEFORE_S, 0) : index]), math.log(sizes[index].baseline))
        fall = before - fmean(logarithms[index : index + BEFORE_S])
        if fall > steepest:
            steepest, onset = fall, index
    return onset


def _event(span: Span, signs: Signs, roles: tuple[Role, ...], detected_s: int) -> Event:
    fall = signs.fall_percent
    return Event(
        onset_s=round(span.onset_s, 2),
        duration_s=round(span.duration_s, 2),
        detected_s=float(detected_s),
        type="obstructive_apnea",
        drop=round(1 - signs.start, 2),
        sensors=roles if fall is None else (*roles, "spo2"),
        confidence=_CONFIDENCE,
        desaturation_percent=None if fall is None else round(fall, 1),
        probable=True,
    )
