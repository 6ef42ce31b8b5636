"""Scores hypopneas: waits for each dip's aftermath, and keeps the most convincing dips that are no other event."""

from collections import deque
from typing import NamedTuple

from somnod.analysis.events.context import context_of
from somnod.analysis.events.dips import Dip, DipFinder
from somnod.analysis.events.evidence import Evidence, gather
from somnod.analysis.events.history import EDGE_S, BreathingHistory, overlap
from somnod.analysis.events.pauses import SHORTEST_EVENT_S, Span
from somnod.analysis.fused_second import FusedSecond
from somnod.analysis.sensors.baseline import RECENT_S
from somnod.records import Event

_PAUSE_EDGES_S, _PAUSE_EDGES_BREATHS = 3, 1.25  # the breaths around any short pause look weak for this long
_NEARLY_AN_APNEA_S = 9.5  # a pause's edges are not known any better
_FEWEST_BREATHS = 1.5  # a shorter dip is the rest between two slow breaths
_LEAST_GAP_S = 4  # without a breath between them, two dips are one event


class _Found(NamedTuple):
    dip: Dip
    evidence: Evidence
    margin: float


class HypopneaFinder:
    def __init__(self, history: BreathingHistory) -> None:
        self._history = history
        self._dips = DipFinder()
        self._waiting: deque[list[Dip]] = deque()

    def step(self, fused: FusedSecond, wait_s: int) -> list[Event]:
        if group := self._dips.step(fused):
            self._waiting.append(group)
        if self._waiting and fused.time_s - self._waiting[0][-1].last_s >= wait_s:
            return self._decide(self._waiting.popleft())
        return []

    def finish(self) -> list[Event]:
        return [event for group in (*self._waiting, self._dips.finish()) for event in self._decide(group)]

    def _decide(self, group: list[Dip]) -> list[Event]:
        chosen: list[_Found] = []
        for found in sorted(filter(None, map(self._weigh, group)), key=lambda found: -found.margin):
            if all(_are_apart(found.dip.span, other.dip.span) for other in chosen):
                chosen.append(found)
        chosen.sort(key=lambda found: found.dip.first_s)
        dips = [found.dip for found in chosen]
        events = [self._event(self._widened(found.dip, group, dips), found) for found in chosen]
        self._history.events.extend(dip.span for dip in dips)
        return events

    def _weigh(self, dip: Dip) -> _Found | None:
        history, span = self._history, dip.span
        paused_s = history.longest_pause_in(span)
        if span.duration_s < _FEWEST_BREATHS * history.breath_s or any(overlap(span, each) for each in history.events):
            return None
        evidence = gather(history, dip.first_s, dip.last_s + 1, dip.window_s)
        if evidence is None or not evidence.has_recovered:
            return None
        if paused_s < _NEARLY_AN_APNEA_S:
            is_part_of_another = not all(_are_apart(span, each) for each in history.events)
            if is_part_of_another or (paused_s and self._is_mere_pause(span, evidence, paused_s)):
                return None
        margin = evidence.margin(context_of(history, dip.first_s, dip.last_s + 1))
        return _Found(dip, evidence, margin) if margin >= 0 else None

    def _widened(self, core: Dip, group: list[Dip], chosen: list[Dip]) -> Dip:
        """The deepest part of a hypopnea convinces most, but the event starts with its first reduced breath."""
        others = [*(dip.span for dip in chosen if dip is not core), *self._history.pauses, *self._history.events]
        around = [
            dip
            for dip in group
            if core.first_s - core.window_s * 1.5 <= dip.first_s <= core.first_s
            and core.last_s <= dip.last_s <= core.last_s + core.window_s * 1.5
            and not any(overlap(dip.span, other) for other in others)
        ]
        return max(around, key=lambda dip: dip.span.duration_s, default=core)

    def _is_mere_pause(self, span: Span, evidence: Evidence, paused_s: float) -> bool:
        """A pause under 10 s makes a dip of more than 10 s, and on its own it is no event."""
        edges_s = _PAUSE_EDGES_BREATHS * self._history.breath_s
        has_small_breaths = evidence.weak_s > _PAUSE_EDGES_S and span.duration_s > paused_s + edges_s
        # Events come in runs, and within one a pause just short of 10 s is another of them.
        is_in_a_run = any(0 < span.onset_s + 2 * EDGE_S - each.end_s < RECENT_S for each in self._history.events)
        return not (evidence.is_confirmed or has_small_breaths or is_in_a_run)

    def _event(self, dip: Dip, found: _Found) -> Event:
        span, evidence, fall = dip.span, found.evidence, found.evidence.fall_percent
        edge_s = min(EDGE_S, (span.duration_s - SHORTEST_EVENT_S) / 2)
        return Event(
            onset_s=round(span.onset_s + edge_s, 2),
            duration_s=round(span.duration_s - 2 * edge_s, 2),
            detected_s=float(self._history.time_s),
            type="hypopnea",
            drop=round(max(0.0, 1 - evidence.main.of_baseline), 2),
            sensors=dip.roles if fall is None else (*dip.roles, "spo2"),
            confidence=round(min(0.95, 0.45 + 1.5 * found.margin), 2),
            confirmed=evidence.is_confirmed,
            desaturation_percent=None if fall is None else round(fall, 1),
        )


def _are_apart(one: Span, other: Span) -> bool:
    return max(one.onset_s, other.onset_s) - min(one.end_s, other.end_s) + 2 * EDGE_S >= _LEAST_GAP_S
