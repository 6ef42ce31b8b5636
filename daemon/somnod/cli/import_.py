"""`somnod import`: score a recording and store it."""

import datetime as dt
from pathlib import Path
from typing import Unpack

import click

from somnod.cli.data_options import data_options
from somnod.cli.file_options import echo_notes, file_options
from somnod.cli.nights import night_listing
from somnod.cli.progress import progress_bar
from somnod.config.schema import Config
from somnod.sources.files.options import FileOptions


def _unix_time(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    try:
        start = dt.datetime.fromisoformat(text)
        if 1970 <= start.year <= 2200:
            return start.timestamp()
    except ValueError:
        pass
    raise click.BadParameter(f"{text!r} is not a date and time such as 2026-01-31T22:30")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@data_options
@file_options
@click.option(
    "--start",
    "start_s",
    metavar="TIME",
    callback=_unix_time,
    help="When it began, such as 2026-01-31T22:30 in local time. Default: what the file says.",
)
def command(file: Path, config: Config, start_s: float | None, **options: Unpack[FileOptions]) -> None:
    """Score FILE as `analyze` does, and store it as a night, with its raw signals. It raises no alert."""
    with progress_bar(f"Importing {file.name}") as on_progress:
        # Imported this late so that --help, and the refusal of a file, need not wait for scipy.
        from somnod.sources.files.reader import open_recording

        recording, notes = open_recording(file, **options), []
        from somnod.history.importing import import_recording

        if start_s is None and recording.started_at:
            start_s = recording.started_at.timestamp()
        start_assumed = start_s is None
        if start_s is None:
            start_s = round(file.stat().st_mtime - recording.duration_s)
            notes.append(
                "the file has no date, so its times are assumed: it is taken to end when it was last changed."
                " To set them, delete the night and import it again with --start"
            )
        nights = import_recording(
            recording,
            config.data_dir,
            start_s=start_s,
            start_assumed=start_assumed,
            label=click.format_filename(file.name),
            limits=config.alerts,
            record_raw=config.storage.record_raw,
            on_progress=on_progress,
        )
    echo_notes([*recording.notes, *notes])
    click.echo(night_listing(nights))
