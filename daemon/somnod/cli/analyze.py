"""`somnod analyze`: score a recording."""

import gc
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import click
import msgspec

from somnod.cli.file_options import echo_notes, file_options
from somnod.cli.progress import progress_bar
from somnod.cli.result_options import check_report_path, limits_option, report_option
from somnod.config.limits import AlertLimits
from somnod.config.loading import load_config
from somnod.sources.files.options import FileOptions

if TYPE_CHECKING:
    from somnod.history.analyze import Analysis
    from somnod.sources.protocols import Recording

_RECORDS_AT_ONCE = 2000
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # nearly all that we make is kept, so the default of 700 searches in vain


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@file_options
@limits_option
@click.option("--json", "as_json", is_flag=True, help="Print everything as one JSON object.")
@report_option("Also write a report to print.")
def command(
    file: Path, config_path: Path | None, as_json: bool, report_path: Path | None, **options: Unpack[FileOptions]
) -> None:
    """Score FILE: EDF, EDF+, BDF or delimited text, gzipped or not. Nothing is stored or sent."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Imports stand where they are needed, so that neither --help nor a refusal waits for scipy.
    from somnod.sources.files.reader import open_recording

    if report_path:
        check_report_path(report_path, [file])
    limits = load_config(config_path, secrets=False).alerts if config_path else None
    with progress_bar(f"Scoring {file.name}") as on_progress:
        recording = open_recording(file, **options)
        from somnod.history.analyze import analyze_recording

        analysis = analyze_recording(recording, limits=limits, on_progress=on_progress, summary_only=not as_json)
    echo_notes(analysis.notes)
    if as_json:
        sys.stdout.buffer.writelines(_json_pieces(analysis))
    else:
        from somnod.cli.analyze_summary import summary_lines

        click.echo("\n".join(summary_lines(analysis)))
    if report_path:
        _write_report(recording, file.name, limits, report_path)
    gc.freeze()  # or Python searches all of scipy for garbage on its way out


def _write_report(recording: "Recording", name: str, limits: AlertLimits | None, path: Path) -> None:
    from somnod.web.report import report_recording, write_report

    with progress_bar("Writing the report") as on_progress:
        write_report(report_recording(recording, name=name, limits=limits, on_progress=on_progress), path)
    click.echo(f"Wrote {path}", err=True)


def _json_pieces(analysis: "Analysis") -> Iterator[bytes]:
    """In pieces, since the text of a long recording is as large as its records."""
    encode = msgspec.json.encode
    for number, (name, value) in enumerate(msgspec.structs.asdict(analysis).items()):
        yield (b"," if number else b"{") + encode(name) + b":"
        if isinstance(value, list):
            yield b"["
            for start in range(0, len(value), _RECORDS_AT_ONCE):
                yield (b"," if start else b"") + encode(value[start : start + _RECORDS_AT_ONCE])[1:-1]
            yield b"]"
        else:
            yield encode(value)
    yield b"}\n"
