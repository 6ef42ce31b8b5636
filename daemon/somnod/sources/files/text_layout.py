"""Finds from a text file's first lines how it is laid out: delimiter, header, and what each column holds."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import chain, repeat, zip_longest
from typing import Literal, NamedTuple

from somnod.errors import SomnodError
from somnod.sources.files import opensignals
from somnod.sources.files.labels import usual_role
from somnod.sources.files.limits import MAX_SIGNALS
from somnod.sources.files.selection import printable
from somnod.sources.files.stamps import is_stamp, stamp_columns
from somnod.sources.files.text_cells import PLOTTER_LABEL, Dialect, parse_number, thousands_marks

Kind = Literal["numbers", "clock times", "text", "empty"]

_PROBED_LINES = 120
_EXAMPLES = 3
_HEADER_REACH = 40  # a board's boot text may stand between the header and the first row
_UNIT_CELL = re.compile(r"[(\[]?(|[-%]|[mµμun]?[sv]|sec|seconds|counts|adc|a\.?u\.?|°?c|pa|l/s)[)\]]?", re.I)
_SPACED_NAME = re.compile(r"(?:nasal (?=left|right))?[^\s(\[]+(?: ?[(\[].*?[)\]])?", re.I)
_DECIMAL_COMMA = re.compile(r'"?[-+]?\d+(,\d+([eE][-+]?\d+)?)?"?')


class Column(NamedTuple):
    name: str
    kind: Kind
    grouping: str
    examples: tuple[str, ...]
    sensor: str = ""
    aliases: tuple[str, ...] = ()
    usual_name: str | None = None
    """The name that tells its role, if that is not `name`."""


class Layout(NamedTuple):
    dialect: Dialect
    columns: tuple[Column, ...]
    width: int
    """The cells of a whole row. Only columns that most rows leave out, such as a comment, come after them."""
    first_row: int
    """The index of the first line of data."""
    title_rows: int
    """Lines before it that are neither blank nor the header."""
    is_labview: bool = False
    rate_hz: float | None = None
    """As stated in the file, as is the next."""
    started_at: datetime | None = None
    has_counter: bool = False
    """The first column is meant to number the samples."""
    notes: tuple[str, ...] = ()


def find_layout(lines: Sequence[str]) -> Layout:
    if lines and lines[0].startswith("LabVIEW Measurement"):
        return _labview_layout(lines)
    if header_rows := opensignals.header_length(lines):
        return _opensignals_layout(lines, header_rows)
    probe = _probe(lines)
    layout = _layout(lines, _dialect(probe))
    unnamed_pair = layout.width <= 2 and layout.dialect.delimiter == "," and not layout.columns[0].name
    if unnamed_pair and all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in probe[len(probe) // 2 : -1]):
        single = _layout(lines, Dialect(None))
        if usual_role(single.columns[0].name):  # one name above rows like 1,25
            return single
    return layout


def _probe(lines: Sequence[str]) -> list[str]:
    """Lines with digits from all over the sample, so that titles and boot text are a small minority."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    return with_digits[:: 1 + len(with_digits) // _PROBED_LINES]


def _kind(cell: str) -> Kind:
    number = parse_number(cell)
    if number is None:
        return "clock times" if is_stamp(cell) else "text"
    return "numbers" if number == number else "empty"


def _value_share(cells: Sequence[str]) -> float:
    kinds = [kind for kind in map(_kind, cells) if kind != "empty"]
    return 1 - kinds.count("text") / len(kinds) if kinds else 0.0


def _dialect(probe: Sequence[str]) -> Dialect:
    labelled = sum(bool(PLOTTER_LABEL.search(line)) for line in probe) > 0.8 * len(probe)

    def shares(delimiter: str | None) -> list[float]:
        split = Dialect(delimiter, labelled).split
        return [
            _value_share(split(line))
            for line in probe
            if (delimiter or "") in line and len(split(line)) > bool(delimiter)
        ]

    for delimiter in "\t;|":  # unlike commas and spaces, these never stand inside a value
        if sum(share > 0 for share in shares(delimiter)) > len(probe) / 2:
            return Dialect(delimiter, labelled)
    commas = shares(",")
    by_comma = len(commas) > len(probe) / 2 and sum(commas) / len(commas) >= 0.9 * sum(shares(None)) / len(probe)
    return Dialect("," if by_comma else None, labelled)


