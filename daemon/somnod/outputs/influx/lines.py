"""Records as line protocol. docs/influxdb.md lists every field, and a test holds the two together.

A point is known by its measurement, tags and time, so writing it again changes nothing. Every number is a float,
since a field that is first written as an integer refuses floats for good.
"""

import math
import re
import time
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import msgspec
from influxdb_client.client.write.point import Point

from somnod.analysis.nights import Night, instant_s
from somnod.outputs.conventions import escaped, is_sent
from somnod.records import (
    CheyneStokesRun,
    Desaturation,
    Event,
    EventType,
    HeartVariability,
    NostrilRate,
    Vitals,
)
from somnod.status import AlertNotice, Health
from somnod.storage.entries import Record
from somnod.storage.outbox import Entry
from somnod.storage.withdrawals import COPIED_TYPES, Withdrawal

MEASUREMENTS: dict[type[Record], str] = {
    Vitals: "vitals",
    Event: "event",
    AlertNotice: "alert",
    Night: "night",
    Health: "health",
    HeartVariability: "hrv",
    NostrilRate: "nostril",
    Desaturation: "desaturation",
    CheyneStokesRun: "cheyne_stokes",
}
FORWARDED_TYPES = COPIED_TYPES  # so that whatever is sent can also be withdrawn
# A point that cannot be deleted is marked in a field that every release has written. InfluxQL cannot ask for a
# missing field, so a filter on a new one could hide the older points.
WITHDRAWN_DURATION_S, WITHDRAWN_STATUS = -1, "withdrawn"

_Fields = dict[str, Any]


def lines_of(entry: Entry, name: str) -> Iterator[str]:
    for tags, fields in _points(entry):
        yield _line(MEASUREMENTS[type(entry.record)], instant_s(entry.record), {"sleeper": name, **tags}, fields)


def withdrawn_lines(withdrawal: Withdrawal, after_s: float, until_s: float, name: str) -> Iterator[str]:
    """Lines that mark the withdrawn points between two Unix times."""
    measurement, anchor_s = MEASUREMENTS[withdrawal.record_type], withdrawal.anchor_s
    for own_s, tags in withdrawal.listed:
        if after_s < own_s + anchor_s <= until_s:
            yield _line(measurement, own_s + anchor_s, {"sleeper": name, **tags}, {"duration_s": WITHDRAWN_DURATION_S})
    if withdrawal.record_type is Vitals:  # they are timed by the run's whole seconds
        first_s, last_s = (
            max(withdrawal.after_s, after_s - anchor_s - 1),
            min(withdrawal.until_s, until_s - anchor_s + 1),
        )
        for time_s in (second + anchor_s for second in range(math.floor(first_s) + 1, math.floor(last_s) + 1)):
            if after_s < time_s <= until_s and is_sent(Vitals(time_s=time_s)):
                yield _line(measurement, time_s, {"sleeper": name}, {"status": WITHDRAWN_STATUS})


def check_line(name: str, time_s: float | None = None) -> str:
    """A line that no working server refuses."""
    return _line("check", time_s or time.time(), {"sleeper": name}, {"ok": True})


def tag_value(text: str) -> str:
    return escaped(text, "\\")  # line protocol has no way to escape these in a tag


def measurement_of(line: str) -> str:
    return line.partition(",")[0]


def time_of(line: str) -> float:
    return int(line.rpartition(" ")[2]) / 1000


def point_of(line: str) -> tuple[str, float]:
    """The measurement, tags and time by which InfluxDB knows a line's point."""
    return re.split(r"(?<!\\) ", line, maxsplit=1)[0], time_of(line)


def _points(entry: Entry) -> Iterator[tuple[dict[str, str], _Fields]]:
    """The tags and fields of each."""
    match record := entry.record:
        case Vitals() if is_sent(record):
            yield {}, _vitals(record)
        case Event():
            yield {"type": record.type}, _fields(record, "onset_s", "detected_s", "type") | {"id": entry.id}
        case AlertNotice():
            fields = _fields(record, "time_s", "raised_s", "kind", "state")
            yield {"kind": record.kind, "state": record.state}, fields | {"duration_s": record.time_s - record.raised_s}
        case Night():
            yield {}, _night(record)
        case Health():
            yield from (({"part": part}, fields) for part, fields in _health(record))
        case HeartVariability():
            yield {}, _fields(record, "time_s")
        case NostrilRate():
            yield {"sensor": record.sensor}, _fields(record, "time_s", "sensor")
        case Desaturation() | CheyneStokesRun():
            yield {}, _fields(record, "onset_s")


def _vitals(vitals: Vitals) -> _Fields:
    quality = {f"quality_{role}": quality for role, quality in vitals.quality.items()}
    fields = _fields(vitals, "time_s", "quality", "unmonitored", "bad_samples")
    return fields | quality | {"status": vitals.unmonitored or "monitored"}


def _night(night: Night) -> _Fields:
    tables = ("unmonitored_s", "event_counts", "index_by_type", "hours", "alert_counts", "quality_s")
    fields = _fields(night, "start_s", "end_s", "breathing_rate", "heart_rate", "spo2", "ungraded", *tables)
    fields |= {"duration_s": night.end_s - night.start_s, "nap": night.is_nap}
    fields["bad_samples"] = sum(night.bad_samples.values())
    for kind in get_args(EventType):
        fields[f"{kind}_count"] = night.event_counts.get(kind, 0)
        fields[f"{kind}_index"] = None if night.event_index is None else night.index_by_type.get(kind, 0)
    for sign, spread in (
        ("breathing_rate", night.breathing_rate),
        ("heart_rate", night.heart_rate),
        ("spo2", night.spo2),
    ):
        if spread is not None:
            fields |= {f"{sign}_{level}": value for level, value in _fields(spread).items()}
    return fields


def _health(health: Health) -> Iterator[tuple[str, _Fields]]:
    """`problem` is empty, not absent, when all is well, so that a query for the last one does not find an old one."""
    yield "daemon", _verdict("; ".join(health.problems)) | {"disk_free_mb": health.disk_free_mb}
    for port in health.ports:
        yield port.port, _fields(port, "port") | _verdict(port.problem)
    for output in health.outputs:
        age_s = None if output.last_write_s is None else max(health.time_s - output.last_write_s, 0)
        fields = _fields(output, "name", "last_write_s") | {"last_write_age_s": age_s}
        yield output.name, fields | _verdict(output.problem)
    for notifier in health.notifiers:
        yield notifier.label, {"lost": notifier.lost} | _verdict(notifier.problem)


def _verdict(problem: str | None) -> _Fields:
    return {"ok": not problem, "problem": problem or ""}


def _fields(record: msgspec.Struct, *left_out: str) -> _Fields:
    return {key: value for key, value in msgspec.structs.asdict(record).items() if key not in left_out}


def _line(measurement: str, time_s: float, tags: Mapping[str, str], fields: _Fields) -> str:
    point = Point(measurement).time(round(time_s * 1000), "ms")  # type: ignore[no-untyped-call]
    for key, text in tags.items():
        point.tag(key, tag_value(text))
    for key, value in fields.items():
        point.field(key, _field_value(value))
    return str(point.to_line_protocol())


def _field_value(value: Any) -> float | bool | str | None:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, tuple):
        return ",".join(value)
    return float(f"{value:.6g}")
