"""From the local clock times in an oximeter's export to seconds, across midnight and a change of summer time."""

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np

from somnod.errors import SomnodError
from somnod.sources.files.limits import check_duration
from somnod.sources.files.stamps import DAY_S, HOUR_S, Stamp, is_in_name, parse_stamp
from somnod.sources.files.summer_time import SHORTEST_JUMP_S, clock_change_s, describe_change

_UNIX_EPOCH = date(1970, 1, 1)


def parse_ring_stamp(text: str) -> Stamp | None:
    """In whole seconds, and without the date of a clock that was never set."""
    stamp = parse_stamp(text)
    if stamp is None or stamp.time_of_day_s >= DAY_S:
        return None
    day_first, month_first = (day if day and day.year > _UNIX_EPOCH.year else None for day in stamp.days)
    return stamp._replace(time_of_day_s=int(stamp.time_of_day_s), days=(day_first, month_first))


def place_stamps(
    stamps: Sequence[Stamp], file_name: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, tuple[float, ...]]:
    """The rows to keep in the order of time, their seconds from the first, and each Unix time that it may stand for."""
    if sum(stamp.has_hours and stamp.has_seconds for stamp in stamps) < len(stamps) / 2:
        raise SomnodError("its times have no seconds, as after saving from a spreadsheet; export it from the app again")
    rows = list(range(len(stamps)))
    if np.median(np.diff([stamp.time_of_day_s for stamp in stamps])) < 0:  # the newest comes first
        rows.reverse()
    counts = [sum(stamp.days[order] is not None for stamp in stamps) for order in (0, 1)]
    readings = []
    for order in (0, 1):
        if counts[order] == max(counts) > len(stamps) / 2:
            dated = [(row, day) for row in rows if (day := stamps[row].days[order])]
            readings.append(([row for row, _ in dated], *_unix_times([(day, stamps[row]) for row, day in dated])))
    # Read the wrong way round, midnight takes a month.
    readings.sort(key=lambda reading: np.ptp(reading[1]))
    rows, times_s, changes = readings[0] if readings else (rows, *_undated_times([stamps[row] for row in rows]))
    notes += changes
    check_duration(np.ptp(times_s))
    starts_s = sorted({float(each.min()) for _, each, _ in readings if np.ptp(each) <= np.ptp(times_s) + HOUR_S})
    in_name = [each for each in starts_s if is_in_name(datetime.fromtimestamp(each).astimezone().date(), file_name)]
    times_s, firsts = np.unique(times_s, return_index=True)
    if skipped := len(stamps) - len(firsts):
        notes.append(f"skipped {skipped} of its rows for a repeated time or a damaged date")
    return np.array(rows)[firsts], times_s - times_s[0], tuple(in_name or starts_s)


def _undated_times(stamps: Sequence[Stamp]) -> tuple[np.ndarray, list[str]]:
    steps_s = (np.diff([stamp.time_of_day_s for stamp in stamps]) + HOUR_S) % DAY_S - HOUR_S
    return _elapsed(np.cumsum([stamps[0].time_of_day_s, *steps_s]), [])


def _unix_times(rows: Sequence[tuple[date, Stamp]]) -> tuple[np.ndarray, list[str]]:
    """Only the start is placed by the local zone, since a ring's own clock ignores summer time."""
    first_day, first = rows[0]
    walls_s = np.array([(day - first_day).days * DAY_S + stamp.time_of_day_s for day, stamp in rows], np.int64)
    if first.utc_offset_s is not None:
        offsets_s = [first.utc_offset_s if stamp.utc_offset_s is None else stamp.utc_offset_s for _, stamp in rows]
        return (first_day - _UNIX_EPOCH).days * DAY_S + walls_s - offsets_s, []
    elapsed_s, notes = _elapsed(walls_s, [first_day])
    return int(first.on(first_day).timestamp()) + elapsed_s, notes


def _elapsed(walls_s: np.ndarray, days: Sequence[date]) -> tuple[np.ndarray, list[str]]:
    """Seconds from the first row, and a note for each change of the clock."""
    steps_s, notes = np.diff(walls_s, prepend=walls_s[0]), []
    usual_s = float(np.median(steps_s))
    for row in np.flatnonzero(np.abs(steps_s) >= SHORTEST_JUMP_S):
        before_s, after_s = walls_s[row - 1 : row + 1].tolist()
        if change_s := clock_change_s(days, before_s, after_s, usual_s):
            steps_s[row] -= change_s
            notes.append(describe_change(change_s, before_s))
    return np.cumsum(steps_s), notes
