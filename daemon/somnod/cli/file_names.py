"""Notices a file name that promises another format than the one written. An unknown ending promises nothing."""

import shlex
from pathlib import Path
from typing import Literal, TypeAlias

from somnod.cli.file_options import echo_notes
from somnod.errors import SomnodError

Written: TypeAlias = Literal["HTML", "EDF+", "CSV", "JSON", "a folder"]

_OWN_ENDINGS: dict[Written, tuple[str, ...]] = {
    "HTML": (".html", ".htm"),
    "EDF+": (".edf",),
    "CSV": (".csv", ".txt"),
    "JSON": (".json", ".txt"),
    "a folder": (),
}
_KNOWN_ENDINGS = frozenset(
    {
        *(ending for endings in _OWN_ENDINGS.values() for ending in endings),
        *(".pdf", ".ps", ".doc", ".docx", ".odt", ".rtf", ".md", ".tex", ".epub", ".ppt", ".pptx"),
        *(".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp", ".tif", ".tiff", ".bmp"),
        *(".xls", ".xlsx", ".ods", ".tsv", ".xml", ".yaml", ".yml", ".toml"),
        *(".bdf", ".gdf", ".fif", ".wav", ".mat", ".npy", ".npz", ".h5", ".hdf5", ".parquet"),
        *(".db", ".sqlite", ".sqlite3", ".sql"),
        *(".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".zst", ".7z", ".rar"),
    }
)


def names_a_format(path: Path) -> bool:
    return path.suffix.lower() in _KNOWN_ENDINGS


def check_ending(path: Path, written: Written, what: str) -> None:
    """`what` is the subject of the refusal, as in "a report"."""
    if not _names_another_format(path, written):
        return
    cause = f"cannot write {path}: {what} is {written}, and the name says {path.suffix}"
    if written == "HTML" and path.suffix.lower() == ".pdf":
        raise SomnodError(f"{cause}.\n{_how_to_print(path)}")
    raise SomnodError(f"{cause}; end it in {_OWN_ENDINGS[written][0]}")


def note_ending(path: Path, written: Written) -> None:
    """For a command that says itself what it writes. A refusal would stop the scripts that name their files so."""
    if _names_another_format(path, written):
        echo_notes([f"{path} is {written}, although its name says {path.suffix}"])


def _names_another_format(path: Path, written: Written) -> bool:
    return names_a_format(path) and path.suffix.lower() not in _OWN_ENDINGS[written]


def _how_to_print(pdf: Path) -> str:
    html = pdf.with_suffix(".html")
    command = ["chromium", "--headless", "--no-pdf-header-footer", f"--print-to-pdf={pdf}", str(html.absolute())]
    return (
        f"For a PDF, write {html}, open it in a browser and print it to PDF; or then run, without sudo:\n"
        f"  {shlex.join(command)}"
    )