def _layout(lines: Sequence[str], dialect: Dialect) -> Layout:
    rows = [cells for cells in map(dialect.split, _probe(lines)) if _value_share(cells)]
    if not rows:
        raise _no_table("no rows of numbers are near its start", lines)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > MAX_SIGNALS:
        raise SomnodError(f"it has {width} columns; the limit is {MAX_SIGNALS}. Write one sample to a line")
    cells_by_column = list(zip(*(cells for cells in rows if len(cells) == width), strict=True))
    kinds = [_column_kind(cells) for cells in cells_by_column]
    first_row = next((index for index, line in enumerate(lines) if _is_row(dialect.split(line), kinds)), None)
    if first_row is None:
        raise _no_table("its lines do not form columns of numbers", lines)
    before = [line for line in lines[:first_row] if re.search(r"\w", line)]
    filled = max(index for index, kind in enumerate(kinds) if kind != "empty") + 1
    names, header_rows = _header(before[-_HEADER_REACH:], dialect, filled)
    if not names and "clock times" in kinds:
        clock = kinds.index("clock times")
        stamp = stamp_columns(dialect.split(lines[first_row]), clock)
        names, header_rows = _header_over_split_stamp(before[-_HEADER_REACH:], dialect, filled, stamp, clock)
    if dialect.labelled and not names:
        labels = PLOTTER_LABEL.findall(lines[first_row])
        names = [""] * (width - len(labels)) + labels
    first_rows = [dialect.split(line) for line in lines[first_row : first_row + _EXAMPLES]]
    columns = _columns(names, cells_by_column, dialect, first_rows)
    return Layout(dialect, columns, width, first_row, len(before) - header_rows)


def _no_table(cause: str, lines: Sequence[str]) -> SomnodError:
    first = next((line for line in lines if line.strip()), "")
    return SomnodError(f"it is neither EDF nor BDF, and {cause}. It begins with {printable(first)!r}")


def _column_kind(cells: Sequence[str]) -> Kind:
    kinds = Counter(kind for kind in map(_kind, cells) if kind != "empty")
    return kinds.most_common(1)[0][0] if kinds else "empty"


def _columns(
    names: Sequence[str],
    cells_by_column: Sequence[Sequence[str]],
    dialect: Dialect,
    first_rows: Sequence[Sequence[str]],
) -> tuple[Column, ...]:
    padded = list(zip_longest(names[:MAX_SIGNALS], cells_by_column))
    kinds = [_column_kind(cells or ()) for _, cells in padded]
    values = [
        [cell for cell in cells or () if _kind(cell) == kind] for (_, cells), kind in zip(padded, kinds, strict=True)
    ]
    numbers = [cells if kind == "numbers" else [] for cells, kind in zip(values, kinds, strict=True)]
    groupings = thousands_marks(numbers, "," if dialect.delimiter in (",", None) else ",.")
    firsts = [tuple(cell for row in first_rows for cell in row[at : at + 1] if cell) for at in range(len(padded))]
    return tuple(
        Column(name or "", kind, grouping, first or tuple(cells[:_EXAMPLES]))
        for (name, _), kind, grouping, cells, first in zip(padded, kinds, groupings, values, firsts, strict=True)
    )


