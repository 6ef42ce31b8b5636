"""`somnod compare`: check somnod against another scoring of the same recordings."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import click

from somnod.cli.file_options import echo_notes, file_options
from somnod.cli.progress import progress_bar
from somnod.cli.result_options import check_report_path, limits_option, report_option
from somnod.config.loading import load_config
from somnod.errors import SomnodError
from somnod.history.compare.finding import PLACEHOLDER, find_reference, fits_many
from somnod.sources.files.options import FileOptions

if TYPE_CHECKING:
    from somnod.history.compare.comparison import Comparison, Failure


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option(
    "--reference",
    "references",
    multiple=True,
    type=click.Path(path_type=Path, readable=False),
    metavar="SCORED",
    help="The scoring: EDF+ annotations, NSRR or Profusion XML, or a CSV of onset_s,duration_s,type. For several "
    f"FILEs give a folder, a pattern such as 'xml/{PLACEHOLDER}-nsrr.xml', or repeat it for each. "
    "Default: FILE's own annotations.",
)
@click.option(
    "--reference-offset",
    "offset_s",
    type=float,
    metavar="SECONDS",
    help="Add this to the reference's times. Default: from the two start times, else 0.",
)
@file_options
@limits_option
@click.option("--json", "as_json", is_flag=True, help="Print the figures as one JSON object.")
@report_option("Also write a report with both scorings on one timeline.")
def command(
    files: tuple[Path, ...],
    references: tuple[Path, ...],
    offset_s: float | None,
    config_path: Path | None,
    as_json: bool,
    report_path: Path | None,
    **options: Unpack[FileOptions],
) -> None:
    """Score each FILE as `analyze` does, and measure how far that agrees with a reference. Nothing is stored or sent.

    Several FILEs are also pooled. If one cannot be compared the others still are, and the exit status is 1.
    """
    if offset_s is not None and not math.isfinite(offset_s):
        raise click.BadParameter(f"{offset_s} is not a number of seconds", param_hint="--reference-offset")
    given = _one_for_each(files, references)
    limits = load_config(config_path, secrets=False).alerts if config_path else None
    if report_path:
        check_report_path(report_path, _inputs(files, given))
    # Imported here, so that neither --help nor a refusal waits for scipy.
    from somnod.cli.compare_summary import as_utf8, summary_json, summary_lines
    from somnod.history.compare.comparison import compare_file

    def compare_one(place: int, on_progress: Callable[[float], None]) -> "Comparison":
        reference = find_reference(files[place], given[place], files)
        return compare_file(
            files[place], reference, offset_s=offset_s, limits=limits, on_progress=on_progress, **options
        )

    comparisons, failures = _compare_all(files, compare_one)
    for comparison in comparisons:
        echo_notes(f"{comparison.file.name}: {note}" if len(files) > 1 else note for note in comparison.notes)
    if as_json:
        sys.stdout.buffer.write(summary_json(comparisons, failures) + b"\n")
    elif comparisons:
        click.echo(as_utf8("\n".join(summary_lines(comparisons, failures))))
    for failure in failures:
        click.echo(f"Error: {failure.error}", err=True)
    if report_path and comparisons:
        from somnod.web.comparison_report import render_comparison
        from somnod.web.report import write_report

        report = render_comparison(comparisons, failures)
        write_report(report._replace(html=as_utf8(report.html)), report_path)
        click.echo(f"Wrote {report_path}", err=True)
    if failures:
        sys.exit(1)


def _one_for_each(files: Sequence[Path], references: Sequence[Path]) -> Sequence[Path | None]:
    if len(references) == len(files):
        return references
    if not references or (len(references) == 1 and fits_many(references[0])):
        return [references[0] if references else None] * len(files)
    raise click.UsageError(
        f"FILE is given {len(files)} times and --reference {len(references)}. Give --reference a folder, a pattern "
        f"such as 'xml/{PLACEHOLDER}-nsrr.xml', or repeat it once for each FILE, in the same order."
    )


def _inputs(files: Sequence[Path], given: Sequence[Path | None]) -> Iterator[Path]:
    for file, reference in zip(files, given, strict=True):
        yield file
        with contextlib.suppress(SomnodError):  # it is said when that file's turn comes
            yield find_reference(file, reference, files)


def _compare_all(
    files: Sequence[Path], compare_one: Callable[[int, Callable[[float], None]], "Comparison"]
) -> tuple[list["Comparison"], list["Failure"]]:
    from somnod.history.compare.comparison import Failure

    comparisons: list[Comparison] = []
    failures: list[Failure] = []
    with progress_bar(f"Comparing {files[0].name if len(files) == 1 else f'{len(files)} recordings'}") as on_progress:
        for place, file in enumerate(files):

            def on_file_progress(share: float, done: int = place) -> None:
                on_progress((done + share) / len(files))

            try:
                comparisons.append(compare_one(place, on_file_progress))
            except Exception as error:  # even a fault of our own must not lose hours of work on the other files
                if len(files) == 1:
                    raise
                cause = str(error) if isinstance(error, SomnodError) else f"{file}: somnod failed on it: {error!r}"
                failures.append(Failure(file=file, error=cause))
    return comparisons, failures
