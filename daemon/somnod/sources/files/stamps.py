"""From a time stamp as programs and spreadsheets write it to its time of day, its date and its zone."""

import functools
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone
from typing import NamedTuple

HOUR_S, DAY_S = 3600, 86_400

Days = tuple[date | None, date | None]
"""A date read with the day first, and with the month first. None where that gives no date."""

_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,3}):(?:(\d\d?):(\d\d?)|(\d\d))(?!\d)"
    r"(?:[.,:](\d+)(?![\d/]|[-.]\d+[-./]))?"  # a fraction, unless it is the start of a date
    r"\s*(?:([ap])\.?\s?m\b\.?)?\s*"
    r"(?:(?:utc|gmt)?([-+])([01]\d):?([0-5]\d)(?![-/.\d])|(?<=\d)([-+][01]\d)$|(z|utc)\b)?",
    re.IGNORECASE,
)
# 23.10.05, 23-10-05 and 231005 are times only behind a date.
_CLOCK_WITHOUT_COLONS = re.compile(r"(.{8,30}?[ T_])(\d\d?)([-.]?)(\d\d)\3(\d\d(?:[.,]\d+)?\D*)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_NAMED_DATES = tuple(
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"\b(?P<year>\d{{4}})[-/]{_MONTH}[-/](?P<day>\d\d?)\b",
        rf"\b(?P<day>\d\d?)\.?[-/ ]?{_MONTH},?[-/ ]?(?P<year>\d{{4}})\b",
        rf"\b{_MONTH}[-/ ](?P<day>\d\d?)[,.]?[-/ ](?:[a-z]{{3,5}} )?(?P<year>\d{{4}})\b",  # `date` puts a zone there
        rf"\b(?P<day>\d\d?)[-/]{_MONTH}[-/](?P<year>\d\d)\b",
    )
)
_NUMBERED_DATE = re.compile(r"(?<!\d)(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)")
_COMPACT_DATE = re.compile(r"(?<![\d.])(20\d\d)()(\d\d)(\d\d)(?![\d.])")
_BEFORE_CLOCK = re.compile(r"(.*[\sT_\[]|[-/.\d]{8,10}-)?")
_AFTER_CLOCK = re.compile(  # a zone's name or a weekday, and then a year or a date in any language
    r"(,? ?[a-z]{1,9})?[-_, ]{0,3}"
    r"(\d{4}|\d{8}|\d+([-/.]) ?\d+\3 ?\d+|(\d\d?\.?[-/ ]?)?[^\W\d]{1,10}\.?[-/ ]\d{1,4}(,? \d{4})?)?\]?",
    re.IGNORECASE,
)
_MOST_STAMP_CELLS = 6  # Wed Mar 04 2026 11:10:00 PM
_HALF_OF_DAY = re.compile(r"\d ?[ap]\.? ?m\b", re.IGNORECASE)


class Stamp(NamedTuple):
    time_of_day_s: float
    days: Days
    utc_offset_s: int | None
    has_hours: bool
    """False for `10:05.3`, and for a bare `23:10`, which is read as minutes and seconds although it may not be."""
    has_seconds: bool

    def midnight(self, day: date) -> datetime:
        """Without a zone, if the stamp names none."""
        zone = None if self.utc_offset_s is None else timezone(timedelta(seconds=self.utc_offset_s))
        return datetime.combine(day, time(), zone)

    def on(self, day: date) -> datetime:
        """Taken as local time, unless it names its offset."""
        return (self.midnight(day) + timedelta(seconds=self.time_of_day_s)).astimezone()


