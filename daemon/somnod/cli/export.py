"""`somnod export`: write a night for other programs."""

import sys
from pathlib import Path
from typing import get_args

import click

from somnod.cli.data_options import data_options
from somnod.cli.file_names import Written, names_a_format, note_ending
from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.history.choosing import find_night
from somnod.history.edf_texts import EdfLabels
from somnod.history.export import ExportFormat, export_name, export_night
from somnod.storage.night_rows import StoredNight
from somnod.storage.private_files import private_draft
from somnod.storage.store import Store

_FORMATS: tuple[ExportFormat, ...] = get_args(ExportFormat)
_WRITTEN: dict[ExportFormat, Written] = {"edf": "EDF+", "csv": "CSV", "events-csv": "CSV", "json": "JSON"}


def _destination(_context: click.Context, _option: click.Parameter, text: str) -> Path:
    try:
        is_folder = Path(text).is_dir()
    except OSError as error:
        raise click.BadParameter(f"cannot use {text}: {error.strerror}") from error
    if text.endswith("/") and not is_folder:
        raise click.BadParameter(f"there is no folder {text}")
    return Path(text)


@click.command()
@click.argument("night", default="last")
@data_options
@click.option(
    "--format",
    "export_format",
    type=click.Choice(_FORMATS, case_sensitive=False),
    help="edf: raw signals and events. csv: vitals each second. json: all but raw signals."
    " Default: by the output's ending, else edf.",
)
@click.option(
    "--labels",
    type=click.Choice(get_args(EdfLabels), case_sensitive=False),
    default="roles",
    help="For EDF+. roles, the default: nasal, spo2 and so on. standard: Resp nasal, SaO2 and so on.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(allow_dash=True, readable=False),
    callback=_destination,
    default=".",
    help="A file, a folder, or - for standard output. Default: this folder.",
)
@click.option("--force", is_flag=True, help="Replace a file that exists.")
def command(
    night: str, config: Config, export_format: ExportFormat | None, labels: EdfLabels, output: Path, force: bool
) -> None:
    """Write NIGHT as EDF+, CSV or JSON. NIGHT is an id, the date of its evening, or last (the default)."""
    export_format = export_format or _format_of(output)
    with Store(config.data_dir) as store:
        found = find_night(store, night)
        if str(output) == "-":
            _print(store, found, export_format, config.name, labels)
            return
        path = output / export_name(config.name, found, export_format) if output.is_dir() else output
        if path.exists() and not (force and path.is_file()):
            remedy = "add --force to replace it" if path.is_file() else "use -o - to write to a pipe or a device"
            raise SomnodError(f"{path} exists; {remedy}")
        with private_draft(path) as draft, draft.open("wb") as file:
            export_night(store, found, export_format, file, sleeper=config.name, labels=labels)
    note_ending(path, _WRITTEN[export_format])
    click.echo(f"Wrote {path}")


def _print(store: Store, night: StoredNight, export_format: ExportFormat, sleeper: str, labels: EdfLabels) -> None:
    if export_format == "edf" and sys.stdout.isatty():
        raise SomnodError("EDF is binary; redirect the output, or choose --format csv or json")
    try:
        export_night(store, night, export_format, sys.stdout.buffer, sleeper=sleeper, labels=labels)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise  # the reader has seen enough, and click ends quietly
    except OSError as error:
        raise SomnodError(f"cannot write to standard output: {error.strerror}") from error


def _format_of(output: Path) -> ExportFormat:
    ending = "" if output.is_dir() else output.suffix.lower().removeprefix(".")
    for known in _FORMATS:
        if known == (ending or "edf"):
            return known
    if names_a_format(output) and ending != "txt":  # CSV and JSON are both text
        raise SomnodError(
            f"cannot write {output}: an export is EDF+, CSV or JSON; end the name in .edf, .csv or .json."
            " For a page to read or to print to PDF, use `somnod report`"
        )
    raise SomnodError(f"{output} does not tell the format; add --format with one of {', '.join(_FORMATS)}")
