"""The measures of agreement. They are made from counts, so recordings are pooled by adding their counts."""

import bisect
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Self, get_args

import msgspec

from somnod.analysis.nights import HOUR_S
from somnod.history.compare.reference import ScoredEvent
from somnod.records import EventType

LEAST_OVERLAP = 0.2
_FARTHEST_ONSETS_S = 600
_NIGHT_S = 8 * HOUR_S


def pair_events(reference: Sequence[ScoredEvent], found: Sequence[ScoredEvent]) -> dict[int, int]:
    """For each reference event that has a partner, the partner's place in `found`.

    Pairs are one to one and ignore the type. The best overlap is taken first, and of equal ones the later in the lists.
    """
    by_onset = sorted(range(len(found)), key=lambda place: found[place].onset_s)
    onsets_s = [found[place].onset_s for place in by_onset]
    candidates = []
    for place, event in enumerate(reference):
        first = bisect.bisect_right(onsets_s, event.onset_s - _FARTHEST_ONSETS_S)
        last = bisect.bisect_left(onsets_s, event.onset_s + min(event.duration_s, _FARTHEST_ONSETS_S))
        for partner in by_onset[first:last]:
            if (overlap := _overlap(event, found[partner])) >= LEAST_OVERLAP:
                candidates.append((overlap, place, partner))
    pairs: dict[int, int] = {}
    taken = set()
    for _, place, partner in sorted(candidates, reverse=True):
        if place not in pairs and partner not in taken:
            pairs[place] = partner
            taken.add(partner)
    return pairs


def _overlap(one: ScoredEvent, other: ScoredEvent) -> float:
    """Intersection over union."""
    shared_s = min(one.onset_s + one.duration_s, other.onset_s + other.duration_s) - max(one.onset_s, other.onset_s)
    return shared_s / (one.duration_s + other.duration_s - shared_s) if shared_s > 0 else 0.0


@dataclass
class Counts:
    scored_s: float = 0.0
    """The length of the recordings whose reference scores events."""
    reference_events: Counter[EventType] = field(default_factory=Counter)
    paired_events: Counter[EventType] = field(default_factory=Counter)
    """By the reference's type, as is the next."""
    same_type_events: Counter[EventType] = field(default_factory=Counter)
    found_events: int = 0
    probable_events: int = 0
    events_in_sleep: int = 0
    """Of both sides together, in the reference's sleep."""
    pairs_in_sleep: int = 0
    alarms: int = 0
    stray_alarms: int = 0
    stray_critical_alarms: int = 0
    epochs: Counter[tuple[bool, bool | None]] = field(default_factory=Counter)
    """The staged epochs, by whether the reference and somnod say asleep."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))


class TypeRecall(msgspec.Struct, frozen=True, kw_only=True):
    reference_events: int
    paired_events: int
    same_type_events: int
    """The pairs in which somnod names this type too."""
    recall: float


class Agreement(msgspec.Struct, frozen=True, kw_only=True):
    """Of one recording or of several pooled. docs/compare.md defines each figure."""

    event_f1: float | None
    event_recall: float | None
    event_precision: float | None
    event_f1_in_sleep: float | None
    events_unknown: str | None
    """Why there is no F1."""
    reference_events: int
    found_events: int | None
    probable_events: int | None
    paired_events: int
    recall_by_type: dict[EventType, TypeRecall]
    alarms: int | None
    stray_alarms: int | None
    stray_critical_alarms: int | None
    stray_alarms_per_8h: float | None
    sleep_kappa: float | None
    sleep_coverage: float | None
    sleep_agreement: float | None
    sleep_unknown: str | None
    """Why there is no kappa."""


def agreement(counts: Counts) -> Agreement:
    reference, paired = counts.reference_events.total(), counts.paired_events.total()
    f1 = _share(2 * paired, reference + counts.found_events)
    why_no_f1 = "neither side has an event" if counts.scored_s else "the reference has sleep stages only"
    judged = Counter({sides: count for sides, count in counts.epochs.items() if sides[1] is not None})
    kappa, why_no_kappa = _kappa(judged) if counts.epochs else (None, "the reference has no sleep stages")

    def if_scored(count: int) -> int | None:
        return count if counts.scored_s else None

    return Agreement(
        event_f1=f1,
        event_recall=_share(paired, reference),
        event_precision=_share(paired, counts.found_events),
        event_f1_in_sleep=_share(2 * counts.pairs_in_sleep, counts.events_in_sleep),
        events_unknown=why_no_f1 if f1 is None else None,
        reference_events=reference,
        found_events=if_scored(counts.found_events),
        probable_events=if_scored(counts.probable_events),
        paired_events=paired,
        recall_by_type={
            kind: TypeRecall(
                reference_events=count,
                paired_events=counts.paired_events[kind],
                same_type_events=counts.same_type_events[kind],
                recall=counts.paired_events[kind] / count,
            )
            for kind in get_args(EventType)
            if (count := counts.reference_events[kind])
        },
        alarms=if_scored(counts.alarms),
        stray_alarms=if_scored(counts.stray_alarms),
        stray_critical_alarms=if_scored(counts.stray_critical_alarms),
        stray_alarms_per_8h=_share(counts.stray_alarms * _NIGHT_S, counts.scored_s),
        sleep_kappa=kappa,
        sleep_coverage=judged.total() / counts.epochs.total() if judged else None,
        sleep_agreement=_share(judged[True, True] + judged[False, False], judged.total()),
        sleep_unknown=why_no_kappa,
    )


def _kappa(epochs: Counter[tuple[bool, bool | None]]) -> tuple[float | None, str | None]:
    """Cohen's kappa, or why there is none."""
    total = epochs.total()
    if not total:
        return None, "somnod has no estimate of sleep from these signals"
    reference_asleep = epochs[True, True] + epochs[True, False]
    somnod_asleep = epochs[True, True] + epochs[False, True]
    by_chance = (reference_asleep * somnod_asleep + (total - reference_asleep) * (total - somnod_asleep)) / total**2
    if by_chance == 1:
        return None, f"both sides say {'asleep' if reference_asleep else 'awake'} throughout"
    return ((epochs[True, True] + epochs[False, False]) / total - by_chance) / (1 - by_chance), None


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
