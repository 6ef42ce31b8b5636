"""Nights side by side, with the median of recent ones, since a single night often misgrades."""

import datetime as dt
import math
import statistics
from collections.abc import Sequence

import msgspec

from somnod.analysis.grading import night_setup
from somnod.analysis.nights import index_band
from somnod.history.choosing import day_start_s, night_date
from somnod.records import IndexBand
from somnod.storage.corrections import Stretch
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store
from somnod.web import grade_words

RECENT_NIGHTS = 7
_RECENT = dt.timedelta(days=30)  # a night from before a long break says nothing about now
_NIGHTS_A_STEP = 10
_MEASURES = (
    "graded_index",
    "event_index",
    "sleep_index",
    "asleep_s",
    "time_in_bed_s",
    "resting_breathing_rate",
    "resting_heart_rate",
    "rmssd_ms",
    "desaturation_index",
)


class NightRow(msgspec.Struct, frozen=True, kw_only=True):
    """The little of a night that lists and trends need."""

    id: int
    date: dt.date
    start_s: float
    end_s: float
    origin: str
    label: str
    start_assumed: bool
    nap: bool
    ongoing: bool
    note: str
    event_index: float | None
    corrected_index: float | None
    sleep_index: float | None
    graded_index: float | None
    """The one that `band` grades."""
    band: IndexBand | None
    corrected_graded_index: float | None
    awake_marks: tuple[Stretch, ...]
    time_in_bed_s: float
    asleep_s: float | None
    probable_count: int
    resting_breathing_rate: float | None
    resting_heart_rate: float | None
    rmssd_ms: float | None
    desaturation_index: float | None


def night_row(night: StoredNight) -> NightRow:
    summary = night.summary
    return NightRow(
        id=night.id,
        date=night_date(summary.start_s),
        start_s=summary.start_s,
        end_s=summary.end_s,
        origin=night.origin,
        label=night.label,
        start_assumed=night.start_assumed,
        nap=summary.is_nap,
        ongoing=night.ongoing,
        note=night.note,
        event_index=summary.event_index,
        corrected_index=night.corrected_index,
        sleep_index=summary.sleep_index,
        graded_index=summary.graded_index,
        band=summary.band,
        corrected_graded_index=night.corrected_graded_index,
        awake_marks=night.corrections.awake_marks,
        time_in_bed_s=summary.time_in_bed_s,
        asleep_s=summary.asleep_s,
        probable_count=summary.probable_count,
        resting_breathing_rate=summary.resting_breathing_rate,
        resting_heart_rate=summary.resting_heart_rate,
        rmssd_ms=summary.rmssd_ms,
        desaturation_index=summary.desaturation_index,
    )


class Trends(msgspec.Struct, frozen=True, kw_only=True):
    nights: list[NightRow]
    """Oldest first."""
    medians: dict[str, list[float | None]]
    """Of each measure, at each night: over that night and those just before it."""
    recent_nights: int
    graded_nights: int
    """How many the latest median index rests on."""
    band: IndexBand | None
    """Of the latest median of the graded index."""
    uncertainty: str | None
    """Of that median, in words. It and `blind_spots` go by the sensors of the latest graded night."""
    blind_spots: list[str]
    next_step: str | None


def trends(nights: Sequence[StoredNight], earlier: Sequence[StoredNight] = ()) -> Trends:
    """Both newest first. `earlier` only feeds the first medians, so that they do not depend on the range shown."""
    rows = [night_row(night) for night in reversed([*nights, *earlier])]
    windows = [_recent(rows, last) for last in range(len(earlier), len(rows))]
    medians = {name: [median([getattr(row, name) for row in window]) for window in windows] for name in _MEASURES}
    latest = next((night.summary for night in (*nights, *earlier) if night.summary.band), None) if nights else None
    return Trends(
        nights=rows[len(earlier) :],
        medians=medians,
        recent_nights=RECENT_NIGHTS,
        graded_nights=sum(row.band is not None for row in windows[-1]) if nights else 0,
        band=index_band(medians["graded_index"][-1]) if nights else None,
        uncertainty=grade_words.uncertainty(medians["graded_index"][-1], night_setup(latest)) if latest else None,
        blind_spots=grade_words.night_blind_spots(latest) if latest else [],
        next_step=grade_words.next_step(*(night.summary for night in nights)),
    )


def latest_trends(store: Store, days: int) -> Trends:
    """The days count back from the latest whole night, so that old nights show too, whatever has begun since."""
    before_s = math.inf
    while (latest := store.nights(before_s=before_s, limit=_NIGHTS_A_STEP)) and not whole_nights(latest):
        before_s = latest[-1].summary.start_s
    if not latest:
        return trends([])
    since_s = day_start_s(night_date(whole_nights(latest)[0].summary.start_s) - dt.timedelta(days=days - 1))
    earlier = whole_nights(store.nights(before_s=since_s, limit=2 * RECENT_NIGHTS))
    return trends(whole_nights(store.nights(since_s=since_s)), earlier)


def whole_nights(nights: Sequence[StoredNight]) -> list[StoredNight]:
    """Naps and a night that is still going on would drag the time in bed down."""
    return [night for night in nights if not night.summary.is_nap and not night.ongoing]


def median(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(statistics.median(known), 1) if known else None


def _recent(rows: list[NightRow], last: int) -> list[NightRow]:
    return [row for row in rows[max(0, last + 1 - RECENT_NIGHTS) : last + 1] if rows[last].date - row.date <= _RECENT]
