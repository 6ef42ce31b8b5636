"""The table of raw signals, in their run's own time."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from sqlite3 import Connection
from typing import TypeAlias

import msgspec
import numpy as np

from somnod.channels import MIN_SPO2_RATE_HZ, Block, Channel, Role, Samples
from somnod.storage import codec
from somnod.storage.codec import Packed, Strip

Strips: TypeAlias = Mapping[Role, Strip]
Row: TypeAlias = dict[Role, Packed]

_ROW_S = 120  # a row's pieces all start within one such stretch
_LONGEST_ROW_S = _ROW_S + 1 / MIN_SPO2_RATE_HZ

_log = logging.getLogger(__name__)
_decode_row = msgspec.msgpack.Decoder(Row).decode


class Quantiser:
    """Numbers and quantises the samples of a run. With `exact`, none is rounded, whatever room that takes."""

    def __init__(self, channels: Iterable[Channel], *, exact: bool = False) -> None:
        self._exact = exact
        self._rates_hz = {channel.role: channel.rate_hz for channel in channels}
        self._counts = dict.fromkeys(self._rates_hz, 0)

    def __call__(self, block: Block) -> tuple[Strips, Block]:
        """What to store, and the samples as they will be read back: the engine must see these, to rescore alike."""
        strips = {}
        for role, samples in block.items():
            if len(samples):
                strips[role] = codec.quantise(samples, self._counts[role], self._rates_hz[role], exact=self._exact)
                self._counts[role] += len(samples)
        return strips, {role: strip.samples() for role, strip in strips.items()}


def add_signals(connection: Connection, run_id: int, channels: Sequence[Channel], blocks: Sequence[Strips]) -> None:
    rows: defaultdict[tuple[float, int], dict[Channel, Strip]] = defaultdict(dict)
    for channel in channels:
        strips = [block[channel.role] for block in blocks if channel.role in block]
        for number, unbroken in enumerate(_unbroken(strips)):
            for stretch, part in _parts(unbroken, _starts_s(unbroken, channel) // _ROW_S):
                rows[stretch, number][channel] = part
    for row in rows.values():
        time_s = min(strip.first / channel.rate_hz for channel, strip in row.items())
        body = msgspec.msgpack.encode({channel.role: codec.pack(strip) for channel, strip in row.items()})
        connection.execute("INSERT INTO signals (run, time_s, body) VALUES (?, ?, ?)", (run_id, time_s, body))


def read_rows(connection: Connection, run_id: int, start_s: float, end_s: float) -> Iterator[tuple[int, Row]]:
    """Every row that may hold samples of the range, with its id."""
    rows = connection.execute(
        "SELECT id, body FROM signals WHERE run = ? AND time_s > ? AND time_s < ? ORDER BY time_s",
        (run_id, start_s - _LONGEST_ROW_S, end_s),
    )
    for row_id, body in rows:
        try:
            row = _decode_row(body)
        except (msgspec.DecodeError, UnicodeDecodeError, TypeError) as error:
            _log.warning("a damaged row of raw signals reads as a gap (%s)", error)
            row = {}
        yield row_id, row


def read_samples(connection: Connection, run_id: int, channel: Channel, first: int, end: int) -> Samples:
    """The samples numbered from `first` up to `end`; NaN where none is stored."""
    samples = np.full(max(0, end - first), np.nan)
    for _, row in read_rows(connection, run_id, first / channel.rate_hz, end / channel.rate_hz):
        # Unpacking is the slow part, and a short range lies after most of the rows that might have held it.
        if (packed := row.get(channel.role)) and packed.end > first:
            strip = codec.unpack(packed)
            start, stop = max(first, strip.first), min(end, strip.end)
            if start < stop:
                samples[start - first : stop - first] = strip.samples()[start - strip.first : stop - strip.first]
    return samples


def stored_s(connection: Connection, run_id: int, channel: Channel, start_s: float, end_s: float) -> float:
    """How much of a range is stored, as samples or as gaps."""
    total_s = 0.0
    for _, row in read_rows(connection, run_id, start_s, end_s):
        if packed := row.get(channel.role):
            total_s += max(0.0, min(end_s, packed.end / channel.rate_hz) - max(start_s, packed.first / channel.rate_hz))
    return total_s


def erase_signals(
    connection: Connection, run_id: int, channels: Sequence[Channel], start_s: float, end_s: float
) -> None:
    """Remove every piece that starts in the range."""
    kept = []
    for row_id, row in list(read_rows(connection, run_id, start_s, end_s)):
        connection.execute("DELETE FROM signals WHERE id = ?", (row_id,))
        for channel in (channel for channel in channels if channel.role in row):
            strip = codec.unpack(row[channel.role])
            starts_s = _starts_s(strip, channel)
            inside = (starts_s >= start_s) & (starts_s < end_s)
            kept += [{channel.role: part} for is_inside, part in _parts(strip, inside) if not is_inside]
    add_signals(connection, run_id, channels, kept)


def _starts_s(strip: Strip, channel: Channel) -> Samples:
    return (strip.first + strip.edges()[:-1]) / channel.rate_hz


def _parts(strip: Strip, labels: np.ndarray) -> Iterator[tuple[float, Strip]]:
    """Cut a strip wherever the label of its pieces changes."""
    if labels[0] == labels[-1] and (labels == labels[0]).all():
        yield float(labels[0]), strip
        return
    cuts = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1), len(labels)]
    for start, stop in itertools.pairwise(cuts):
        yield float(labels[start]), strip.part(start, stop)


def _unbroken(strips: Sequence[Strip]) -> list[Strip]:
    groups: list[list[Strip]] = []
    for strip in strips:
        if not groups or groups[-1][-1].end != strip.first:
            groups.append([])
        groups[-1].append(strip)
    return [codec.join(group) for group in groups]
