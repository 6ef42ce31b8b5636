"""Reads the wanted columns of a text file in batches, and counts what it skips."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from somnod.channels import Samples
from somnod.sources.files.clock_column import ClockColumn
from somnod.sources.files.content import Content
from somnod.sources.files.selection import printable
from somnod.sources.files.text_cells import parse_number
from somnod.sources.files.text_layout import Layout, is_labview_heading
from somnod.sources.files.text_lines import line_batches

_EMPTY_ROWS_OF_A_GAP = 5  # fewer rows of empty cells in a row are a spreadsheet's spacing
_RECENT_LINES = 50


class Rows:
    """One pass over a file. It yields arrays with one column for each of `wanted`, and NaN for a missing value.

    With `timed`, the first of them is the time, and a row without one is skipped. Otherwise a row's position
    is its time, so a damaged row keeps its place. `clock` reads a time that is no plain number.
    """

    def __init__(
        self, content: Content, layout: Layout, wanted: Sequence[int], *, timed: bool, clock: ClockColumn | None = None
    ) -> None:
        self._content = content
        self._layout = layout
        self._wanted = wanted
        self._timed = timed
        self._clock = clock
        self._numbered = wanted[1:] if clock else wanted
        self._is_grouped = any(layout.columns[index].grouping for index in wanted)
        self._skipped = layout.title_rows
        self._first_skipped = ""
        self._unreadable_cells = 0
        self._empty_rows = 0

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._skipped:
            example = f", such as {printable(self._first_skipped)!r}" if self._first_skipped else ""
            rows = "1 row that holds" if self._skipped == 1 else f"{self._skipped} rows that hold"
            notes.append(f"skipped {rows} no sample{example}")
        if self._unreadable_cells:
            notes.append(f"cells that hold no number, taken as missing: {self._unreadable_cells}")
        return notes

    def __iter__(self) -> Iterator[Samples]:
        for lines in self._data_lines():
            values = self._read_at_once(lines)
            if values is None:
                values = self._read_one_by_one(lines)
            if len(values):
                yield values

    def _data_lines(self) -> Iterator[list[str]]:
        batches = line_batches(self._content)
        lines = next(batches)[self._layout.first_row :]
        recent: list[str] = []
        for following in batches:
            yield [line for line in lines if line and not (self._layout.is_labview and is_labview_heading(line))]
            lines, recent = following, lines[-_RECENT_LINES:] or recent
        if lines and lines[0].strip():
            if self._is_torn(lines[0], recent):
                self._skip(lines[0])
            else:
                yield lines

    def _is_torn(self, line: str, recent: Sequence[str]) -> bool:
        """A last line without a line end may be whole, or cut inside its last number."""
        lengths = [len(cells[-1]) for cells in map(self._layout.dialect.split, [line, *recent]) if cells]
        return len(lengths) > 1 and lengths[0] < min(lengths[1:])

    def _read_at_once(self, lines: list[str]) -> "Samples | None":
        """Several times as fast, for a batch of nothing but whole rows."""
        dialect, width = self._layout.dialect, self._layout.width
        if not lines or self._is_grouped or self._empty_rows:
            return None
        if dialect.undecorated(lines[0]) != lines[0]:
            lines = list(map(dialect.undecorated, lines))
        if '"' in lines[0]:  # quotes that protect a delimiter show in the count of cells
            lines = [line.replace('"', " ") for line in lines]
        delimiter = dialect.delimiter
        if {line.count(delimiter) + 1 if delimiter else len(line.split()) for line in lines} != {width}:
            return None
        if delimiter != "," and "," in lines[0]:
            lines = [line.replace(",", ".") for line in lines]
        # numpy's own parser comes first. It is the faster, but knows neither empty cells nor units.
        for converter in (None, _number):
            with suppress(ValueError):
                values = np.loadtxt(
                    lines, delimiter=delimiter, usecols=self._numbered, converters=converter, comments=None, ndmin=2
                )
                if self._clock:
                    times_s = np.array([self._clock.seconds(line.split(delimiter)) for line in lines], np.float64)
                    values = np.column_stack((times_s, values))
                placed = np.isfinite(values[:, :1] if self._timed else values).any(axis=1)
                return values if placed.sum() == len(lines) and not np.isinf(values).any() else None
        return None

    def _read_one_by_one(self, lines: list[str]) -> Samples:
        rows: list[list[float]] = []
        missing = [math.nan] * len(self._wanted)
        for line in lines:
            cells = self._layout.dialect.split(line)
            if not any(cells):
                self._empty_rows += bool(line.strip()) and not self._timed
                continue
            row = self._row(cells)
            if row is None:
                self._skip(line)
                if self._timed or line.lstrip('"-+ ')[:1] not in "0123456789":
                    continue
            if self._empty_rows >= _EMPTY_ROWS_OF_A_GAP:
                rows += [missing] * self._empty_rows
            self._empty_rows = 0
            rows.append(row or missing)
        return np.array(rows, dtype=np.float64).reshape(-1, len(self._wanted))

    def _row(self, cells: list[str]) -> list[float] | None:
        columns = self._layout.columns
        # Further cells may hold a remark, but numbers there mean that two rows ran together.
        if len(cells) < self._layout.width or any(
            cell and parse_number(cell) is not None for cell in cells[len(columns) :]
        ):
            return None
        cells += [""] * (len(columns) - len(cells))
        values = [self._clock.seconds(cells)] if self._clock else []
        values += [parse_number(cells[index], columns[index].grouping) for index in self._numbered]
        if self._timed and (values[0] is None or math.isnan(values[0])):
            return None
        unreadable = values.count(None)
        if unreadable and all(value is None or math.isnan(value) for value in values):
            return None
        self._unreadable_cells += unreadable
        return [math.nan if value is None else value for value in values]

    def _skip(self, line: str) -> None:
        self._skipped += 1
        self._first_skipped = self._first_skipped or line.strip()


def _number(cell: str) -> float:
    value = parse_number(cell.strip())
    if value is None:
        raise ValueError("the batch holds text")
    return value
