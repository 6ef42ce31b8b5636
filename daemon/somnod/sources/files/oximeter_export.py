"""The CSV file of an oximeter that records by itself, as Wellue's and Viatom's ViHealth and O2 Insight write it."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from somnod.channels import OXIMETER_ROLES, Samples
from somnod.errors import SomnodError
from somnod.sources.files.content import Content
from somnod.sources.files.edf_header import looks_like_edf
from somnod.sources.files.labels import bare, usual_role
from somnod.sources.files.limits import MAX_DURATION_S
from somnod.sources.files.options import FileOptions
from somnod.sources.files.stamps import Stamp
from somnod.sources.files.text_cells import Dialect, parse_number
from somnod.sources.files.text_lines import line_batches
from somnod.sources.files.wall_clock import parse_ring_stamp, place_stamps

_NAMES = {
    "date": re.compile("date"),
    "time": re.compile("(date|local)?time(stamp)?"),
    "spo2": re.compile("(blood)?oxygen(level|saturation)?|s[pa]o2"),
    "pulse": re.compile("(pulse|heart)(rate)?(bpm)?|pr|hr"),
    "motion": re.compile("motion|movement"),
}
_USUAL_ORDER = {"time": 0, "spo2": 1, "pulse": 2, "motion": 3}
# Outside these lie the marks for no reading: 0, 127, 255 and 65535.
_RANGES = {"spo2": (1, 100), "pulse": (20, 250), "motion": (0, 254)}
_DIALECTS = [Dialect(delimiter) for delimiter in ",;\t|"]
_HEAD_LINES = 50
_LONGEST_STEP_S = 10
_CLOCK_FIRST = re.compile(r"\d\d?:\d\d:\d\d\D.*\d{4}")
_YEAR = re.compile(r"20\d\d")


class OximeterExport(NamedTuple):
    """Readings at one a second from the first row, NaN where there is none."""

    spo2: Samples
    pulse: Samples
    motion: Samples
    starts_s: tuple[float, ...]
    """The first row in Unix time: none if it has no date, and two if its date reads two ways."""
    first_stamp: str
    digest: str
    """The same for the same rows, however they were saved."""
    label: str
    notes: tuple[str, ...]


class _Layout(NamedTuple):
    dialect: Dialect
    columns: dict[str, int]
    is_named: bool


def is_oximeter_export(content: Content, options: FileOptions) -> bool:
    """Whether it is text with SpO2 and no signal of breathing, by its own names or by the user's."""
    if set(options.get("channels") or ()) - set(OXIMETER_ROLES) or looks_like_edf(content):
        return False
    return _find_layout(content) is not None


def read_oximeter_export(content: Content, label: str) -> OximeterExport:
    layout = _find_layout(content)
    if layout is None:
        raise SomnodError("it is no oximeter's export, which has columns such as Time, Oxygen Level and Pulse Rate")
    notes = [] if layout.is_named else ["took its columns for the time, SpO2, pulse and motion, in that order"]
    rows = list(itertools.islice(_rows(content, layout, notes), MAX_DURATION_S + 1))
    if len(rows) < 2:
        raise SomnodError("it has under two rows with a clock time such as 22:30:05")
    texts, stamps, readings = zip(*rows, strict=True)
    kept, times_s, starts_s = place_stamps(stamps, label, notes)
    step_s = int(np.median(np.diff(times_s))) if len(kept) > 1 else 1
    if step_s > _LONGEST_STEP_S:
        raise SomnodError(f"its rows are {step_s} s apart; a desaturation needs one every {_LONGEST_STEP_S} s")
    columns = np.array(readings)[kept].T
    spo2, pulse, motion = (_each_second(times_s, column, step_s) for column in columns)
    if np.isnan(spo2).all():
        raise SomnodError("it has no reading of SpO2 in percent")
    digest = _digest(stamps[kept[0]], times_s, columns[0])
    notes += content.notes
    return OximeterExport(spo2, pulse, motion, starts_s, texts[kept[0]], digest, label, tuple(notes))


