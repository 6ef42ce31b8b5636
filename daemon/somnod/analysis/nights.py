"""What a night adds up to. Pure Python, so that listing nights starts fast."""

import bisect
import functools
import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable

import msgspec

from somnod.analysis.sleep.tally import SleepTally
from somnod.channels import Role
from somnod.records import (
    AlertChange,
    AlertKind,
    Beat,
    Breath,
    CheyneStokesRun,
    Desaturation,
    Event,
    EventType,
    HeartVariability,
    IndexBand,
    NostrilRate,
    Observation,
    Quality,
    Unmonitored,
    Vitals,
)

HOUR_S = 3600
NIGHT_GAP_S = HOUR_S  # longer than a trip to the toilet or a reboot, shorter than the time before a nap
LONGEST_NIGHT_S = 16 * HOUR_S  # someone who stays in bed, or a sensor that says so, still gets a record a day
GRADED_S = 4 * HOUR_S  # home sleep tests ask for this much, since events crowd into parts of a night
GRADED_SLEEP_S = 2 * HOUR_S  # a clinic diagnoses from this much sleep when it splits a night
NAP_S = 3 * HOUR_S  # up to two sleep cycles
FINDING_SLEEPER_S = 120  # the sensors take up to this long
_GRADED_HOUR_S = 1200  # with less, two events would already lift an hour out of the normal band
_BANDS: tuple[tuple[float, IndexBand], ...] = ((30, "severe"), (15, "moderate"), (5, "mild"))
_AFTERMATH_S = 360  # by then the loss of the signals has raised its alert
_BED_EXIT_S = 20  # anything shorter is sitting up or reaching over
_SETTLED_S = 120  # heart and breathing are back at rest this long after a movement
_FEWEST_READINGS = 30  # fewer seconds of a vital sign are no range
_LOW_SPO2_PERCENT = 90
_CHEYNE_STOKES_PER_H, _CHEYNE_STOKES_MONITORED_S = 5, 2 * HOUR_S  # AASM 2012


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


def summarize(observations: Iterable[Observation]) -> Night:
    """Add up a recording to the night that the daemon would store, or to the sum of its nights if it has several.

    If nobody is ever in bed or monitored, all of it is added up, which shows why.
    """
    builder, everything = NightBuilder(), Tally()
    for observation in observations:
        builder.add(observation)
        if builder.tally is None:
            everything.add(observation)
    return (builder.tally or everything).night()


class NightBuilder:
    """Decides which observations belong to a night, whether they come before or after the second that they fall in.

    A night runs from the first to the last second in which someone is in bed or monitored, across shorter absences.
    It includes the seconds that the sensors took to find the sleeper. If it ends because the signals are lost, it runs
    on to the alert that says so.
    """

    def __init__(self) -> None:
        self.tally: Tally | None = None
        self._present_s = 0.0
        self._absence: list[Vitals] = []
        """The seconds after the tally's end. They belong to the night only once the sleeper is back."""
        self._waiting: list[Observation] = []
        """The other records after its end, in order of time."""

    def add(self, observation: Observation) -> None:
        if isinstance(observation, Vitals):
            self._add_second(observation)
        elif isinstance(observation, Breath | Beat | NostrilRate):
            return
        elif self.tally is None or instant_s(observation) > self.tally.end_s:
            bisect.insort(self._waiting, observation, key=instant_s)
        elif instant_s(observation) > self.tally.start_s:
            self.tally.add(observation)
        if self.tally and self._absence and self._waiting:
            self._take_aftermath(self.tally)

    def close(self) -> Night | None:
        """End the night. What waits after its end may belong to the next."""
        tally, self.tally, self._absence = self.tally, None, []
        return tally.night() if tally else None

    def _add_second(self, vitals: Vitals) -> None:
        if self.tally is None or vitals.time_s - self.tally.end_s > NIGHT_GAP_S:
            if not self._is_finding_sleeper(vitals.time_s):
                self._absence.clear()
            self._pop_waiting((self._absence or [vitals])[0].time_s - 1)
        self._absence.append(vitals)
        if vitals.in_bed or vitals.unmonitored is None:
            self.tally, self._present_s = self.tally or Tally(), vitals.time_s
            self._take(self.tally, len(self._absence))

    def _is_finding_sleeper(self, time_s: float) -> bool:
        return all(
            second.unmonitored in ("starting", "movement") and time_s - second.time_s <= FINDING_SLEEPER_S
            for second in self._absence
        )

    def _take_aftermath(self, tally: "Tally") -> None:
        last_s = min(self._absence[-1].time_s, self._present_s + _AFTERMATH_S)
        raised_s = [
            each.time_s
            for each in self._waiting
            if isinstance(each, AlertChange) and each.state == "raised" and each.time_s <= last_s
        ]
        for time_s in raised_s:
            count = bisect.bisect_right(self._absence, time_s, key=instant_s)
            if all(second.in_bed is None for second in self._absence[:count]):
                self._take(tally, count)

    def _take(self, tally: "Tally", count_s: int) -> None:
        for vitals in self._absence[:count_s]:
            tally.add(vitals)
        del self._absence[:count_s]
        for observation in self._pop_waiting(tally.end_s):
            tally.add(observation)

    def _pop_waiting(self, until_s: float) -> list[Observation]:
        count = bisect.bisect_right(self._waiting, until_s, key=instant_s)
        popped = self._waiting[:count]
        del self._waiting[:count]
        return popped


