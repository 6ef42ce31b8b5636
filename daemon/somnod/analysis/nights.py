"""A night's figures, and the limits that define and grade it. Pure Python, so that listing nights starts fast."""

import functools

import msgspec

from somnod.channels import Role
from somnod.records import (
    AlertKind,
    EventType,
    IndexBand,
    Quality,
    Unmonitored,
)

HOUR_S = 3600
NIGHT_GAP_S = HOUR_S  # longer than a trip to the toilet or a reboot, shorter than the time before a nap
LONGEST_NIGHT_S = 16 * HOUR_S  # someone who stays in bed, or a sensor that says so, still gets a record a day
GRADED_S = 4 * HOUR_S  # home sleep tests ask for this much, since events crowd into parts of a night
GRADED_SLEEP_S = 2 * HOUR_S  # a clinic diagnoses from this much sleep when it splits a night
NAP_S = 3 * HOUR_S  # up to two sleep cycles
FINDING_SLEEPER_S = 120  # the sensors take up to this long
_BANDS: tuple[tuple[float, IndexBand], ...] = ((30, "severe"), (15, "moderate"), (5, "mild"))


class Range(msgspec.Struct, frozen=True, kw_only=True):
    """The 5th, 50th and 95th percentile of a vital sign, so that one stray reading is not the night's extreme."""

    low: float
    median: float
    high: float


class Hour(msgspec.Struct, frozen=True, kw_only=True):
    """One hour, counted from the start of the night."""

    monitored_s: float
    event_count: int
    event_index: float | None
    band: IndexBand | None


class Night(msgspec.Struct, frozen=True, kw_only=True):
    """The summary of a night or a nap. An index counts per hour of monitoring."""

    start_s: float
    end_s: float
    time_in_bed_s: float
    """Without a bed film, all the recorded time from start to end."""
    monitored_s: float
    unmonitored_s: dict[Unmonitored, float]
    event_count: int
    event_counts: dict[EventType, int]
    unconfirmed_count: int
    """Hypopneas that no desaturation backs. They count in the index."""
    event_index: float | None
    index_by_type: dict[EventType, float]
    band: IndexBand | None
    ungraded: str | None
    """Why there is no index and no band."""
    hours: tuple[Hour, ...]
    longest_pause_s: float | None
    """The longest scored apnea that is not merely probable."""
    breathing_rate: Range | None
    heart_rate: Range | None
    resting_breathing_rate: float | None
    """The median while lying still and breathing."""
    resting_heart_rate: float | None
    rmssd_ms: float | None
    """The median of the 5 min values, as is `sdnn_ms`."""
    sdnn_ms: float | None
    spo2: Range | None
    lowest_spo2: float | None
    spo2_under_90_s: float | None
    desaturation_count: int
    desaturation_index: float | None
    """The ODI: falls of 3 points or more per hour of valid SpO2, given at least one such hour."""
    cheyne_stokes_s: float
    cheyne_stokes: bool
    """Whether its runs are frequent enough to meet the AASM rule."""
    bed_exits: int | None
    """Times out of bed and back. None without a bed film."""
    movement_s: float
    alert_counts: dict[AlertKind, int]
    quality_s: dict[Role, dict[Quality, float]]
    """How long each sensor was in each state while the sleeper was in bed."""
    bad_samples: dict[Role, int] = {}
    """How many wrong readings were replaced, for each sensor that had any."""
    probable_count: int = 0
    """Obstructions that no airflow sensor saw. They count in the index."""
    asleep_s: float | None = None
    """An estimate, as are the next four. None where the sensors cannot tell sleep from lying awake."""
    sleep_latency_s: float | None = None
    """From the night's start to falling asleep. None too if the sleeper never did."""
    awake_s: float | None = None
    """After first falling asleep, in or out of bed."""
    sleep_event_count: int | None = None
    sleep_index: float | None = None
    """The events in sleep, per hour of it. `band` grades it where there is one, and else `event_index`.

    It needs an `event_index` and GRADED_SLEEP_S of sleep.
    """

    @property
    def graded_index(self) -> float | None:
        return self.event_index if self.sleep_index is None else self.sleep_index

    @property
    def is_nap(self) -> bool:
        return self.time_in_bed_s < NAP_S


def index_band(event_index: float | None) -> IndexBand | None:
    if event_index is None:
        return None
    return next((band for lowest, band in _BANDS if event_index >= lowest), "normal")


def per_hour(count: int, duration_s: float, *, least_s: float = GRADED_S) -> float | None:
    """Rounded before it is banded, so that a shown 5.0 is never called normal."""
    return round(count * HOUR_S / duration_s, 1) if duration_s >= least_s else None


def instant_s(record: msgspec.Struct) -> float:
    """The time by which a record belongs to a night: when it starts, if it lasts."""
    return float(getattr(record, _instant_field(type(record))))


@functools.cache
def _instant_field(kind: type[msgspec.Struct]) -> str:
    return next(name for name in ("time_s", "onset_s", "start_s") if name in kind.__struct_fields__)
