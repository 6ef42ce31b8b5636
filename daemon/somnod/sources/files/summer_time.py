"""Tells a local clock that was changed for summer time from a real gap."""

import functools
import zoneinfo
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from somnod.sources.files.stamps import DAY_S, HOUR_S

SHORTEST_JUMP_S = 1500
"""No smaller step of a clock, forward or back, is looked at."""

_CHANGES_S = (HOUR_S, -HOUR_S, HOUR_S // 2, -HOUR_S // 2)  # Lord Howe Island changes by half an hour
_QUARTER_S = 900  # the Chatham Islands change at 02:45
_HICCUP_S = 10
_LATEST_CHANGE_S = 4 * HOUR_S


def clock_change_s(days: Sequence[date], before_s: float, after_s: float, step_s: float) -> int:
    """By how much a clock was put forward between two rows that are usually `step_s` apart; negative for back.

    Both times count from the midnight that begins a day. `days` is what that day may be, and empty if it is unknown.
    """
    if not SHORTEST_JUMP_S <= abs(after_s - before_s) <= DAY_S:
        return 0
    before_s, after_s = round(before_s, 6), round(after_s, 6)  # or 03:00:00 may fall just short of the hour
    midnights = [datetime.combine(day, time()) for day in days]
    jumps = [(each + timedelta(seconds=before_s), each + timedelta(seconds=after_s)) for each in midnights]
    for change_s in _CHANGES_S:
        at_s = (after_s - change_s) // _QUARTER_S * _QUARTER_S
        # The file may come from any zone, so a jump counts if the rows run on without it, at the moment of a change.
        if before_s < at_s and after_s - change_s - before_s <= max(_HICCUP_S, 2 * step_s):
            zones = _zones() if jumps else ()
            if any(_change_s(*jump, zone) == change_s for zone in zones for jump in jumps):
                return change_s
            is_usual = abs(change_s) == HOUR_S and at_s % HOUR_S == 0 and at_s % DAY_S <= _LATEST_CHANGE_S
            if is_usual and (change_s < 0 or not zones):
                return change_s
    # A gap may hide a change. Only this machine's zone can say so.
    return _change_s(*jumps[0], None) if len(jumps) == 1 else 0


def describe_change(change_s: int, before_s: float) -> str:
    minutes = int(before_s % DAY_S // 60)
    jump = (
        f"{abs(change_s) // 60} min {'forward' if change_s > 0 else 'back'} after {minutes // 60:02}:{minutes % 60:02}"
    )
    return f"took the clock to be put {jump}, for the {'start' if change_s > 0 else 'end'} of summer time"


@functools.cache
def _zones() -> list[tzinfo]:
    """Empty on a machine without the time zone database."""
    return [zoneinfo.ZoneInfo(name) for name in zoneinfo.available_timezones()]


def _change_s(before: datetime, after: datetime, zone: tzinfo | None) -> int:
    """None is this machine's zone."""
    earlier, later = _utc_offsets_s(before, zone), _utc_offsets_s(after, zone)
    if len(earlier) == len(later) == 1:
        return later[0] - earlier[0]
    return later[1] - earlier[0] if len(earlier) == len(later) == 2 and after < before else 0


def _utc_offsets_s(moment: datetime, zone: tzinfo | None) -> list[int]:
    """Two in the hour that comes twice, and none in the hour that is left out."""
    wall_s = moment.replace(tzinfo=UTC).timestamp()
    first, second = (round(wall_s - moment.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
    return [first] if first == second else [first, second] if first > second else []