class _Histogram:
    """Readings counted in tenths, so that memory does not grow with the night."""

    def __init__(self) -> None:
        self._tenths: Counter[int] = Counter()

    def __len__(self) -> int:
        return self._tenths.total()

    def add(self, reading: float | None) -> None:
        if reading is not None:
            self._tenths[round(reading * 10)] += 1

    def count_under(self, limit: float) -> int:
        return sum(count for tenths, count in self._tenths.items() if tenths < limit * 10)

    def quantile(self, share: float) -> float | None:
        if len(self) < _FEWEST_READINGS:
            return None
        rank, ordered = share * len(self), sorted(self._tenths)
        totals = itertools.accumulate(self._tenths[tenths] for tenths in ordered)
        return next(tenths / 10 for tenths, total in zip(ordered, totals, strict=True) if total >= rank)

    def range(self) -> Range | None:
        low, median, high = (self.quantile(share) for share in (0.05, 0.5, 0.95))
        return None if low is None or median is None or high is None else Range(low=low, median=median, high=high)


class Tally:
    """The running sums of one night."""

    def __init__(self) -> None:
        self.start_s = self.end_s = 0.0
        self._seconds = self._in_bed_s = self._movement_s = self._away_s = 0
        self._still_s = _SETTLED_S
        self._bed_exits: int | None = None
        self._monitored_by_hour: Counter[int] = Counter()
        self._unmonitored: Counter[Unmonitored] = Counter()
        self._quality: defaultdict[Role, Counter[Quality]] = defaultdict(Counter)
        self._breathing, self._heart, self._spo2 = _Histogram(), _Histogram(), _Histogram()
        self._resting_breathing, self._resting_heart = _Histogram(), _Histogram()
        self._events: list[Event] = []
        self._variability: list[HeartVariability] = []
        self._runs: list[CheyneStokesRun] = []
        self._desaturations = 0
        self._alerts: Counter[AlertKind] = Counter()
        self._bad_samples: Counter[Role] = Counter()
        self._sleep = SleepTally()

    def add(self, observation: Observation) -> None:
        match observation:
            case Vitals():
                self._add_second(observation)
            case Event():
                self._events.append(observation)
            case HeartVariability():
                self._variability.append(observation)
            case CheyneStokesRun():
                self._runs.append(observation)
            case Desaturation():
                self._desaturations += 1
            case AlertChange(state="raised"):
                self._alerts[observation.kind] += 1

    def _add_second(self, vitals: Vitals) -> None:
        if not self._seconds:
            self.start_s = self.end_s = vitals.time_s - 1.0
        self._seconds += 1
        self.end_s = max(self.end_s, float(vitals.time_s))
        self._sleep.add(vitals)
        if vitals.bad_samples:
            self._bad_samples.update(vitals.bad_samples)
        if vitals.unmonitored:
            self._unmonitored[vitals.unmonitored] += 1
        else:
            self._monitored_by_hour[self._hour(vitals.time_s - 0.5)] += 1
        if vitals.in_bed is False:
            self._away_s += 1
        else:
            self._add_second_in_bed(vitals)

    def _add_second_in_bed(self, vitals: Vitals) -> None:
        if vitals.in_bed:
            is_return = self._bed_exits is not None and self._away_s >= _BED_EXIT_S
            self._bed_exits, self._away_s = (self._bed_exits or 0) + is_return, 0
        self._in_bed_s += 1
        self._movement_s += vitals.moving
        self._still_s = 0 if vitals.moving else self._still_s + 1
        for role, quality in vitals.quality.items():
            self._quality[role][quality] += 1
        self._breathing.add(vitals.breathing_rate)
        self._heart.add(vitals.heart_rate)
        self._spo2.add(vitals.spo2)
        if self._still_s >= _SETTLED_S and not vitals.pause_s:
            self._resting_breathing.add(vitals.breathing_rate)
            self._resting_heart.add(vitals.heart_rate)

    def _hour(self, time_s: float) -> int:
        return max(0, int((time_s - self.start_s) // HOUR_S))

    def _hours(self) -> Iterable[Hour]:
        events = Counter(self._hour(event.onset_s) for event in self._events)
        for hour in range(self._hour(self.end_s - 0.5) + 1 if self._seconds else 0):
            monitored_s = self._monitored_by_hour[hour]
            index = per_hour(events[hour], monitored_s, least_s=_GRADED_HOUR_S)
            yield Hour(monitored_s=monitored_s, event_count=events[hour], event_index=index, band=index_band(index))

    def night(self) -> Night:
        monitored_s = self._monitored_by_hour.total()
        counts = Counter(event.type for event in self._events)
        index = per_hour(len(self._events), monitored_s)
        periodic = per_hour(sum(run.event_count for run in self._runs), monitored_s, least_s=_CHEYNE_STOKES_MONITORED_S)
        sleep, sleep_index = self._sleep.sleep(self.start_s, monitored_s, self._events), None
        if sleep and index is not None:
            sleep_index = per_hour(sleep.event_count, sleep.asleep_s, least_s=GRADED_SLEEP_S)
        pauses_s = [event.duration_s for event in self._events if event.type != "hypopnea" and not event.probable]
        return Night(
            start_s=self.start_s,
            end_s=self.end_s,
            time_in_bed_s=self._in_bed_s,
            monitored_s=monitored_s,
            unmonitored_s=dict(self._unmonitored),
            event_count=len(self._events),
            event_counts=dict(counts),
            unconfirmed_count=sum(not event.confirmed for event in self._events),
            event_index=index,
            index_by_type={
                kind: rate for kind, count in counts.items() if (rate := per_hour(count, monitored_s)) is not None
            },
            band=index_band(index if sleep_index is None else sleep_index),
            ungraded=None if index is not None else _too_short(monitored_s),
            hours=tuple(self._hours()),
            longest_pause_s=max(pauses_s, default=None),
            breathing_rate=self._breathing.range(),
            heart_rate=self._heart.range(),
            resting_breathing_rate=self._resting_breathing.quantile(0.5),
            resting_heart_rate=self._resting_heart.quantile(0.5),
            rmssd_ms=_median([window.rmssd_ms for window in self._variability]),
            sdnn_ms=_median([window.sdnn_ms for window in self._variability]),
            spo2=self._spo2.range(),
            lowest_spo2=self._spo2.quantile(0),
            spo2_under_90_s=self._spo2.count_under(_LOW_SPO2_PERCENT) if self._spo2 else None,
            desaturation_count=self._desaturations,
            desaturation_index=per_hour(self._desaturations, len(self._spo2), least_s=HOUR_S),
            cheyne_stokes_s=round(sum(run.duration_s for run in self._runs), 1),
            cheyne_stokes=(periodic or 0) >= _CHEYNE_STOKES_PER_H,
            bed_exits=self._bed_exits,
            movement_s=self._movement_s,
            alert_counts=dict(self._alerts),
            quality_s={role: dict(states) for role, states in self._quality.items()},
            bad_samples=dict(self._bad_samples),
            probable_count=sum(event.probable for event in self._events),
            asleep_s=sleep.asleep_s if sleep else None,
            sleep_latency_s=sleep.latency_s if sleep else None,
            awake_s=sleep.awake_s if sleep else None,
            sleep_event_count=sleep.event_count if sleep else None,
            sleep_index=sleep_index,
        )


def _too_short(monitored_s: int) -> str:
    hours, minutes = divmod(monitored_s // 60, 60)
    monitored = f"{hours} h {minutes} min" if hours else f"{minutes} min"
    return f"{monitored} monitored; an index needs {GRADED_S // HOUR_S} h"


def _median(values: list[float]) -> float | None:
    return round(statistics.median(values), 1) if values else None
