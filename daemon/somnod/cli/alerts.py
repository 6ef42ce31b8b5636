"""`somnod alerts`: list past alerts from the store, which outlasts the journal."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import get_args

import click
import msgspec

from somnod.cli.data_options import data_options
from somnod.config.schema import Config
from somnod.history.choosing import find_night, local_time
from somnod.records import AlertKind
from somnod.storage.alert_history import StoredAlert, read_alerts
from somnod.storage.store import Store
from somnod.text import printable_only

_HEADINGS = ("Raised", "Kind", "Severity", "Lasted", "Marks", "Message")
_EARLIEST_YEAR = 1900  # the year 1 has no Unix time


@click.command()
@click.argument("night", required=False)
@data_options
@click.option(
    "--kind",
    "kinds",
    type=click.Choice(get_args(AlertKind), case_sensitive=False),
    multiple=True,
    help="Only this kind. Repeat it for more.",
)
@click.option("--since", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="Only from the start of this day on.")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list, with Unix times.")
def command(
    config: Config, night: str | None, kinds: tuple[AlertKind, ...], since: dt.datetime | None, as_json: bool
) -> None:
    """List the stored alerts, oldest first, in local time.

    NIGHT is an id, the date of its evening, or last. Without it, the alerts between nights are listed too.
    """
    since_s = since.timestamp() if since and since.year >= _EARLIEST_YEAR else -math.inf
    with Store(config.data_dir) as store:
        chosen = None if night is None else find_night(store, night)
        alerts = [each for each in read_alerts(store, since_s=since_s, night=chosen) if not kinds or each.kind in kinds]
        has_store = store.database.exists()
    if as_json:
        click.echo(msgspec.json.encode(alerts))
    elif alerts:
        click.echo(_table(alerts))
    elif has_store:
        which = f"{' or '.join(kinds)} alerts".lstrip()
        when = (f" in night {chosen.id}" if chosen else "") + (f" since {since.date()}" if since else "")
        click.echo(f"No {which}{when} in {config.data_dir}.")
    else:
        click.echo(f"Nothing is stored in {config.data_dir}. --config or --data-dir chooses another folder.")


def _table(alerts: Sequence[StoredAlert]) -> str:
    rows = [_HEADINGS, *map(_row, alerts)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _row(alert: StoredAlert) -> tuple[str, ...]:
    # A message can quote what a port sent, which must not steer the terminal.
    message = printable_only(alert.message, " ")
    raised = f"{local_time(alert.raised_s):%Y-%m-%d %H:%M:%S}"
    return raised, alert.kind, alert.severity, _lasted(alert), _marks(alert), message


def _lasted(alert: StoredAlert) -> str:
    if alert.cleared_s is None:
        return "still open" if alert.open else "unknown"
    minutes, seconds = divmod(round(alert.cleared_s - alert.raised_s), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {seconds:02} s" if minutes else f"{seconds} s"


def _marks(alert: StoredAlert) -> str:
    applies = {
        "test": alert.test,
        "snoozed" if alert.snoozed else "silenced": alert.silenced,
        "repeat": not alert.notify,
        alert.origin: alert.origin != "live",
        "woke nobody": not alert.announced,
        "times assumed": alert.start_assumed,
    }
    return ", ".join(mark for mark in applies if applies[mark])
