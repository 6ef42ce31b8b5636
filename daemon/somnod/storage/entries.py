"""The log of records, in the order of writing and in their run's own time. It is also the outbox."""

import functools
import itertools
import logging
import zlib
from collections.abc import Iterable, Iterator, Sequence
from sqlite3 import Connection
from typing import Any, TypeAlias, TypeVar

import msgspec

from somnod.analysis.nights import Night, instant_s
from somnod.channels import Role
from somnod.records import (
    AlertChange,
    Beat,
    Breath,
    CheyneStokesRun,
    Desaturation,
    Event,
    HeartVariability,
    NostrilRate,
    Observation,
    Vitals,
)
from somnod.status import AlertNotice, Health
from somnod.storage.schema import require_version


class AwakeMark(msgspec.Struct, frozen=True, kw_only=True):
    """A stretch in which the user says that the sleeper was awake.

    It keeps what the vitals say of its seconds, so that listing nights need not read them and retention may drop them.
    """

    time_s: float
    """Its end."""
    duration_s: int
    monitored: tuple[tuple[int, int], ...]
    """From and to, in seconds from its start, as is `asleep`."""
    asleep: tuple[tuple[int, int], ...]

    @property
    def start_s(self) -> float:
        return self.time_s - self.duration_s


class Attachment(msgspec.Struct, frozen=True, kw_only=True):
    """The part of an oximeter's export that lies in one night and one run."""

    time_s: float
    """The end of its last second."""
    readings: dict[Role, bytes]
    """zlib of one byte a second, which is 0 where there is no reading."""
    first_row_s: float
    """Where the whole export begins."""
    clock_start_s: float
    """When that was by the oximeter's clock, in Unix time."""
    export_s: int
    """The length of the whole export."""
    digest: str
    label: str


Record: TypeAlias = Observation | AlertNotice | Health | Night | AwakeMark | Attachment
AnyRecord = TypeVar("AnyRecord", bound=Record)

# Frequent records share compressed rows of this kind, timed by their latest; all others have a row each.
DETAIL = "detail"
_SECTIONS: dict[type, str] = {Vitals: "vitals", Breath: "breaths", Beat: "beats", NostrilRate: "nostril_rates"}
_KINDS: dict[type, str] = {
    Event: "event",
    AlertNotice: "alert",
    AlertChange: "alert_change",
    Desaturation: "desaturation",
    CheyneStokesRun: "cheyne_stokes",
    HeartVariability: "heart_variability",
    Night: "night",
    Health: "health",
    AwakeMark: "awake_mark",
    Attachment: "attachment",
}
_TYPES = {kind: record_type for record_type, kind in _KINDS.items()}
RECORD_TYPES: tuple[type[Record], ...] = (*_SECTIONS, *_KINDS)
SCORED_TYPES: tuple[type[Observation], ...] = (Event, AlertChange, Desaturation, CheyneStokesRun, HeartVariability)
OBSERVATION_TYPES: tuple[type[Observation], ...] = (Vitals, Breath, Beat, NostrilRate, *SCORED_TYPES)
_ROW_S = 120  # a detail row stays within one such stretch, which bounds the search for the rows of a range

_log = logging.getLogger(__name__)
_encode = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item()).encode  # the engine may hand over numpy's
_decode_sections = msgspec.msgpack.Decoder(dict[str, msgspec.Raw]).decode


def kinds_of(types: Iterable[type]) -> list[str]:
    return sorted({_KINDS.get(record_type, DETAIL) for record_type in types})


