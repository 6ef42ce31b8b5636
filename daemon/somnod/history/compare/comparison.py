"""Sets somnod's analysis of a recording beside its reference, and pools such comparisons."""

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple, Unpack

import msgspec

from somnod.analysis.nights import Night, index_band, per_hour
from somnod.config.limits import AlertLimits
from somnod.history.analyze import Analysis, OnProgress, analyze_recording
from somnod.history.compare.agreement import Agreement, Counts, agreement, pair_events
from somnod.history.compare.annotations import EPOCH_S
from somnod.history.compare.reference import Reference, ScoredEvent, StageSpan, read_reference
from somnod.records import Event, IndexBand, Vitals
from somnod.sources.files.options import FileOptions
from somnod.sources.files.reader import open_recording

# Scorers place an event's edges a breath apart, and an alarm takes a breath or two to notice that the pause is over.
ALARM_EARLY_S, ALARM_LATE_S = 5, 10


class Alarm(NamedTuple):
    raised_s: float
    critical: bool
    stray: bool


class Indices(msgspec.Struct, frozen=True, kw_only=True):
    """Events an hour by the reference, and as somnod shows them to its user."""

    reference_index: float | None
    reference_band: IndexBand | None
    reference_index_basis: Literal["sleep", "recording"]
    reference_asleep_s: float | None
    shown_index: float | None
    shown_band: IndexBand | None
    shown_index_basis: Literal["sleep", "monitoring"]
    ungraded: str | None
    """Why somnod shows no index."""
    asleep_s: float | None


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    """One recording. It keeps what a timeline needs and no more, so that thousands fit in memory."""

    file: Path
    reference_file: Path
    started_at: datetime | None
    duration_s: float
    notes: list[str]
    reference: Reference
    events: list[Event]
    pairs: dict[int, int]
    """From a place in the reference's events to a place in somnod's."""
    alarms: list[Alarm]
    stages: list[StageSpan]
    """somnod's estimate of sleep."""
    unmonitored_s: list[tuple[float, float]]
    indices: Indices
    counts: Counts


class Failure(msgspec.Struct, frozen=True, kw_only=True):
    file: Path
    error: str


class Pooled(msgspec.Struct, frozen=True, kw_only=True):
    agreement: Agreement
    graded_count: int
    """The recordings that have both indices. The next two figures are of these."""
    index_error: float | None
    band_agreement: float | None


def compare_file(
    path: Path,
    reference_path: Path,
    *,
    offset_s: float | None = None,
    limits: AlertLimits | None = None,
    on_progress: OnProgress | None = None,
    **options: Unpack[FileOptions],
) -> Comparison:
    """SomnodError says why a file cannot be read. The reference is checked before the slow work of scoring."""
    recording = open_recording(path, **options)
    reference = read_reference(
        reference_path, duration_s=recording.duration_s, started_at=recording.started_at, offset_s=offset_s
    )
    analysis = analyze_recording(recording, limits=limits, on_progress=on_progress)
    return compare(analysis, reference, file=path, reference_file=reference_path)


def compare(analysis: Analysis, reference: Reference, *, file: Path, reference_file: Path) -> Comparison:
    found = [ScoredEvent(event.onset_s, event.duration_s, event.type) for event in analysis.events]
    pairs = pair_events(reference.events, found)
    alarms = list(_alarms(analysis, reference))
    counts = Counts(epochs=_epochs(analysis, reference))
    if reference.scores_events:
        counts += _event_counts(analysis, reference, pairs, alarms) + _counts_in_sleep(reference, found)
    return Comparison(
        file=file,
        reference_file=reference_file,
        started_at=analysis.started_at,
        duration_s=analysis.duration_s,
        notes=[*analysis.notes, *reference.notes],
        reference=reference,
        events=analysis.events,
        pairs=pairs,
        alarms=alarms,
        stages=[
            *(StageSpan(*span, "sleep") for span in _spans_s(each for each in analysis.vitals if each.asleep)),
            *(StageSpan(*span, "wake") for span in _spans_s(each for each in analysis.vitals if each.asleep is False)),
        ],
        unmonitored_s=_spans_s(each for each in analysis.vitals if each.unmonitored),
        indices=_indices(analysis.summary, reference, analysis.duration_s),
        counts=counts,
    )


