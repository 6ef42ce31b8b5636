"""Scores hypopneas: waits for each dip's aftermath, and keeps the most convincing dips that are no pauses."""

import math
from collections import deque

from somnod.analysis.events.dips import LONGEST_DIP_S, Dip, DipFinder
from somnod.analysis.events.evidence import AFTER_S, BEFORE_S, SPO2_LAG_S, Evidence, Second, gather, second_of
from somnod.analysis.events.pauses import SHORTEST_EVENT_S, Span
from somnod.analysis.fused_second import FusedSecond
from somnod.analysis.sensors.baseline import RECENT_S
from somnod.records import Event

_MEMORY_S = 2 * LONGEST_DIP_S + BEFORE_S + SPO2_LAG_S
_EDGE_S = 1.0  # a dip reaches about this far into the normal breath at each end
_PAUSE_EDGES_S, _PAUSE_EDGES_BREATHS = 3, 1.25  # the breaths around any short pause look weak for this long
_FEWEST_BREATHS = 1.5  # a shorter dip is the rest between two slow breaths


class HypopneaFinder:
    def __init__(self, *, has_oximeter: bool) -> None:
        self._wait_s = SPO2_LAG_S if has_oximeter else AFTER_S
        self._dips = DipFinder()
        self._seconds: deque[Second] = deque(maxlen=_MEMORY_S)
        self._waiting: deque[list[Dip]] = deque()
        self._pauses: deque[Span] = deque(maxlen=_MEMORY_S // 4)
        self._scored = Span(-math.inf, -math.inf)
        self._event_ends_s: deque[float] = deque(maxlen=4)
        self._time_s = 0
        self._breath_s = 0.0

    def step(self, fused: FusedSecond, ended_pause: Span | None) -> list[Event]:
        self._time_s = fused.time_s
        self._seconds.append(second_of(fused))
        if (primary := fused.primary) and primary.lead.rate:
            self._breath_s = 60 / primary.lead.rate
        if ended_pause:
            self._pauses.append(ended_pause)
            if ended_pause.duration_s >= SHORTEST_EVENT_S:
                self._event_ends_s.append(ended_pause.end_s)
        if group := self._dips.step(fused):
            self._waiting.append(group)
        if self._waiting and self._time_s - self._waiting[0][-1].last_s >= self._wait_s:
            return self._decide(self._waiting.popleft())
        return []

    def finish(self) -> list[Event]:
        return [event for group in (*self._waiting, self._dips.finish()) for event in self._decide(group)]

    def _decide(self, group: list[Dip]) -> list[Event]:
        chosen: list[tuple[Dip, Evidence]] = []
        for dip, evidence in sorted(self._hypopneas_among(group), key=lambda found: -found[1].margin):
            if not any(_overlap(dip.span, span) for span in (self._scored, *(other.span for other, _ in chosen))):
                chosen.append((dip, evidence))
        chosen.sort(key=lambda found: found[0].first_s)
        if chosen:
            self._scored = Span(-math.inf, chosen[-1][0].span.end_s)
            self._event_ends_s.append(self._scored.end_s)
        dips = [dip for dip, _ in chosen]
        return [self._event(self._widened(dip, group, dips), evidence) for dip, evidence in chosen]

    def _widened(self, core: Dip, group: list[Dip], chosen: list[Dip]) -> Dip:
        """The deepest part of a hypopnea convinces most, but the event starts with its first reduced breath."""
        others = [dip.span for dip in chosen if dip is not core] + list(self._pauses)
        around = [
            dip
            for dip in group
            if core.first_s - core.window_s * 1.5 <= dip.first_s <= core.first_s
            and core.last_s <= dip.last_s <= core.last_s + core.window_s * 1.5
            and not any(_overlap(dip.span, other) for other in others)
        ]
        return max(around, key=lambda dip: dip.span.duration_s, default=core)

    def _hypopneas_among(self, group: list[Dip]) -> list[tuple[Dip, Evidence]]:
        seconds = list(self._seconds)
        oldest_s = self._time_s - len(seconds) + 1
        while self._pauses and self._pauses[0].end_s < oldest_s:
            self._pauses.popleft()
        found = []
        for dip in group:
            duration_s = dip.span.duration_s
            paused_s = max((pause.duration_s for pause in self._pauses if _overlap(dip.span, pause)), default=0.0)
            if paused_s >= SHORTEST_EVENT_S or duration_s < _FEWEST_BREATHS * self._breath_s:
                continue
            evidence = gather(seconds, max(0, dip.first_s - oldest_s), dip.last_s + 1 - oldest_s, duration_s)
            if evidence and evidence.is_hypopnea and not (paused_s and self._is_mere_pause(dip, evidence, paused_s)):
                found.append((dip, evidence))
        return found

    def _is_mere_pause(self, dip: Dip, evidence: Evidence, paused_s: float) -> bool:
        """A pause under 10 s makes a dip of more than 10 s, and on its own it is no event."""
        edges_s = _PAUSE_EDGES_BREATHS * self._breath_s
        has_small_breaths = evidence.weak_s > _PAUSE_EDGES_S and dip.span.duration_s > paused_s + edges_s
        # Events come in runs, and within one a pause just short of 10 s is another of them.
        is_in_a_run = any(0 < dip.span.onset_s + 2 * _EDGE_S - end_s < RECENT_S for end_s in self._event_ends_s)
        return not (evidence.is_confirmed or has_small_breaths or is_in_a_run)

    def _event(self, dip: Dip, evidence: Evidence) -> Event:
        span, fall = dip.span, evidence.fall_percent
        edge_s = min(_EDGE_S, (span.duration_s - SHORTEST_EVENT_S) / 2)
        return Event(
            onset_s=round(span.onset_s + edge_s, 2),
            duration_s=round(span.duration_s - 2 * edge_s, 2),
            detected_s=float(self._time_s),
            type="hypopnea",
            drop=round(max(0.0, 1 - evidence.main.of_baseline), 2),
            sensors=dip.roles if fall is None else (*dip.roles, "spo2"),
            confidence=round(max(0.3, min(0.95, 0.45 + 1.5 * evidence.margin)), 2),
            confirmed=evidence.is_confirmed,
            desaturation_percent=None if fall is None else round(fall, 1),
        )


def _overlap(one: Span, other: Span) -> bool:
    return min(one.end_s, other.end_s) - max(one.onset_s, other.onset_s) > 2 * _EDGE_S