def add_records(connection: Connection, run_id: int, records: Sequence[Record], *, live: bool) -> None:
    """`live` is for records that are news, and may be announced."""

    def add(kind: str, time_s: float, body: bytes) -> int | None:
        statement = "INSERT INTO entries (run, kind, time_s, live, body) VALUES (?, ?, ?, ?, ?)"
        return connection.execute(statement, (run_id, kind, time_s, live, body)).lastrowid

    details = sorted((record for record in records if type(record) in _SECTIONS), key=instant_s)
    for _, group in itertools.groupby(details, lambda record: instant_s(record) // _ROW_S):
        row = list(group)
        add(DETAIL, instant_s(row[-1]), _encode_details(row))
    for record in records:
        if kind := _KINDS.get(type(record)):
            if _needs_version_2(record):
                require_version(connection, 2)
            seq = add(kind, instant_s(record), _encode(record))
            if live and isinstance(record, AlertNotice):
                connection.execute("DELETE FROM raised WHERE alert = ?", (record.id,))
                if record.state != "cleared":
                    connection.execute("INSERT INTO raised VALUES (?, ?)", (record.id, seq))


def _needs_version_2(record: Record) -> bool:
    """The engine's records name `pulse` only beside an attachment, or in a run that `save_run` has seen to."""
    if isinstance(record, Attachment):  # an earlier release would rescore without it, and leave it out of a deletion
        return True
    if isinstance(record, Health):
        return any("pulse" in port.sensors for port in record.ports)
    return isinstance(record, AlertNotice | AlertChange) and (record.kind == "low_battery" or "pulse" in record.sensors)


def decode_records(kind: str, body: bytes, types: Sequence[type[AnyRecord]]) -> list[AnyRecord]:
    """The records of the given types in one row. A damaged row costs only itself."""
    try:
        return _decode(kind, body, types)
    except (msgspec.DecodeError, zlib.error, UnicodeDecodeError, KeyError, TypeError) as error:
        _log.warning("skipped a damaged row of the store (%s: %s)", kind, error)
        return []


def _decode(kind: str, body: bytes, types: Sequence[type[AnyRecord]]) -> list[AnyRecord]:
    if kind != DETAIL:
        return _list_decoder(_TYPES[kind]).decode(b"\x91" + body)  # as a list of one
    sections = _decode_sections(zlib.decompress(body))
    present: list[type] = [record_type for record_type in types if _SECTIONS.get(record_type, "") in sections]
    return [record for each in present for record in _list_decoder(each).decode(sections[_SECTIONS[each]])]


def read_records(
    connection: Connection, run_id: int, types: Sequence[type[AnyRecord]], after_s: float, until_s: float
) -> list[AnyRecord]:
    """The records whose time, or onset, lies after `after_s` and up to `until_s`. Each type comes in order."""
    found: list[AnyRecord] = []
    for _, kind, time_s, body in _rows(connection, run_id, types, after_s, until_s):
        records = decode_records(kind, body, types)
        is_inside = after_s + _ROW_S < time_s <= until_s
        found += records if is_inside else [each for each in records if after_s < instant_s(each) <= until_s]
    return found


def erase_records(
    connection: Connection, run_id: int, types: Sequence[type[Record]], after_s: float, until_s: float
) -> None:
    """Remove what `read_records` would return. Frequent records go together, whichever of them `types` names."""
    for seq, kind, _, body in list(_rows(connection, run_id, types, after_s, until_s)):
        records = decode_records(kind, body, RECORD_TYPES) if kind == DETAIL else []
        if kept := [record for record in records if not after_s < instant_s(record) <= until_s]:
            row = (max(map(instant_s, kept)), _encode_details(kept), seq)
            connection.execute("UPDATE entries SET time_s = ?, body = ? WHERE seq = ?", row)
        else:
            connection.execute("DELETE FROM entries WHERE seq = ?", (seq,))


def last_detail_s(connection: Connection, run_id: int) -> float:
    row = connection.execute("SELECT max(time_s) FROM entries WHERE run = ? AND kind = ?", (run_id, DETAIL)).fetchone()
    return float(row[0] or 0)


def extent_s(connection: Connection, run_id: int, record_type: type[Record]) -> tuple[float, float] | None:
    """A time before the run's first record of this type, and that of its last. None if it has none."""
    (kind,) = kinds_of([record_type])
    first_s, last_s = (
        connection.execute(f"SELECT {end}(time_s) FROM entries WHERE run = ? AND kind = ?", (run_id, kind)).fetchone()[
            0
        ]
        for end in ("min", "max")
    )
    if first_s is None:
        return None
    return (first_s // _ROW_S * _ROW_S if kind == DETAIL else first_s) - 0.5, last_s


def rows_of_all_runs(
    connection: Connection, record_type: type[Record], after_s: float, until_s: float
) -> list[tuple[int, int, str, bytes]]:
    """`seq`, `run`, `kind` and `body` of the rows that may hold such a record between two Unix times."""
    (kind,) = kinds_of([record_type])
    anchor_s = "json_extract(runs.body, '$.anchor_s')"
    return connection.execute(
        "SELECT seq, run, kind, entries.body FROM runs CROSS JOIN entries ON run = runs.id AND kind = ?"
        f" AND time_s > ? - {anchor_s} AND time_s <= ? - {anchor_s}",
        (kind, after_s, until_s + (_ROW_S if kind == DETAIL else 0)),
    ).fetchall()


def _rows(
    connection: Connection, run_id: int, types: Sequence[type], after_s: float, until_s: float
) -> Iterator[tuple[int, str, float, bytes]]:
    for kind in kinds_of(types):
        yield from connection.execute(
            "SELECT seq, kind, time_s, body FROM entries WHERE run = ? AND kind = ? AND time_s > ? AND time_s <= ?"
            " ORDER BY time_s, seq",
            (run_id, kind, after_s, until_s + (_ROW_S if kind == DETAIL else 0)),
        )


def _encode_details(records: Iterable[Record]) -> bytes:
    sections: dict[str, list[Record]] = {}
    for record in records:
        sections.setdefault(_SECTIONS[type(record)], []).append(record)
    return zlib.compress(_encode(sections))


@functools.cache
def _list_decoder(record_type: Any) -> "msgspec.msgpack.Decoder[list[Any]]":
    return msgspec.msgpack.Decoder(list[record_type])