def parse_stamp(text: str) -> Stamp | None:
    """A clock time of 12 or 24 hours, before or after any date."""
    match = _find_clock(text)
    if match is None:
        return None
    first, minutes, seconds, last, fraction, half, sign, zone_hours, zone_minutes, short_zone, utc = match.groups()
    rest = f"{match.string[: match.start()].rstrip('T_')} {match.string[match.end() :]}"
    has_hours = bool(seconds or (not fraction and (half or re.search(r"\d", rest))))
    if last:
        first, minutes, seconds = (first, last, "") if has_hours else ("0", first, last)
    hour, minute, second = int(first), int(minutes), float(f"{seconds or 0}.{fraction or 0}")
    if second >= 61 or (has_hours and minute > 59):
        return None
    if half:
        hour = hour % 12 + 12 * (half in "pP")
    utc_offset_s = 0 if utc else int(short_zone) * HOUR_S if short_zone else None
    if sign:
        utc_offset_s = int(f"{sign}1") * (int(zone_hours) * HOUR_S + int(zone_minutes) * 60)
    days = parse_days(rest) if has_hours else (None, None)
    return Stamp(hour * HOUR_S + minute * 60 + second, days, utc_offset_s, has_hours, bool(seconds))


def is_stamp(cell: str) -> bool:
    """Stricter than `parse_stamp`, which would also find the time in a remark or in a row that is wrongly split."""
    match = _find_clock(cell)
    if match is None or not _BEFORE_CLOCK.fullmatch(match.string[: match.start()]):
        return False
    return bool(_AFTER_CLOCK.fullmatch(" ".join(match.string[match.end() :].split())) and parse_stamp(cell))


def _find_clock(text: str) -> re.Match[str] | None:
    if ":" not in text and (parts := _CLOCK_WITHOUT_COLONS.fullmatch(text)) and any(parse_days(parts[1][:-1])):
        text = parts.expand(r"\1\2:\4:\5")
    return _CLOCK.search(text)


@functools.lru_cache(maxsize=64)
def parse_days(text: str) -> Days:
    text = " ".join(text.split())
    for pattern in _NAMED_DATES:
        if match := pattern.search(text):
            day = _date(match["year"], _MONTHS.index(match["month"].lower()) + 1, int(match["day"]))
            return day, day
    match = _NUMBERED_DATE.search(text) or _COMPACT_DATE.search(text)
    if match is None:
        return None, None
    first, separator, second, third = match.groups()
    if len(first) == 4:
        day = _date(first, int(second), int(third))
        return day, day
    day = _date(third, int(second), int(first))
    return day, day if separator == "." else _date(third, int(first), int(second))


def _date(year: str, month: int, day: int) -> date | None:
    full_year = int(year) + 2000 * (len(year) <= 2)
    try:
        return date(full_year, month, day) if 1900 <= full_year < 2200 else None
    except ValueError:
        return None


def is_in_name(day: date, file_name: str) -> bool:
    """Loggers and apps name a file after its start."""
    return bool(re.search(f"{day:%Y[-_.]?%m[-_.]?%d}", file_name))


def stamp_columns(cells: Sequence[str], clock: int) -> list[int]:
    """The cells of a row that make up the stamp whose time is in `clock`: a date or AM and PM may have their own."""

    def told(columns: list[int]) -> tuple[bool, bool, int]:
        text = " ".join(cells[index] for index in columns)
        stamp = parse_stamp(text)
        return bool(stamp and any(stamp.days)), bool(stamp and _HALF_OF_DAY.search(text)), -len(columns)

    spans = [
        list(range(start, stop))
        for start in range(max(0, clock + 1 - _MOST_STAMP_CELLS), clock + 1)
        for stop in range(clock + 1, min(len(cells), start + _MOST_STAMP_CELLS) + 1)
    ]
    # A date may stand anywhere in the row. Eight digits are one only next to the time.
    dates = [index for index, cell in enumerate(cells) if not cell.isdigit() and any(parse_days(cell))]
    apart = [[index, *span] for index in dates[:1] for span in spans if index not in span and ":" not in cells[index]]
    fitting = [columns for columns in spans + apart if not any(":" in cells[i] for i in columns if i != clock)]
    return max(fitting, key=told)
