"""A stored night as a file for other programs."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any, Literal

import msgspec

from somnod.channels import ROLES
from somnod.errors import SomnodError
from somnod.history.choosing import local_time, night_date
from somnod.history.edf_texts import EdfLabels
from somnod.records import Beat, Breath, CheyneStokesRun, Desaturation, HeartVariability, NostrilRate, Vitals
from somnod.status import AlertNotice
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store, StoredEvent

ExportFormat = Literal["edf", "csv", "events-csv", "json"]

_ENDINGS: dict[ExportFormat, str] = {"edf": ".edf", "csv": ".csv", "events-csv": "-events.csv", "json": ".json"}
_VITALS_COLUMNS = (
    *("breathing_rate", "heart_rate", "spo2", "in_bed", "moving", "unmonitored", "pause_s", "left_share", "sensors"),
)
_EVENT_COLUMNS = ("duration_s", "type", "drop", "confidence", "confirmed", "desaturation_percent", "sensors")
_JSON_LISTS: dict[str, type[Any]] = {
    "alerts": AlertNotice,
    "desaturations": Desaturation,
    "cheyne_stokes_runs": CheyneStokesRun,
    "heart_variability": HeartVariability,
    "nostril_rates": NostrilRate,
    "vitals": Vitals,
    "breaths": Breath,
    "beats": Beat,
}
_CHUNK_S = 600  # the page exports inside the daemon, whose memory and attention are short
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def export_name(sleeper: str, night: StoredNight, export_format: ExportFormat) -> str:
    """A file name that is safe on every system and in an HTTP header."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", sleeper).strip("-")[:60] or "night"
    return f"{stem}-{night_date(night.summary.start_s)}-{night.id}{_ENDINGS[export_format]}"


def export_night(
    store: Store,
    night: StoredNight,
    export_format: ExportFormat,
    file: IO[bytes],
    *,
    sleeper: str = "",
    labels: EdfLabels = "roles",
) -> None:
    """Write to a binary file. `csv` has the vitals of each second, and `edf` the raw signals with the events."""
    if export_format == "edf":
        from somnod.history.edf_export import write_edf  # only EDF needs numpy

        write_edf(store, night, file, labels)
    elif labels != "roles":
        raise SomnodError(f"{labels} labels are those of EDF+, and {export_format} has none; export the night as edf")
    elif export_format == "json":
        file.writelines(_json_pieces(store, night, sleeper))
    else:
        _write_csv(file, (_vitals_rows if export_format == "csv" else _event_rows)(store, night, sleeper))


def night_json(night: StoredNight) -> dict[str, object]:
    """What `somnod nights --json` says of a night."""
    return {
        "id": night.id,
        "date": night_date(night.summary.start_s),
        "nap": night.summary.is_nap,
        "ongoing": night.ongoing,
        "origin": night.origin,
        "label": night.label,
        "start_assumed": night.start_assumed,
        "channels": night.channels,
        "note": night.note,
        "wrong_count": night.wrong_count,
        "corrected_index": night.corrected_index,
        "corrected_sleep_index": night.corrected_sleep_index,
        "corrected_asleep_s": night.corrected_asleep_s,
        "awake_marks": night.corrections.awake_marks,
        "summary": night.summary,
    }


def event_json(stored: StoredEvent) -> dict[str, object]:
    marks = {"wrong": stored.wrong, "marked_awake": stored.marked_awake}
    return {"id": stored.id, **msgspec.structs.asdict(stored.event), **marks}


def _chunks(night: StoredNight) -> Iterator[tuple[float, float]]:
    start_s = night.summary.start_s
    for offset_s in range(0, int(night.summary.end_s - start_s) + 1, _CHUNK_S):
        yield start_s + offset_s, start_s + offset_s + _CHUNK_S


def _json_pieces(store: Store, night: StoredNight, sleeper: str) -> Iterator[bytes]:
    events = [event_json(each) for each in store.events(night)]
    yield msgspec.json.encode({"sleeper": sleeper, **night_json(night), "events": events})[:-1]
    for key, record_type in _JSON_LISTS.items():
        yield f',"{key}":['.encode()
        chunks = filter(None, (store.records(night, record_type, *chunk) for chunk in _chunks(night)))
        yield from ((b"," if number else b"") + msgspec.json.encode(each)[1:-1] for number, each in enumerate(chunks))
        yield b"]"
    yield b"}\n"


def _vitals_rows(store: Store, night: StoredNight, sleeper: str) -> Iterator[list[object]]:
    """A new column goes last, here and for events, since other programs may count them."""
    present = {*night.summary.quality_s, *(channel.role for channel in night.channels)}
    roles = [role for role in ROLES if role in present]
    qualities = [f"{role}_quality" for role in roles]
    yield ["time", "time_s", *_VITALS_COLUMNS, *qualities, "sleeper", "origin", "asleep", "marked_awake"]
    for chunk in _chunks(night):
        for vitals in store.records(night, Vitals, *chunk):
            values = (getattr(vitals, column) for column in _VITALS_COLUMNS)
            row = [*_times(night, vitals.time_s), *values, *map(vitals.quality.get, roles), sleeper, night.origin]
            yield [*row, vitals.asleep, any(mark.holds(vitals.time_s - 1) for mark in night.corrections.awake_marks)]


def _event_rows(store: Store, night: StoredNight, sleeper: str) -> Iterator[list[object]]:
    yield ["time", "onset_s", *_EVENT_COLUMNS, "wrong", "id", "sleeper", "origin", "probable", "marked_awake"]
    for stored in store.events(night):
        values = (getattr(stored.event, column) for column in _EVENT_COLUMNS)
        row = [*_times(night, stored.event.onset_s), *values, stored.wrong, stored.id, sleeper, night.origin]
        yield [*row, stored.event.probable, stored.marked_awake]


def _times(night: StoredNight, time_s: float) -> tuple[str, float]:
    return local_time(time_s).isoformat(timespec="seconds"), time_s - night.summary.start_s


def _write_csv(file: IO[bytes], rows: Iterable[list[object]]) -> None:
    line = io.StringIO()
    writer = csv.writer(line)
    for row in rows:
        writer.writerow(map(_cell, row))
        file.write(line.getvalue().encode())
        line.seek(0)
        line.truncate()


def _cell(value: object) -> object:
    match value:
        case bool():
            return int(value)
        case float():
            return round(value, 3)
        case tuple():
            return " ".join(value)
        case str() if _FORMULA.match(value):
            return f"'{value}"  # or a spreadsheet would run it
    return value
