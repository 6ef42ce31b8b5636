"""A scoring from a file of any format, with its labels understood and its times moved to those of the recording."""

import bisect
import math
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import msgspec

from somnod.errors import SomnodError
from somnod.history.compare.annotations import (
    EPOCH_S,
    SHORTEST_EVENT_S,
    Annotation,
    AnnotationFile,
    read_text,
    shortened,
)
from somnod.history.compare.clock_onsets import place_clock_onsets
from somnod.history.compare.csv_annotations import read_csv_annotations
from somnod.history.compare.edf_annotations import read_edf_annotations
from somnod.history.compare.labels import Stage, is_other_finding, meaning
from somnod.history.compare.xml_annotations import read_xml_annotations
from somnod.records import EventType
from somnod.sources.files.content import blaming
from somnod.sources.files.edf_header import looks_like_edf
from somnod.sources.files.reader import open_content
from somnod.sources.files.stamps import DAY_S

_LISTED_LABELS = 8


class ScoredEvent(NamedTuple):
    onset_s: float
    duration_s: float
    type: EventType


class StageSpan(NamedTuple):
    start_s: float
    end_s: float
    stage: Stage


class Reference(msgspec.Struct, frozen=True, kw_only=True):
    """Times are seconds from the recording's first sample."""

    events: list[ScoredEvent]
    stages: list[StageSpan]
    """In order of time and without overlaps. Empty if the file has no stages."""
    scores_events: bool
    """False for a file of sleep stages alone, which does not say that there were no events."""
    offset_s: float
    """What was added to the file's own times."""
    read_labels: dict[str, str]
    ignored_labels: dict[str, int]
    notes: list[str]

    def stage_at(self, time_s: float) -> Stage:
        place = bisect.bisect_right(self.stages, time_s, key=lambda span: span.start_s) - 1
        return self.stages[place].stage if place >= 0 and time_s < self.stages[place].end_s else "unscored"

    def time_in_s(self, stage: Stage) -> float:
        return sum(span.end_s - span.start_s for span in self.stages if span.stage == stage)


def read_reference(
    path: Path, *, duration_s: float, started_at: datetime | None = None, offset_s: float | None = None
) -> Reference:
    """Read the scoring of a recording that has this length and start. `offset_s` overrides the start times."""
    with blaming(path):
        found = _read_annotations(path)
        if found.has_clock_onsets:
            offset_s = place_clock_onsets(found, duration_s, started_at, offset_s)
        elif offset_s is None:
            offset_s = _offset_s(found, started_at)
        events, stages, ignored = _sorted_out(found, offset_s)
        is_scored = bool(events or found.watched_s or any(map(is_other_finding, ignored)))
        if found.annotations and not (is_scored or stages):
            labels = listed_labels(Counter(shortened(label) for _, _, label in found.annotations))
            raise SomnodError(f"it has no apnea, hypopnea or sleep stage; its labels are {labels}")
        scores_events = is_scored or not stages
        spans = list(_stage_spans(stages))
        times_s = [(each.onset_s, each.onset_s + each.duration_s) for each in events] + [span[:2] for span in spans]
        times_s += [(offset_s, offset_s + found.watched_s)] if found.watched_s else []
        if times_s and not any(start_s < duration_s and end_s >= 0 for start_s, end_s in times_s):
            raise _no_overlap(times_s, duration_s, found, started_at)
    inside = [event for event in events if event.onset_s < duration_s and event.onset_s + event.duration_s >= 0]
    found.notes += _event_notes(events, inside) if scores_events else []
    return Reference(
        events=inside,
        stages=_within(spans, duration_s, found.notes),
        scores_events=scores_events,
        offset_s=offset_s,
        read_labels={shortened(label): kind for _, _, label in found.annotations if (kind := meaning(label))},
        ignored_labels=dict(ignored.most_common()),
        notes=found.notes,
    )


def listed_labels(counts: dict[str, int]) -> str:
    """The commonest, each with its count."""
    named = [f"{label} ({count})" for label, count in Counter(counts).most_common(_LISTED_LABELS)]
    return ", ".join(named) + (f" and {len(counts) - len(named)} more" if len(counts) > len(named) else "")


def _read_annotations(path: Path) -> AnnotationFile:
    content = open_content(path)
    if looks_like_edf(content):
        return read_edf_annotations(content)
    text = read_text(content)
    return read_xml_annotations(text) if text.lstrip().startswith("<") else read_csv_annotations(text)


def _offset_s(found: AnnotationFile, started_at: datetime | None) -> float:
    if found.started_at and started_at:
        offset_s = (found.started_at - started_at).total_seconds()
        if offset_s and not found.needs_start:
            which = "after" if offset_s > 0 else "before"
            found.notes.append(f"the reference starts {abs(offset_s):.10g} s {which} the recording; aligned the two")
        return offset_s
    if found.needs_start:
        raise SomnodError(
            "its onsets are dates and times, but the recording has no start; write them as seconds, "
            "or give --reference-offset the time of the first row in the recording"
        )
    if found.started_at:
        found.notes.append("the recording has no start time; took it to start with the reference")
    elif started_at and found.time_of_day_s is not None:
        own_s = 3600 * started_at.hour + 60 * started_at.minute + started_at.second
        if later_s := (found.time_of_day_s - own_s + DAY_S / 2) % DAY_S - DAY_S / 2:
            found.notes.append(
                "took the reference to start with the recording, although its clock time differs; "
                f"--reference-offset {later_s:g} aligns the clocks"
            )
    return 0.0


