"""A scoring as a table with one event or stage to a row, however a spreadsheet or a script saved it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.history.compare.annotations import MAX_ANNOTATIONS, AnnotationFile, shortened
from somnod.history.compare.labels import meaning, words
from somnod.sources.files.stamps import DAY_S, is_stamp, parse_stamp
from somnod.sources.files.text_cells import parse_number, thousands_marks

_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]+[!?]|N/A)")  # a spreadsheet's error, such as #VALUE!, is a bad row
_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_LINES = 100  # titles and patient details above the header
_NAMES = {  # where several columns fit, the first name wins
    "onset": ("onset", "start", "onset time", "start time", "starttime", "begin", "time"),
    "duration": ("duration", "dur", "length"),
    "end": ("end", "stop", "end time", "stop time", "endtime"),
    "label": ("type", "event type", "label", "event", "name", "annotation", "description", "trial type", "class"),
    "stage": ("stage", "sleep stage"),
    "wrong": ("wrong",),
}
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 0.001),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}
_WITH_UNIT = re.compile(r"(.*?[\d.,]) ?([a-z]*)", re.IGNORECASE)
_DATE_LIKE = re.compile(r"\d+([-/.])\w+\1\d+|(?<![-+.,\d])(19|20)\d\d")
_HOW_TO_GIVE_A_TIME = "give seconds from the start, or a date and time such as 2026-01-31 23:10:05"
_LENGTH = re.compile(r"(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)")


class _Column(NamedTuple):
    place: int
    unit_s: float = 1.0
    thousands_mark: str = ""


class _Row(NamedTuple):
    line_number: int
    cells: list[str]

    def cell(self, column: _Column | None) -> str:
        return self.cells[column.place] if column and column.place < len(self.cells) else ""


class _Layout(NamedTuple):
    delimiter: str
    columns: dict[str, _Column]
    width: int
    header_lines: int


def read_csv_annotations(text: str) -> AnnotationFile:
    layout = _find_layout(text)
    rows = list(islice(_rows(text, layout), MAX_ANNOTATIONS + 1))
    if len(rows) > MAX_ANNOTATIONS:
        raise SomnodError(f"it has more than the limit of {MAX_ANNOTATIONS:,} rows")
    columns = _with_thousands_marks(layout, rows)
    found, skipped = AnnotationFile(), []
    for row in rows:
        label = _label(row, columns)
        try:
            if not meaning(label) and not re.match(r"[-+.,]?\d|.*\d:\d\d", row.cell(columns["onset"])):
                skipped.append(row.line_number)  # a repeated header, a row of units or a total
            elif layout.delimiter == "," and any(row.cells[layout.width :]):
                raise SomnodError(f"it has over {layout.width} cells; put quotes around a cell that holds a comma")
            else:
                _add(found, row, columns, label)
        except SomnodError as error:
            raise SomnodError(f"line {row.line_number}: {error}") from None
    if skipped:
        found.notes.append(f"skipped the rows without an onset: {len(skipped)}, the first at line {skipped[0]}")
    return found


def _find_layout(text: str) -> _Layout:
    """From the header. Without one, from the first row that is two numbers and a label that is understood."""
    lines = text.split("\n", _HEADER_LINES)[:_HEADER_LINES]
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = _split(line[:10_000], delimiter)
            columns = _named_columns(cells)
            if "onset" in columns and {"duration", "end"} & columns.keys() and {"label", "stage"} & columns.keys():
                return _Layout(delimiter, columns, len(cells), number + 1)
            if len(cells) == 3 and meaning(cells[2]) and None not in map(parse_number, cells[:2]):
                _refuse_unknown_header(lines[:number], delimiter)
                return _Layout(delimiter, {"onset": _Column(0), "duration": _Column(1), "label": _Column(2)}, 3, 0)
    first = next((line.strip() for line in lines if line.strip()), "")
    raise SomnodError(
        "it is neither EDF+, XML nor a table with the columns onset_s, duration_s and type; "
        f"it starts with {shortened(first)!r}"
    )


def _refuse_unknown_header(lines: list[str], delimiter: str) -> None:
    """Its second column may be an end, or its numbers epochs, and a guess would give wrong figures in silence."""
    for line in lines:
        cells = _split(line, delimiter)
        if delimiter != " " and len(cells) == 3 and all(cells) and parse_number(cells[0]) is None:
            raise SomnodError(f"its columns are {shortened(line)!r}; name them onset_s, duration_s and type")


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return _tidied(next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), []), delimiter)
    except csv.Error:
        return []


def _tidied(cells: list[str], delimiter: str) -> list[str]:
    if len(cells) == 1 and delimiter in cells[0]:  # a spreadsheet that took the whole line for one cell
        cells = cells[0].split(delimiter)
    return [cell.strip().strip("'\"") for cell in cells]


def _named_columns(cells: list[str]) -> dict[str, _Column]:
    by_name: dict[str, _Column] = {}
    for place, cell in enumerate(cells):
        name, _, unit = words(cell).rpartition(" ")
        if unit in _UNITS_S:
            by_name.setdefault(name.removesuffix(" in"), _Column(place, _UNITS_S[unit]))
        else:
            by_name.setdefault(words(cell), _Column(place))
    fitting = {role: [by_name[name] for name in names if name in by_name] for role, names in _NAMES.items()}
    return {role: columns[0] for role, columns in fitting.items() if columns}


def _rows(text: str, layout: _Layout) -> Iterator[_Row]:
    lines = islice(io.StringIO(text), layout.header_lines, None)
    # Strict, since a quote that is never closed would swallow the rows after it. Spaces after a quote are harmless.
    tidy = (re.sub(r'" +(?=[,;\t|])', '"', line.strip(" \n")) + "\n" for line in lines)
    uncommented = ("\n" if _COMMENT.match(line) else line for line in tidy)
    reader = csv.reader(uncommented, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    line_number = layout.header_lines + 1
    try:
        for raw in reader:
            cells = _tidied(raw, layout.delimiter)
            if layout.delimiter == " ":  # the last column may hold spaces, as in "Central apnea"
                cells[layout.width - 1 :] = [" ".join(cells[layout.width - 1 :])]
            if any(cells):
                yield _Row(line_number, cells)
            line_number = layout.header_lines + reader.line_num + 1
    except csv.Error as error:
        raise SomnodError(f"line {line_number}: its quotes are damaged ({error})") from None


def _with_thousands_marks(layout: _Layout, rows: list[_Row]) -> dict[str, _Column]:
    timed = {role: column for role, column in layout.columns.items() if role in ("onset", "duration", "end")}
    cells = [[cell for row in rows if (cell := row.cell(column))[:1].isdigit()] for column in timed.values()]
    marks = thousands_marks(cells, "," if layout.delimiter == "," else ",.")
    marked = {role: timed[role]._replace(thousands_mark=mark) for role, mark in zip(timed, marks, strict=True)}
    return layout.columns | marked


def _label(row: _Row, columns: dict[str, _Column]) -> str:
    label, stage = row.cell(columns.get("label")), row.cell(columns.get("stage"))
    if row.cell(columns.get("wrong")).lower() in ("1", "true"):  # as `somnod export` writes it
        return f"{label} (marked wrong)"
    return label or (f"Stage {stage}" if stage.isdigit() or stage == "?" else stage)


def _add(found: AnnotationFile, row: _Row, columns: dict[str, _Column], label: str) -> None:
    if not label:
        raise SomnodError("it has no type")
    onset_s = _instant_s(found, row.cell(columns["onset"]), columns["onset"], "onset")
    duration_s = None
    if cell := row.cell(columns.get("duration")):
        duration_s = _duration_s(cell, columns["duration"])
    elif cell := row.cell(columns.get("end")):
        duration_s = round(_instant_s(found, cell, columns["end"], "end") - onset_s, 6)
        if found.has_clock_onsets and duration_s < -DAY_S / 2:
            duration_s += DAY_S
    found.add(onset_s, duration_s, label)


def _instant_s(found: AnnotationFile, cell: str, column: _Column, what: str) -> float:
    stamp = parse_stamp(cell) if is_stamp(cell) else None
    is_moment = bool(stamp and _DATE_LIKE.search(cell))
    is_clock = bool(stamp) and not is_moment
    quoted = f"the {what} is {shortened(cell)!r}"
    is_first = not found.annotations and what == "onset"
    if cell and not is_first and (is_moment, is_clock) != (found.needs_start, found.has_clock_onsets):
        raise SomnodError(f"{quoted}, unlike the times before it; use seconds, times or dates, but only one of them")
    if stamp is None:
        return _seconds(cell, column, what)
    if not (stamp.has_hours and stamp.has_seconds):
        raise SomnodError(f"{quoted}, which lacks the hours or the seconds; {_HOW_TO_GIVE_A_TIME}")
    found.needs_start, found.has_clock_onsets = is_moment, is_clock
    if is_clock:
        return stamp.time_of_day_s
    days = {day for day in stamp.days if day}
    if len(days) != 1 or stamp.time_of_day_s >= DAY_S:
        cause = "whose date reads two ways" if len(days) > 1 else "which is not a date and time"
        raise SomnodError(f"{quoted}, {cause}; {_HOW_TO_GIVE_A_TIME}")
    moment = stamp.on(days.pop())
    found.started_at = found.started_at or moment
    return (moment - found.started_at).total_seconds()


def _duration_s(cell: str, column: _Column) -> float | None:
    if length := _LENGTH.fullmatch(cell):
        return 3600 * int(length[1] or 0) + 60 * int(length[2]) + float(length[3].replace(",", "."))
    return None if math.isnan(parse_number(cell) or 0) else _seconds(cell, column, "duration")


def _seconds(cell: str, column: _Column, what: str) -> float:
    match = _WITH_UNIT.fullmatch(cell)
    number = parse_number(match[1], column.thousands_mark) if match else None
    unit_s = _UNITS_S.get(match[2].lower()) if match and match[2] else column.unit_s
    if number is None or unit_s is None or math.isnan(number):
        remedy = "give seconds" if what == "duration" else _HOW_TO_GIVE_A_TIME
        raise SomnodError(f"the {what} is {shortened(cell)!r}; {remedy}")
    return number * unit_s
