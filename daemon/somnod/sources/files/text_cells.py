"""From one line to its cells, and from a cell to a number."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_MISSING = frozenset({"-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf", "ovf"})
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)(?:%|°?[^\W\d_]{1,3})?")
_TIDY = str.maketrans({"\N{MINUS SIGN}": "-"} | dict.fromkeys(" '\N{RIGHT SINGLE QUOTATION MARK}"))
_MINUS_BEHIND = re.compile(r"^\((.+)\)$|^(.+)-$")  # a spreadsheet's (1.5) and 1.5-
_TERMINAL_STAMP = re.compile(r"^\s*(?:\[([-\d:. T]+)\]|([\d:.]+) ->)\s*")
PLOTTER_LABEL = re.compile(r"\b([^\W\d]\w{0,31}) ?[:=] *(?=[-+.\d]|nan)")


class Dialect(NamedTuple):
    """How a file writes its rows."""

    delimiter: str | None
    """None for runs of white space."""
    labelled: bool = False
    """The Arduino plotter's `label:value`."""

    def undecorated(self, line: str) -> str:
        """Without the plotter's labels, and with a terminal's time stamp as an ordinary cell."""
        if stamp := _TERMINAL_STAMP.match(line):
            line = (stamp[1] or stamp[2]) + (self.delimiter or " ") + line[stamp.end() :]
        return PLOTTER_LABEL.sub("", line) if self.labelled else line

    def split(self, line: str) -> list[str]:
        line = self.undecorated(line)
        if line.count('"') == 2 and line[0] == line[-1] == '"':
            line = line[1:-1]  # a logger that took the whole line for one cell
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.delimiter)]
        cells = next(csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True))
        return [cell.strip() for cell in cells]


def parse_number(cell: str, grouping: str = "") -> float | None:
    """NaN for a cell that marks a missing value, None for text. `grouping` is the column's thousands mark."""
    if grouping:
        cell = cell.replace(grouping, "")
    if not cell:
        return math.nan
    try:
        number = float(cell)
    except ValueError:
        return math.nan if cell.lower() in _MISSING else _spelt_number(cell)
    return number if math.isfinite(number) else math.nan


def _spelt_number(cell: str) -> float | None:
    """With a decimal comma, grouped digits or a unit."""
    plain = unicodedata.normalize("NFKC", cell).translate(_TIDY)
    match = _WITH_UNIT.fullmatch(_MINUS_BEHIND.sub(r"-\1\2", plain))
    if match is None:
        return None
    digits = match[1]
    if "," in digits and "." in digits:
        digits = digits.replace("," if digits.rfind(",") < digits.rfind(".") else ".", "")
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else math.nan


def thousands_marks(columns: Sequence[Sequence[str]], marks: str) -> list[str]:
    """Each column's thousands mark, or "".

    `1,234` is a thousand and more only above the likes of `987` or `1,234,567`, or beside a decimal point.
    """

    def may_group(cells: Sequence[str], mark: str) -> bool:
        grouped = re.compile(rf"[-+]?(0|[1-9]\d{{0,2}}([{mark}]\d{{3}})*)([^\d{mark}]\d+)?")
        return all(grouped.fullmatch(cell) for cell in cells)

    def holds(cells: Sequence[str], mark: str) -> bool:
        return any(mark in cell for cell in cells)

    decimal = {mark for mark in ",." for cells in columns if holds(cells, mark) and not may_group(cells, mark)}

    def groups(cells: Sequence[str], mark: str) -> bool:
        proven = any(cell.count(mark) != 1 for cell in cells) or bool(decimal and mark not in decimal)
        return proven and holds(cells, mark) and may_group(cells, mark)

    return [next((mark for mark in marks if groups(cells, mark)), "") for cells in columns]