def _is_row(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    if len(cells) < len(kinds):
        return False
    found = [(_kind(cell), kind) for cell, kind in zip(cells, kinds, strict=False) if kind not in ("text", "empty")]
    return any(got == kind for got, kind in found) and all(got in (kind, "empty") for got, kind in found)


def _header(lines: Sequence[str], dialect: Dialect, filled: int) -> tuple[list[str], int]:
    """The names and how many lines they take: the line that names the most roles, else the nearest that fits."""
    fitting = [names for line in lines if (names := _names(line.lstrip("#%/ "), dialect, filled))]
    units = fitting.pop() if len(fitting) > 1 and all(map(_UNIT_CELL.fullmatch, fitting[-1])) else None
    if not fitting:
        return [], 0
    names = max(reversed(fitting), key=lambda names: sum(usual_role(name) is not None for name in names))
    if units is None or len(units) != len(names):
        return names, 1
    return [
        f"{name} ({unit.strip('()[]')})" if unit.strip("()[]-") else name
        for name, unit in zip(names, units, strict=True)
    ], 2


def _header_over_split_stamp(
    lines: Sequence[str], dialect: Dialect, filled: int, stamp: Sequence[int], clock: int
) -> tuple[list[str], int]:
    """As `_header`, where the stamp has fewer names than cells, because it holds the delimiter."""
    start, stop = min(stamp), max(stamp) + 1
    for lacking in range(1, len(stamp) if stop - start == len(stamp) else 0):
        names, header_rows = _header(lines, dialect, filled - lacking)
        if names:
            name = " ".join(names[start : stop - lacking])
            over_stamp = [name if index == clock else "" for index in range(start, stop)]
            return [*names[:start], *over_stamp, *names[stop - lacking :]], header_rows
    return [], 0


def _names(line: str, dialect: Dialect, count: int) -> list[str] | None:
    if dialect.delimiter is None:
        forms = [line.split(), _SPACED_NAME.findall(line), re.split(r"\s{2,}|[,\t]", line.strip()), [line]]
        names = next((form for form in forms if len(form) == count), [])
    else:
        names = Dialect(dialect.delimiter).split(line)
    names = [name.strip("\"' ") for name in names]
    while names and not names[-1]:
        names.pop()
    return names if len(names) >= count and _value_share(names) <= 0.5 else None


def _opensignals_layout(lines: Sequence[str], header_rows: int) -> Layout:
    rows = lines[header_rows:]
    body = _layout(rows, _dialect(_probe(rows)))
    body = body._replace(first_row=header_rows + body.first_row)
    header = opensignals.read_header(lines[:header_rows])
    if header is None:
        return body._replace(notes=("its OpenSignals header is damaged, so it gives neither names nor a rate",))
    body = body._replace(rate_hz=header.rate_hz, started_at=header.started_at)
    count = len(header.inputs)
    if count > len(body.columns) or any(column.kind == "numbers" for column in body.columns[count:]):
        return body._replace(notes=(f"its OpenSignals header names {count} columns, which do not fit its rows",))
    columns, notes = list(body.columns), []
    probed = [cells for cells in map(body.dialect.split, _probe(rows)) if len(cells) == body.width]
    for index, each in enumerate(header.inputs):
        usual_name = each.usual_name
        role = usual_role(usual_name)
        if role and role[0] == "spo2" and "%" not in each.label and not _is_saturation(row[index] for row in probed):
            usual_name = ""
            notes.append(f"column {index + 1} holds no SpO2 in percent, but what may be the sensor's raw light")
        columns[index] = columns[index]._replace(
            name=each.label, sensor=each.sensor, aliases=(each.column, each.sensor), usual_name=usual_name
        )
    return body._replace(columns=tuple(columns), has_counter=header.has_counter, notes=tuple(notes))


def _is_saturation(cells: Iterable[str]) -> bool:
    return 50 <= max(parse_number(cell) or 0 for cell in cells) <= 100


def _labview_layout(lines: Sequence[str]) -> Layout:
    """Two blocks of `key value` lines, then the names, of which the first is always X_Value."""
    dialect = Dialect("," if lines[0].startswith("LabVIEW Measurement,") or "Separator,Comma" in lines else "\t")
    header = next((index for index, line in enumerate(lines) if line.startswith("X_Value")), None)
    if header is None:
        raise SomnodError("it starts like a LabVIEW file, but has no X_Value line")
    body = _layout([line for line in lines[header + 1 :] if not is_labview_heading(line)], dialect)
    names = dialect.split(lines[header])
    found = chain(body.columns, repeat(Column("", "empty", "", ())))
    columns = tuple(column._replace(name=name) for name, column in zip(names[:MAX_SIGNALS], found, strict=False))
    steps = [dialect.split(line)[1:2] for line in lines[:header] if line.startswith("Delta_X")]
    step_s = parse_number(steps[0][0]) if steps and steps[0] else None
    width = min(body.width, len(columns) - (names[-1] == "Comment"))
    return Layout(dialect, columns, width, header + 1, 0, True, 1 / step_s if step_s and step_s > 0 else None)


def is_labview_heading(line: str) -> bool:
    """LabVIEW may repeat its header before each segment, with numbers under the signals."""
    return line[:1].isalpha() or line.startswith("*")
