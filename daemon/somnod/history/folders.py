"""Sorts the files under some paths into recordings, oximeters' exports, and what is neither."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from somnod.channels import MIN_RATE_HZ, OXIMETER_ROLES
from somnod.errors import SomnodError
from somnod.sources.files.content import Content, blaming
from somnod.sources.files.edf_header import looks_like_edf, read_header
from somnod.sources.files.labels import usual_role
from somnod.sources.files.options import FileOptions
from somnod.sources.files.oximeter_export import OximeterExport, is_oximeter_export, read_oximeter_export
from somnod.sources.files.reader import open_content, open_recording
from somnod.sources.files.selection import Signal, find_signal, printable
from somnod.sources.files.text_layout import find_layout
from somnod.sources.files.text_lines import line_batches
from somnod.sources.protocols import Recording

_SYSTEM_NAMES = {"system volume information", "$recycle.bin", "lost+found", "__macosx", "thumbs.db", "desktop.ini"}
# Their text can look like a table with a column for breathing.
_DOCUMENT = re.compile(r"(readme|licen[cs]e)(\..*)?|.*\.(md|json|xml|html|pdf|toml|py|ino)", re.IGNORECASE)
_EDF_NAME = re.compile(r".*\.[eb]df(\.gz)?", re.IGNORECASE)
# With its SpO2 and heart rate, it would pass for a ring's.
_VITALS_EXPORT = re.compile(rb"\W*time\W+time_s\W+breathing_rate\W")
_MOST_NAMED = 4


class Skipped(NamedTuple):
    reason: str


def list_files(paths: Iterable[Path]) -> dict[Path, Skipped | SomnodError | None]:
    """Each file once, by name, with what is already known against it. A path that is given counts even if hidden."""
    found: dict[Path, Skipped | SomnodError | None] = {}
    seen: set[str] = set()

    def visit(path: Path) -> None:
        if (real := os.path.realpath(path)) in seen:  # links can lead in a circle
            return
        seen.add(real)
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a bad path)
            found[path] = None
            return
        try:
            with blaming(path):
                children = sorted(path.iterdir(), key=name_order)
        except SomnodError as error:
            found[path], children = error, []
        for child in children:
            if child.name.startswith(".") or child.name.lower() in _SYSTEM_NAMES:
                found[child] = Skipped("it is hidden, or the system's")
            else:
                visit(child)

    for path in paths:
        visit(path)
    return found


def name_order(path: Path) -> list[str | int]:
    """night2 comes before night10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", str(path).casefold()))]


def open_file(path: Path, label: str, options: FileOptions) -> Recording | OximeterExport | Skipped:
    """SomnodError is for a file that may well hold a night, and cannot be read."""
    try:
        with blaming(path):
            content = open_content(path)
            if _VITALS_EXPORT.match(content.head(100)):
                return Skipped("it is somnod's export of a night's vitals")
            if is_oximeter_export(content, options):
                return read_oximeter_export(content, label)
        return open_recording(path, **options)
    except SomnodError:
        with blaming(path):
            reason = _why_no_breathing(path, options)
        if reason is None:
            raise
        return Skipped(reason)


def _why_no_breathing(path: Path, options: FileOptions) -> str | None:
    if _DOCUMENT.fullmatch(path.name) and path.is_file():
        return "it is no recording"
    try:
        content = open_content(path)
    except SomnodError as error:  # empty, a pipe, or of another format
        return str(error)
    if looks_like_edf(content):
        return _why_not_edf(content, options)
    if _EDF_NAME.fullmatch(path.name) or is_oximeter_export(content, options):
        return None
    try:
        with closing(line_batches(content)) as batches:
            layout = find_layout([*itertools.chain(next(batches), next(batches, [])[:1])])
    except SomnodError:
        return "it is no recording"
    return _why_not_signals([Signal(column.name, "") for column in layout.columns], options)


def _why_not_edf(content: Content, options: FileOptions) -> str | None:
    header = read_header(content)
    if header.record_s <= 0 or all(signal.is_annotations for signal in header.signals):
        return "it holds only annotations"
    if header.record_count <= 0 and content.size() < header.size + header.record_bytes:
        return "it has a header but no samples"
    sampled = [signal for signal in header.signals if not signal.is_annotations]
    listed = [Signal(signal.label, "", rate_hz=signal.sample_count / header.record_s) for signal in sampled]
    return _why_not_signals(listed, options)


def _why_not_signals(signals: list[Signal], options: FileOptions) -> str | None:
    breathing = list(_breathing(signals, options))
    if any(signal.rate_hz is None or signal.rate_hz >= MIN_RATE_HZ for signal in breathing):
        return None
    if breathing:
        return (
            f"{printable(breathing[0].label)!r} is sampled at {breathing[0].rate_hz:g} Hz, too slowly to show breaths"
        )
    names = [printable(signal.label) for signal in signals if signal.label]
    if not names:
        return "its columns have no names; if one shows breathing, give its number with --channel"
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"no name in it is that of a breathing signal ({', '.join(names[:_MOST_NAMED])}{more})"


def _breathing(signals: list[Signal], options: FileOptions) -> Iterator[Signal]:
    """Those that the user named, else those with a usual label."""
    named = options.get("channels")
    for signal in signals if not named else ():
        if (usual := usual_role(signal.label)) and usual[0] not in OXIMETER_ROLES:
            yield signal
    for role, wanted in (named or {}).items():
        try:
            signal = signals[find_signal(wanted, signals, "")]
        except SomnodError:
            continue
        if role not in OXIMETER_ROLES:
            yield signal
