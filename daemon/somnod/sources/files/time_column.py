"""Which column of a text file is the time, and in what unit."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import get_args

from somnod.channels import MAX_RATE_HZ, Samples, choose
from somnod.errors import SomnodError
from somnod.sources.files.labels import words
from somnod.sources.files.options import FileOptions, TimeUnit
from somnod.sources.files.selection import Signal, find_signal, refusal
from somnod.sources.files.text_layout import Column
from somnod.sources.files.timeline import usual_repeats, usual_step

_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNIT_WORDS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uμ]s|[uμ]secs?|micros|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "min": "min|minutes?",
}
_TIME_WORDS = "(elapsed|unix|epoch|sample|rel|relative)?(t|time|timestamp|ts|datetime|zeit|xvalue|)(utc)?"
_UNIX_TIMES_S = (1e9, 4e9)  # the years 2001 to 2096
_SPREADSHEET_DAYS = (36_892, 71_590)  # the same years
_SLOWEST_STEP_S = 0.25
_PLAIN_STEPS_MS = (2, 250)  # a step of 1 may be a second, a millisecond or a row; 1000 a second or a millisecond


def find_time_column(columns: Sequence[Column], listed: Sequence[Signal], options: FileOptions) -> int | None:
    if (wanted := options.get("time_column")) is not None:
        index = find_signal(wanted, listed, "--time-column ")
        if columns[index].kind not in ("numbers", "clock times"):
            raise refusal(f"column {index + 1} holds no times; choose another --time-column", listed)
        return index
    # A board's own count is steadier than the clock of the computer that logged it.
    counts = [index for index, column in enumerate(columns) if column.kind == "numbers" and _names_time(column.name)]
    clocks = [index for index, column in enumerate(columns) if column.kind == "clock times"]
    return next(iter(counts + clocks), None)


def time_unit_s(column: Column, stamps: Samples, options: FileOptions, notes: list[str]) -> float | None:
    """From the flag, the column's name, or the only unit that makes sense of the first stamps."""
    if unit := options.get("time_unit"):
        return _UNITS_S[choose("time unit", unit, get_args(TimeUnit))]
    if named := _named_unit(column.name):
        return _UNITS_S[named]
    first, step = float(stamps[0]), usual_step(stamps)
    row_step = step / usual_repeats(stamps)
    if column.name == "X_Value" or (unix_moment(first) and row_step <= _SLOWEST_STEP_S):
        return 1.0
    if _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and row_step < 1 / MAX_RATE_HZ:
        raise SomnodError(
            f"its time, {first:.10g}, counts days as a spreadsheet does; format that column as a date and a time"
            " with seconds before saving it, or give --rate"
        )
    if step <= _SLOWEST_STEP_S:
        if 60 * row_step <= _SLOWEST_STEP_S:
            notes.append("took the time column as seconds; if it counts minutes, name it time_min or give --rate")
        return 1.0
    if _PLAIN_STEPS_MS[0] <= step <= _PLAIN_STEPS_MS[1] and first * _UNITS_S["ms"] < _UNIX_TIMES_S[0]:
        notes.append(f"took the time column as milliseconds, since it steps by {step:g}; --time-unit says otherwise")
        return _UNITS_S["ms"]
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if unix_moment(first * unit_s) and step * unit_s >= 1e-4 and (unit_s < 1 or step <= 1):
            return unit_s
    return None


def unix_moment(time_s: float) -> datetime | None:
    return datetime.fromtimestamp(time_s, UTC).astimezone() if _UNIX_TIMES_S[0] < time_s < _UNIX_TIMES_S[1] else None


def _names_time(name: str) -> bool:
    if words(name)[:1] in (["time"], ["timestamp"]):
        return True
    units = "|".join(_UNIT_WORDS.values())
    joined = "".join(words(name))
    return joined not in ("", "s", "min", "sample") and bool(
        re.fullmatch(f"{_TIME_WORDS}(in)?({units}){{0,2}}", joined)
    )


def _named_unit(name: str) -> str | None:
    last = "".join(words(name)[-1:])
    return next(
        (unit for unit, spelt in _UNIT_WORDS.items() if re.fullmatch(f"(time|timestamp)?({spelt})", last)), None
    )