def _sorted_out(
    found: AnnotationFile, offset_s: float
) -> tuple[list[ScoredEvent], list[tuple[Annotation, Stage]], Counter[str]]:
    """Events, stages and the labels that are neither."""
    events: list[ScoredEvent] = []
    stages: list[tuple[Annotation, Stage]] = []
    ignored: Counter[str] = Counter()
    untimed = 0
    for onset_s, duration_s, label in found.annotations:
        match kind := meaning(label):
            case None:
                ignored[shortened(label)] += 1
            case "sleep" | "wake" | "unscored":
                stages.append((Annotation(onset_s + offset_s, duration_s, label), kind))
            case _:
                untimed += duration_s is None
                events.append(
                    ScoredEvent(onset_s + offset_s, SHORTEST_EVENT_S if duration_s is None else duration_s, kind)
                )
    if untimed:
        found.notes.append(f"gave {SHORTEST_EVENT_S:g} s to each event without a duration ({untimed} in all)")
    kinds = {stage for _, stage in stages}
    if events and "wake" in kinds and "sleep" not in kinds:
        found.notes.append("the reference has events but no sleep; took its stages as not scored")
        kinds.remove("wake")
    return events, stages if kinds - {"unscored"} else [], ignored


def _stage_spans(stages: list[tuple[Annotation, Stage]]) -> Iterator[StageSpan]:
    """A stage ends where the next begins. One without a duration marks a change, or else lasts an epoch."""
    ordered = sorted(stages, key=lambda pair: pair[0].onset_s)
    marks_wake = any(stage == "wake" for _, stage in stages)
    for place, ((start_s, duration_s, _), stage) in enumerate(ordered):
        next_s = ordered[place + 1][0].onset_s if place + 1 < len(ordered) else math.inf
        lasts_s = duration_s or (math.inf if marks_wake and next_s < math.inf else EPOCH_S)
        yield StageSpan(start_s, min(start_s + lasts_s, next_s), stage)


def _within(spans: list[StageSpan], duration_s: float, notes: list[str]) -> list[StageSpan]:
    """Cut to the recording, with the gaps filled and equal neighbours joined."""
    if not spans:
        return []
    between: Stage = "unscored" if any(span.stage == "wake" for span in spans) else "wake"
    joined: list[StageSpan] = []

    def extend(until_s: float, stage: Stage) -> None:
        from_s = joined[-1].end_s if joined else 0.0
        if min(until_s, duration_s) > from_s:
            start_s = joined.pop().start_s if joined and joined[-1].stage == stage else from_s
            joined.append(StageSpan(start_s, min(until_s, duration_s), stage))

    for span in spans:
        extend(span.start_s, between)
        extend(span.end_s, span.stage)
    extend(duration_s, between)
    if between == "wake" and any(span.stage == "wake" for span in joined):
        notes.append("the reference marks sleep but never waking; took the rest of the recording as awake")
    unscored_s = sum(span.end_s - span.start_s for span in joined if span.stage == "unscored")
    if unscored_s > duration_s / 10:
        notes.append(f"the reference has no stage for {unscored_s / duration_s:.0%} of the recording")
    return joined


def _event_notes(events: list[ScoredEvent], inside: list[ScoredEvent]) -> Iterator[str]:
    if not events:
        yield "the reference has no apnea or hypopnea; took it as a night without any"
    if outside := len(events) - len(inside):
        yield f"left out the reference's events that lie outside the recording: {outside} of {len(events)}"
    if instants := sum(not event.duration_s for event in inside):
        yield f"the reference's events of 0 s can overlap nothing, and count as missed ({instants} in all)"
    if repeats := len(inside) - len(set(inside)):
        yield f"the reference repeats events exactly, and each repeat counts ({repeats} in all)"


def _no_overlap(
    times_s: list[tuple[float, float]], duration_s: float, found: AnnotationFile, started_at: datetime | None
) -> SomnodError:
    first_s, last_s = min(start_s for start_s, _ in times_s), max(end_s for _, end_s in times_s)
    cause = f"its scoring lies from {first_s:,.0f} to {last_s:,.0f} s, and the recording from 0 to {duration_s:,.0f} s"
    if found.started_at and started_at and found.started_at != started_at:
        cause += (
            f" (it starts at {found.started_at:%Y-%m-%d %H:%M:%S}, the recording at {started_at:%Y-%m-%d %H:%M:%S})"
        )
    return SomnodError(
        f"it does not overlap the recording: {cause}; check that it is the same night and in seconds, "
        "or give --reference-offset"
    )
