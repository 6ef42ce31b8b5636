"""`somnod nights`: list the stored nights."""

import datetime as dt
import math
from collections.abc import Sequence

import click
import msgspec

from somnod.cli.data_options import data_options
from somnod.config.schema import Config
from somnod.history.choosing import day_start_s, local_time, night_date
from somnod.history.export import night_json
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store

_HEADINGS = ("Id", "Evening", "From", "To", "In bed", "Monitored", "Events", "Index", "Band", "Longest", "Heart", "")
_TEXT_COLUMNS = (1, 8, 11)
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
        click.echo(night_table(nights))
    elif since:
        click.echo(f"No nights since {since.date()} in {config.data_dir}.")
    else:
        click.echo(f"No nights in {config.data_dir}. --config or --data-dir chooses another folder.")


def night_table(nights: Sequence[StoredNight]) -> str:
    """Aligned by hand, since rich takes a second to lay out a year."""
    rows = [_HEADINGS, *map(_row, nights)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{'<' if at in _TEXT_COLUMNS else '>'}{width or 1}}}" for at, width in enumerate(widths))
    return "\n".join(layout.format(*row).rstrip() for row in rows)


def _row(night: StoredNight) -> tuple[str, ...]:
    summary = night.summary
    return (
        str(night.id),
        str(night_date(summary.start_s)),
        f"{local_time(summary.start_s):%H:%M}",
        f"{local_time(summary.end_s):%H:%M}",
        _hours(summary.time_in_bed_s),
        _hours(summary.monitored_s),
        str(summary.event_count),
        _figure("{:.1f}", summary.event_index),
        summary.band or "too short",
        _figure("{:.0f} s", summary.longest_pause_s),
        _figure("{:.0f}", summary.resting_heart_rate),
        _remarks(night),
    )


def _hours(duration_s: float) -> str:
    return "{}:{:02}".format(*divmod(int(duration_s // 60), 60))


def _figure(layout: str, value: float | None) -> str:
    return "-" if value is None else layout.format(value)


def _remarks(night: StoredNight) -> str:
    # A note must not be able to steer the terminal.
    note = "".join(letter if letter.isprintable() else " " for letter in night.note[:_REMARK_LENGTH])
    remarks = (
        "ongoing" if night.ongoing else "nap" if night.summary.is_nap else "",
        "" if night.origin == "live" else night.origin,
        "times assumed" if night.start_assumed else "",
        f"{night.wrong_count} marked wrong" if night.wrong_count else "",
        "time marked awake" if night.corrections.awake_marks else "",
        note + ("..." if len(night.note) > _REMARK_LENGTH else ""),
    )
    return ", ".join(filter(None, remarks))