def pool(comparisons: Sequence[Comparison]) -> Pooled:
    """Each event, alarm and epoch weighs the same, whichever recording it is in."""
    graded = [
        (abs(each.shown_index - each.reference_index), each.shown_band == each.reference_band)
        for each in (comparison.indices for comparison in comparisons)
        if each.shown_index is not None and each.reference_index is not None
    ]
    return Pooled(
        agreement=agreement(sum((comparison.counts for comparison in comparisons), Counts())),
        graded_count=len(graded),
        index_error=round(statistics.fmean(error for error, _ in graded), 2) if graded else None,
        band_agreement=statistics.fmean(is_same for _, is_same in graded) if graded else None,
    )


def _alarms(analysis: Analysis, reference: Reference) -> Iterator[Alarm]:
    for alert in analysis.alerts:
        if alert.kind == "apnea":
            is_backed = any(
                onset_s - ALARM_EARLY_S <= alert.raised_s <= onset_s + duration_s + ALARM_LATE_S
                for onset_s, duration_s, _ in reference.events
            )
            yield Alarm(alert.raised_s, alert.severity == "critical", reference.scores_events and not is_backed)


def _event_counts(analysis: Analysis, reference: Reference, pairs: dict[int, int], alarms: list[Alarm]) -> Counts:
    types = [(reference.events[place].type, analysis.events[partner].type) for place, partner in pairs.items()]
    return Counts(
        scored_s=analysis.duration_s,
        reference_events=Counter(event.type for event in reference.events),
        paired_events=Counter(kind for kind, _ in types),
        same_type_events=Counter(kind for kind, named in types if kind == named),
        found_events=len(analysis.events),
        probable_events=sum(event.probable for event in analysis.events),
        alarms=len(alarms),
        stray_alarms=sum(alarm.stray for alarm in alarms),
        stray_critical_alarms=sum(alarm.stray and alarm.critical for alarm in alarms),
    )


def _counts_in_sleep(reference: Reference, found: list[ScoredEvent]) -> Counts:
    """Labs seldom score events while the sleeper is awake, and somnod does."""
    scored, found = (
        [event for event in events if reference.stage_at(_middle_s(event)) == "sleep"]
        for events in (reference.events, found)
    )
    return Counts(events_in_sleep=len(scored) + len(found), pairs_in_sleep=len(pair_events(scored, found)))


def _epochs(analysis: Analysis, reference: Reference) -> Counter[tuple[bool, bool | None]]:
    """Both sides are read at the middle of each epoch of the recording."""
    asleep = {round(vitals.time_s): vitals.asleep for vitals in analysis.vitals}
    middles_s = range(round(EPOCH_S / 2), int(analysis.duration_s), round(EPOCH_S))
    staged = ((reference.stage_at(time_s), time_s) for time_s in middles_s)
    return Counter((stage == "sleep", asleep.get(time_s)) for stage, time_s in staged if stage != "unscored")


def _indices(night: Night, reference: Reference, duration_s: float) -> Indices:
    asleep_s, index = None, None
    if reference.stages:
        asleep_s = reference.time_in_s("sleep")
        count = sum(reference.stage_at(_middle_s(event)) != "unscored" for event in reference.events)
        index = per_hour(count, asleep_s, least_s=EPOCH_S) if reference.scores_events else None
    elif reference.scores_events:
        index = per_hour(len(reference.events), duration_s, least_s=EPOCH_S)
    return Indices(
        reference_index=index,
        reference_band=index_band(index),
        reference_index_basis="sleep" if reference.stages else "recording",
        reference_asleep_s=asleep_s,
        shown_index=night.graded_index,
        shown_band=night.band,
        shown_index_basis="monitoring" if night.sleep_index is None else "sleep",
        ungraded=night.ungraded,
        asleep_s=night.asleep_s,
    )


def _middle_s(event: ScoredEvent) -> float:
    return event.onset_s + event.duration_s / 2


def _spans_s(seconds: Iterable[Vitals]) -> list[tuple[float, float]]:
    """The start and end of each unbroken run among these seconds."""
    runs = groupby(enumerate(round(vitals.time_s) for vitals in seconds), key=lambda pair: pair[1] - pair[0])
    return [(ends_s[0] - 1, ends_s[-1]) for ends_s in ([end_s for _, end_s in run] for _, run in runs)]
