"""`somnod report`: a night or a range of nights as one file."""

import datetime as dt
from pathlib import Path

import click

from somnod.cli.data_options import data_options
from somnod.cli.file_names import check_ending
from somnod.config.schema import Config
from somnod.history.choosing import find_night
from somnod.storage.store import Store

_DATE = click.DateTime(["%Y-%m-%d"])


@click.command()
@click.argument("night", required=False)
@click.option("--from", "first", type=_DATE, metavar="DATE", help="The first evening of a range, as 2026-01-31.")
@click.option("--to", "last", type=_DATE, metavar="DATE", help="The last evening of a range.")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="OUT.html",
    help="Default: somnod-report-DATE.html.",
)
@data_options
def command(
    config: Config, night: str | None, first: dt.datetime | None, last: dt.datetime | None, output: Path | None
) -> None:
    """Write a report to print, as one self-contained HTML file. A browser prints it to PDF.

    NIGHT is an id, the date of its evening, or last, which is the default. With --from or --to, it covers a range.
    """
    from somnod.web.report import nights_between, render_report, write_report

    if night and (first or last):
        raise click.UsageError("Give either NIGHT, or --from and --to.")
    if output:
        check_ending(output, "HTML", "a report")
    with Store(config.data_dir) as store:
        if first or last:
            nights = nights_between(store, first.date() if first else None, last.date() if last else None)
        else:
            nights = [find_night(store, night or "last")]
        report = render_report(store, nights, name=config.name)
    path = output or Path(report.file_name)
    write_report(report, path)
    click.echo(f"Wrote {path}")
