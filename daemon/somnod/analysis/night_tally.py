"""Adds observations up to a night's figures."""

import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable

from somnod.analysis.nights import GRADED_S, GRADED_SLEEP_S, HOUR_S, Hour, Night, Range, index_band, per_hour
from somnod.analysis.sleep.tally import SleepTally
from somnod.channels import Role
from somnod.records import (
    AlertChange,
    AlertKind,
    CheyneStokesRun,
    Desaturation,
    Event,
    HeartVariability,
    Observation,
    Quality,
    Unmonitored,
    Vitals,
)

_GRADED_HOUR_S = 1200  # with less, two events would already lift an hour out of the normal band
_BED_EXIT_S = 20  # anything shorter is sitting up or reaching over
_SETTLED_S = 120  # heart and breathing are back at rest this long after a movement
_FEWEST_READINGS = 30  # fewer seconds of a vital sign are no range
_LOW_SPO2_PERCENT = 90
_CHEYNE_STOKES_PER_H, _CHEYNE_STOKES_MONITORED_S = 5, 2 * HOUR_S  # AASM 2012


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
