"""Onsets such as 01:10:00, which may be on the clock or from the start of the recording."""

from datetime import datetime, timedelta

from somnod.errors import SomnodError
from somnod.history.compare.annotations import AnnotationFile
from somnod.sources.files.stamps import DAY_S

_OVERHANG_S = 300  # a scoring may begin a little before its recording, or end after it


def place_clock_onsets(
    found: AnnotationFile, duration_s: float, started_at: datetime | None, offset_s: float | None
) -> float:
    """Make the onsets seconds, by the only reading that puts them all in the recording. Returns the offset to add."""
    times_s = [each.onset_s for each in found.annotations]
    if offset_s is not None:
        onsets_s = [_nearest(time_s + offset_s, duration_s) - offset_s for time_s in times_s] if offset_s else times_s
    elif started_at is None:
        raise _undecided("the recording has no start", "minus the seconds from midnight to the start")
    else:
        start = started_at.astimezone().replace(tzinfo=None)
        start_s = (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        moments = (start + timedelta(seconds=_nearest(time_s - start_s, duration_s)) for time_s in times_s)
        readings = {
            "from the start": times_s,
            "on the clock": [moment.timestamp() - started_at.timestamp() for moment in moments],
        }
        fitting = [name for name, each in readings.items() if _fits(each, duration_s)]
        if not fitting or (len(fitting) > 1 and start_s):
            raise _undecided(f"{'both fit' if fitting else 'neither fits'} the recording", f"{-start_s:.10g}")
        onsets_s = readings[fitting[0]]
        found.notes.append(f"took the reference's times as {fitting[0]}, since only that fits the recording")
    found.annotations = [each._replace(onset_s=at_s) for each, at_s in zip(found.annotations, onsets_s, strict=True)]
    return offset_s or 0.0


def _nearest(onset_s: float, duration_s: float) -> float:
    """The same time of day, on the day that puts it nearest to the recording."""
    lead_s = (DAY_S - duration_s) / 2
    return round((onset_s + lead_s) % DAY_S - lead_s, 6) if lead_s > 0 else onset_s


def _fits(onsets_s: list[float], duration_s: float) -> bool:
    return all(-_OVERHANG_S <= onset_s <= duration_s + _OVERHANG_S for onset_s in onsets_s)


def _undecided(cause: str, clock_offset: str) -> SomnodError:
    return SomnodError(
        f"its onsets may be on the clock or from the start, and {cause}; "
        f"give --reference-offset 0 if they count from the start, or {clock_offset} if they are on the clock"
    )
