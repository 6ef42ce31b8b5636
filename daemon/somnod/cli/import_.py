"""`somnod import`: score recordings and store them, and attach oximeters' exports to stored nights."""

import datetime as dt
import os
from pathlib import Path
from typing import Unpack

import click

from somnod.cli.data_options import data_options
from somnod.cli.file_options import echo_notes, file_options
from somnod.cli.nights import night_listing
from somnod.cli.progress import progress_bar
from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.sources.files.options import FileOptions
from somnod.storage.store import Store

_LARGEST_OFFSET_S = 366 * 86_400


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
@click.argument(
    "paths", metavar="FILE_OR_FOLDER...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path)
)
@data_options
@file_options
@click.option(
    "--start",
    "start_s",
    metavar="TIME",
    callback=_unix_time,
    help="When it began, such as 2026-01-31T22:30 in local time. Default: what the file says.",
)
@click.option(
    "--clock-offset",
    "offset_s",
    type=click.IntRange(-_LARGEST_OFFSET_S, _LARGEST_OFFSET_S),
    metavar="SECONDS",
    help="Add this to the times of an oximeter's export: 90 if it is 90 s behind. Default: found from the night.",
)
@click.option("--detach", is_flag=True, help="Take an oximeter's export off its nights again.")
def command(
    paths: tuple[Path, ...],
    config: Config,
    start_s: float | None,
    offset_s: int | None,
    detach: bool,
    **options: Unpack[FileOptions],
) -> None:
    """Score recordings as `analyze` does, and store them as nights, with their raw signals. It raises no alert.

    A folder is searched with its subfolders, and what holds no breathing is skipped. Files that follow each other
    within an hour make one night. What is stored already, or overlaps a stored night, is not stored again. With many
    files, the exit status is 1 only if one failed or there was nothing to import.

    The CSV export of a ring oximeter is attached to the stored night that it overlaps, which is then rescored.
    """
    if len(paths) > 1 or os.path.isdir(paths[0]):  # noqa: PTH112 (Path.is_dir raises for a bad path)
        for_one = {"--start": start_s is not None, "--clock-offset": offset_s is not None, "--detach": detach}
        for flag in filter(for_one.get, for_one):
            raise click.UsageError(f"{flag} is for one file, not for several or a folder; import that file alone.")
        from somnod.cli.import_many import import_many

        raise SystemExit(import_many(paths, config, options))
    (file,) = paths
    click.Path().convert(file, None, None)  # among many, a file that may not be read is just one that fails
    if (start_s is not None) + (offset_s is not None) + detach > 1:
        raise click.UsageError("Give only one of --start, --clock-offset and --detach.")
    # Imported this late so that --help, and the refusal of a file, need not wait for scipy.
    from somnod.sources.files.reader import open_oximeter_export

    if export := open_oximeter_export(file, click.format_filename(file.name), options):
        from somnod.cli.import_oximeter import attach_export, detach_export

        echo_notes(export.notes)
        if detach:
            nights = detach_export(export, config.data_dir)
        else:
            nights = attach_export(export, config.data_dir, start_s=start_s, offset_s=offset_s)
        click.echo(f"\n{night_listing(nights)}")
    elif detach or offset_s is not None:
        raise SomnodError(
            f"{file}: it is no oximeter's export, which --clock-offset and --detach are for;"
            " --start sets the time of a recording"
        )
    else:
        _import_recording(file, config, start_s, options)


def _import_recording(file: Path, config: Config, start_s: float | None, options: FileOptions) -> None:
    with progress_bar(f"Importing {file.name}") as on_progress:
        from somnod.sources.files.reader import open_recording

        recording = open_recording(file, **options)
        from somnod.history.admission import admit, check_again
        from somnod.history.importing import import_sessions
        from somnod.history.sessions import file_session

        session = file_session(file, recording, click.format_filename(file.name), start_s)
        with Store(config.data_dir, create=True) as store:
            session, notes = admit(store, session)
            (nights,) = import_sessions(
                [session],
                store,
                limits=config.alerts,
                record_raw=config.storage.record_raw,
                on_progress=on_progress,
                before_saving=lambda: check_again(store, [session]),
            )
    if session.start_assumed:
        notes[-1] += ". To set them, delete the night and import it again with --start"
    echo_notes([*recording.notes, *notes])
    click.echo(night_listing(nights))
