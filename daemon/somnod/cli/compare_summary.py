"""The result of `somnod compare` as text for the terminal, and as JSON."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import msgspec
from msgspec.structs import asdict

from somnod.history.compare.agreement import Agreement, agreement
from somnod.history.compare.comparison import Comparison, Failure, pool
from somnod.history.compare.reference import listed_labels
from somnod.web import comparison_words, words


def summary_lines(comparisons: Sequence[Comparison], failures: Sequence[Failure]) -> Iterator[str]:
    pooled = pool(comparisons)
    if len(comparisons) == 1 and not failures:
        (only,) = comparisons
        against = "its own annotations" if only.reference_file == only.file else only.reference_file.name
        yield f"{only.file.name} ({words.duration(only.duration_s)}) against {against}"
        figures = comparison_words.recording_figures(only)
    else:
        yield from _table([comparison_words.COLUMNS, *map(comparison_words.table_row, comparisons)])
        yield from (f"{failure.file.name}: not compared" for failure in failures)
        yield ""
        yield f"{words.counted(len(comparisons), 'recording')}, pooled"
        figures = comparison_words.pooled_figures(pooled)
    yield ""
    yield from _figure_lines(figures, pooled.agreement)
    ignored: Counter[str] = sum((Counter(each.reference.ignored_labels) for each in comparisons), Counter())
    if ignored:
        yield f"  {'Ignored labels':<21}{listed_labels(ignored)}"
    yield ""
    yield "somnod is not a medical device, and this is no diagnosis."


def summary_json(comparisons: Sequence[Comparison], failures: Sequence[Failure]) -> bytes:
    """The pooled figures. A single recording's own keys stand at the top level too."""
    recordings = [_recording_json(comparison) for comparison in comparisons]
    pooled = asdict(pool(comparisons))
    single = recordings[0] if len(recordings) == 1 and not failures else {}
    failed = [{"file": as_utf8(each.file), "error": as_utf8(each.error)} for each in failures]
    whole = asdict(pooled.pop("agreement")) | pooled | single | {"recordings": recordings, "failures": failed}
    return msgspec.json.encode(whole)


def _recording_json(comparison: Comparison) -> dict[str, object]:
    return {
        "file": as_utf8(comparison.file),
        "reference": as_utf8(comparison.reference_file),
        "duration_s": comparison.duration_s,
        "reference_offset_s": comparison.reference.offset_s,
        **asdict(agreement(comparison.counts)),
        **asdict(comparison.indices),
        "read_labels": comparison.reference.read_labels,
        "ignored_labels": comparison.reference.ignored_labels,
        "notes": comparison.notes,
    }


def as_utf8(text: str | Path) -> str:
    """A file's name need not be UTF-8, and what we write must be."""
    return str(text).encode(errors="replace").decode()


def _figure_lines(figures: Iterable[words.Figure], of: Agreement) -> Iterator[str]:
    for figure in figures:
        yield _line(figure.label, figure)
        if figure.label == "Recall":
            yield from (_line(f"  {each.label}", each) for each in comparison_words.recall_figures(of))


def _line(label: str, figure: words.Figure) -> str:
    return f"  {label:<21}{figure.value}" + (f" ({figure.remark})" if figure.remark else "")


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
