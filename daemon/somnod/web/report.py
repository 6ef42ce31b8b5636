"""A report on a night or a range of nights, as one self-contained HTML file."""

import datetime as dt
import functools
import os
import tempfile
import zoneinfo
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import msgspec

from somnod.config.limits import AlertLimits
from somnod.errors import SomnodError
from somnod.history.choosing import day_start_s, night_date
from somnod.history.importing import import_recording
from somnod.sources.protocols import Recording
from somnod.storage import raw
from somnod.storage.night_rows import StoredNight
from somnod.storage.private_files import give_to_folders_owner
from somnod.storage.store import Store
from somnod.web import labels, words
from somnod.web.bundle import report_bundle
from somnod.web.examples import MARGIN_S, clear_example_ids
from somnod.web.night_detail import night_detail
from somnod.web.timeline import timeline
from somnod.web.trends import median, night_row, trends, whole_nights

_POINTS = 1200


class Report(NamedTuple):
    html: str
    policy: str
    file_name: str


def nights_between(store: Store, first: dt.date | None, last: dt.date | None) -> list[StoredNight]:
    """The nights of these evenings and those between, newest first. Naps count only where there is nothing else."""
    first, last = (
        min(max(date, dt.date(1900, 1, 1)), dt.date(9000, 1, 1)) for date in (first or dt.date.min, last or dt.date.max)
    )
    found = store.nights(since_s=day_start_s(first), before_s=day_start_s(last + dt.timedelta(days=1)))
    if found:
        return whole_nights(found) or found
    latest = [f"; the latest is {night_date(night.summary.start_s)}" for night in store.nights(limit=1)]
    raise SomnodError(f"there are no nights between those dates{''.join(latest)}")


def write_report(report: Report, path: Path) -> None:
    """Private to its owner, like the data that it shows."""
    try:
        with open(path, "w", encoding="utf-8", opener=functools.partial(os.open, mode=0o600)) as file:
            file.write(report.html)
        give_to_folders_owner(path)  # or after `sudo`, the user's browser could not open it
    except OSError as error:
        raise SomnodError(f"cannot write the report to {path}: {error.strerror}") from error


def report_recording(
    recording: Recording,
    *,
    name: str,
    limits: AlertLimits | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Report:
    """Score a recording in a temporary store and report on it. Without a date, its times count from its start."""
    started_at = recording.started_at
    with tempfile.TemporaryDirectory(prefix="somnod-report-") as data_dir:
        start_s = started_at.timestamp() if started_at else 0.0
        nights = import_recording(recording, data_dir, start_s=start_s, limits=limits, on_progress=on_progress)
        with Store(data_dir) as store:
            return render_report(store, nights[::-1], name=name, dated=started_at is not None)


def render_report(
    store: Store, nights: Sequence[StoredNight], *, name: str, zone: str | None = None, dated: bool = True
) -> Report:
    """`nights` come newest first. Of several, the most typical is shown in full. `zone` defaults to the machine's."""
    time_zone = _time_zone(zone if dated else "UTC")
    shown = _typical(nights)
    detail = night_detail(store, shown)
    # Raw signals are dropped first, so examples may have to come from another night.
    sampled = _typical([night for night in nights if raw.has_raw(store, night)] or nights)
    sampled_detail = detail if sampled is shown else night_detail(store, sampled)
    has_raw = sampled_detail["has_raw"]
    events = {event["id"]: event for event in sampled_detail["events"]}
    examples = [events[id_] for id_ in clear_example_ids(store, sampled) if id_ in events] if has_raw else []
    overview = trends(nights) if len(nights) > 1 else None
    charts = {
        "zone": time_zone.key,
        "night": detail,
        "timeline": timeline(store, shown, shown.summary.start_s, shown.summary.end_s, _POINTS),
        "example_night": None if sampled is shown else sampled_detail,
        "examples": [_example(store, sampled, event) for event in examples],
        "trends": overview,
    }
    bundle = report_bundle()
    html = _template().render(
        name=name,
        nights=[night_row(night) for night in reversed(nights)],
        overall=words.overall([night.summary for night in nights]) if overview else None,
        night=detail,
        examples=examples,
        example_date=sampled_detail["date"],
        quality=_quality(nights),
        bad_samples=sum((Counter(night.summary.bad_samples) for night in nights), Counter()),
        unmonitored_s=sum((Counter(night.summary.unmonitored_s) for night in nights), Counter()),
        has_raw=has_raw,
        dated=dated,
        start_assumed=any(night.start_assumed for night in nights),
        zone=time_zone.key.removeprefix("Etc/"),
        local=lambda time_s: dt.datetime.fromtimestamp(time_s, time_zone),
        bundle=bundle,
        # With no "<" in it, nothing in a note can end the element that holds this.
        charts=msgspec.json.encode(charts).decode().replace("<", "\\u003c"),
    )
    dates = dict.fromkeys(str(night_date(night.summary.start_s)) for night in (nights[-1], nights[0]))
    return Report(html, bundle.policy, f"somnod-report-{'-to-'.join(dates)}.html")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.globals.update(labels=labels, words=words, version=version("somnod"))
    return environment.get_template("report.html")


def _time_zone(name: str | None) -> zoneinfo.ZoneInfo:
    """By name, since the charts need it too. The report says which, so UTC is a safe last resort."""
    own = os.environ.get("TZ", "").lstrip(":") or str(Path("/etc/localtime").resolve())
    try:
        return zoneinfo.ZoneInfo(name or own.rpartition("zoneinfo/")[2])
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return zoneinfo.ZoneInfo("UTC")


def _typical(nights: Sequence[StoredNight]) -> StoredNight:
    middle = median([night.summary.graded_index for night in nights])
    if middle is None:
        return max(nights, key=lambda night: night.summary.monitored_s)
    graded = [(night, index) for night in nights if (index := night.summary.graded_index) is not None]
    return min(graded, key=lambda pair: abs(pair[1] - middle))[0]


def _example(store: Store, night: StoredNight, event: dict[str, Any]) -> dict[str, object]:
    start_s = max(night.summary.start_s, event["onset_s"] - MARGIN_S)
    end_s = min(night.summary.end_s, event["onset_s"] + event["duration_s"] + MARGIN_S)
    return {"event_id": event["id"], "timeline": timeline(store, night, start_s, end_s, _POINTS)}


def _quality(nights: Sequence[StoredNight]) -> dict[str, Counter[str]]:
    states_s: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for night in nights:
        for role, states in night.summary.quality_s.items():
            states_s[role].update({state: round(seconds) for state, seconds in states.items()})
    return states_s
