"""`somnod nights`: list the stored nights."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence

import click
import msgspec

from somnod.analysis import grading
from somnod.cli import guidance
from somnod.cli.data_options import data_options
from somnod.config.schema import Config
from somnod.history.choosing import day_start_s, local_time, night_date
from somnod.history.export import night_json
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store
from somnod.text import printable_only
from somnod.web import grade_words

_TEXT_COLUMNS = ("Evening", "Band", "")
_OPTIONAL_COLUMNS = ("Asleep", "Could be")
_REMARK_LENGTH = 40


@click.command()
@data_options
@click.option("--since", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="Only from this evening on.")
@click.option("--limit", type=click.IntRange(min=1), metavar="COUNT", help="Only the latest so many.")
@click.option("--json", "as_json", is_flag=True, help="Print every figure, as a JSON list.")
def command(config: Config, since: dt.datetime | None, limit: int | None, as_json: bool) -> None:
    """List the stored nights and naps, oldest first."""
    since_s = day_start_s(max(since.date(), dt.date(1900, 1, 1))) if since else -math.inf
    with Store(config.data_dir) as store:
        nights = store.nights(since_s=since_s, limit=limit)[::-1]
    if as_json:
        click.echo(msgspec.json.encode([night_json(night) for night in nights]))
    elif nights:
        click.echo(night_listing(nights))
    elif since:
        click.echo(f"No nights since {since.date()} in {config.data_dir}.")
    else:
        click.echo(f"No nights in {config.data_dir}. --config or --data-dir chooses another folder.")


def night_listing(nights: Sequence[StoredNight]) -> str:
    """The table, and what goes with its grades."""
    notes = "\n".join(_notes([night for night in nights if night.summary.band], nights))
    return "\n\n".join(filter(None, (night_table(nights), notes)))


def _notes(graded: Sequence[StoredNight], nights: Sequence[StoredNight]) -> Iterator[str]:
    if any(night.summary.asleep_s is not None for night in nights):
        yield "Asleep is an estimate. An index with * is per hour of it, and any other per monitored hour."
    if graded:
        latest = graded[-1].summary
        yield from guidance.paragraph(f"Night {graded[-1].id}", grade_words.grade(latest))
        yield from guidance.limit_lines(latest)
    yield from guidance.next_step_lines(*(night.summary for night in nights))


def night_table(nights: Sequence[StoredNight]) -> str:
    """Aligned by hand, since rich takes a second to lay out a year."""
    rows, columns = [_row(night) for night in nights], []
    for heading in rows[0]:
        cells = [row[heading] for row in rows]
        if heading not in _OPTIONAL_COLUMNS or set(cells) != {"-"}:
            width, align = max(map(len, [heading, *cells])), str.ljust if heading in _TEXT_COLUMNS else str.rjust
            columns.append([align(cell, width) for cell in (heading, *cells)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _row(night: StoredNight) -> dict[str, str]:
    summary = night.summary
    return {
        "Id": str(night.id),
        "Evening": str(night_date(summary.start_s)),
        "From": f"{local_time(summary.start_s):%H:%M}",
        "To": f"{local_time(summary.end_s):%H:%M}",
        "In bed": _hours(summary.time_in_bed_s),
        "Monitored": _hours(summary.monitored_s),
        "Asleep": "-" if summary.asleep_s is None else _hours(summary.asleep_s),
        "Events": str(summary.event_count),
        "Index": _figure("{:.1f}" if summary.sleep_index is None else "*{:.1f}", summary.graded_index),
        "Band": summary.band or "too short",
        "Could be": grade_words.likely_range(summary) or "-",
        "Longest": _figure("{:.0f} s", summary.longest_pause_s),
        "Heart": _figure("{:.0f}", summary.resting_heart_rate),
        "": _remarks(night),
    }


def _hours(duration_s: float) -> str:
    return "{}:{:02}".format(*divmod(round(duration_s / 60), 60))


def _figure(layout: str, value: float | None) -> str:
    return "-" if value is None else layout.format(value)


def _remarks(night: StoredNight) -> str:
    # A note must not be able to steer the terminal.
    note = printable_only(night.note[:_REMARK_LENGTH], " ")
    remarks = (
        "ongoing" if night.ongoing else "nap" if night.summary.is_nap else "",
        "" if night.origin == "live" else night.origin,
        "times assumed" if night.start_assumed else "",
        f"{night.summary.probable_count} probable" if night.summary.probable_count else "",
        "low oxygen" if grading.has_low_oxygen(night.summary) else "",
        f"{night.wrong_count} marked wrong" if night.wrong_count else "",
        "time marked awake" if night.corrections.awake_marks else "",
        _corrected(night),
        note + ("..." if len(night.note) > _REMARK_LENGTH else ""),
    )
    return ", ".join(filter(None, remarks))


def _corrected(night: StoredNight) -> str:
    index = night.corrected_graded_index
    if index == night.summary.graded_index:
        return ""
    return "too little left for an index" if index is None else f"corrected index {index:.1f}"