def _digest(first: Stamp, times_s: np.ndarray, spo2: Samples) -> str:
    """Stored nights know their exports by it, so the text that is hashed must never change."""
    stamp = f"time_of_day_s={first.time_of_day_s}, days={first.days}, utc_offset_s={first.utc_offset_s}"
    text = f"(Stamp({stamp}, has_seconds={first.has_seconds}), {times_s.tolist()}, {np.nan_to_num(spo2).tolist()})"
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _find_layout(content: Content) -> _Layout | None:
    with closing(line_batches(content)) as batches:
        lines = itertools.chain(next(batches), next(batches, []))
        head = list(itertools.islice(filter(str.strip, lines), _HEAD_LINES))
    for line, dialect in itertools.product(head, _DIALECTS):
        cells = dialect.split(line)
        roles = {found[0] for cell in cells if (found := usual_role(cell))}
        if len(cells) > 1 and roles - set(OXIMETER_ROLES):
            return None
        columns = {
            name: index
            for index, cell in reversed(list(enumerate(cells)))
            for name, pattern in _NAMES.items()
            if pattern.fullmatch(bare(cell))
        }
        # Beside SpO2 alone, a column of another name is more likely a sensor that needs --channel.
        if {"time", "spo2"} <= columns.keys() and ("pulse" in columns or len(columns) == sum(map(bool, cells))):
            return _Layout(dialect, columns, is_named=True)
    unnamed = (_Layout(dialect, _USUAL_ORDER, is_named=False) for dialect in _DIALECTS)
    return next((layout for layout in unnamed if _has_usual_rows(head[1:], layout)), None)


def _has_usual_rows(lines: list[str], layout: _Layout) -> bool:
    """Under a header in another language: the clock before the date, seconds apart, and then a percentage."""
    rows = [_cells(line, layout) for line in lines]
    if len({row["time"] for row in rows}) < max(len(rows), 2) or not all(_CLOCK_FIRST.match(r["time"]) for r in rows):
        return False
    readings = [_reading(row, "spo2") for row in rows]
    return all(row["motion"] for row in rows) and not any(percent < 50 for percent in readings)


def _rows(content: Content, layout: _Layout, notes: list[str]) -> Iterator[tuple[str, Stamp, list[float]]]:
    skipped = 0
    for line in itertools.chain.from_iterable(line_batches(content)):
        cells = _cells(line, layout)
        text = f"{cells.get('date', '')} {cells['time']}".strip()
        # A line that is cut off may end within a number.
        is_whole = len(layout.dialect.split(line)) > max(layout.columns.values())
        if is_whole and (stamp := parse_ring_stamp(text)):
            yield text, stamp, [_reading(cells, name) for name in _RANGES]
        elif parse_ring_stamp(text) or not math.isnan(_reading(cells, "spo2")):
            skipped += 1
    if skipped:
        notes.append(
            f"skipped {skipped} {'row that is' if skipped == 1 else 'rows that are'} cut off or without a time"
        )


def _cells(line: str, layout: _Layout) -> dict[str, str]:
    cells, at = layout.dialect.split(line), layout.columns["time"]
    if len(cells) > at + 1 and _YEAR.fullmatch(cells[at + 1]):  # "Jun 19, 2026" that has lost its quotes
        cells[at : at + 2] = [f"{cells[at]}, {cells[at + 1]}"]
    return {name: cells[index] if index < len(cells) else "" for name, index in layout.columns.items()}


def _reading(cells: dict[str, str], name: str) -> float:
    number, (lowest, highest) = parse_number(cells.get(name, "")), _RANGES[name]
    return number if number is not None and lowest <= number <= highest else math.nan


def _each_second(times_s: np.ndarray, readings: Samples, step_s: int) -> Samples:
    """Neighbouring readings are joined by a line: held for 4 s, a quick recovery would jump like a slipping probe."""
    seconds = np.arange(times_s[-1] + step_s)
    row = np.searchsorted(times_s, seconds, side="right") - 1
    since_s, apart_s = seconds - times_s[row], np.diff(times_s, append=np.inf)[row]
    slope = np.diff(readings, append=np.nan)[row] / apart_s
    is_joined = (apart_s <= 2 * step_s) & ~np.isnan(slope)
    held = np.where(since_s < step_s, readings[row], np.nan)
    return np.where(is_joined, readings[row] + slope * since_s, held)
