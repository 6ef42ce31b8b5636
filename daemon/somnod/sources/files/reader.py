"""Opens a recording, telling its format from its content and never from its name."""

from os import PathLike
from pathlib import Path
from typing import Unpack

from somnod.errors import SomnodError
from somnod.sources.files.content import Content, blaming
from somnod.sources.files.edf import EdfRecording
from somnod.sources.files.edf_header import looks_like_edf
from somnod.sources.files.options import FileOptions, with_plain_roles
from somnod.sources.files.oximeter_export import OximeterExport, is_oximeter_export, read_oximeter_export
from somnod.sources.files.text import TextRecording
from somnod.sources.protocols import Recording

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"TDSm": "a LabVIEW TDMS file; save it as .lvm or CSV",
    b"SQLite format": "a database; `somnod export` writes a stored night as EDF+",
}


def open_recording(path: str | PathLike[str], **options: Unpack[FileOptions]) -> Recording:
    """Open an EDF, EDF+, BDF or delimited text file, gzipped or not. SomnodError says why one cannot be read."""
    if unknown := options.keys() - FileOptions.__optional_keys__:
        raise TypeError(f"unknown options {sorted(unknown)}; choose from {sorted(FileOptions.__optional_keys__)}")
    with blaming(Path(path)):
        content, options = open_content(Path(path)), with_plain_roles(options)
        if is_oximeter_export(content, options):
            raise SomnodError(
                "it is an oximeter's export, with no signal of breathing to score;"
                " `somnod import` attaches it to the stored night that it overlaps."
                " If a column does show breathing, name it with --channel"
            )
        return EdfRecording(content, options) if looks_like_edf(content) else TextRecording(content, options)


def open_oximeter_export(path: Path, label: str, options: FileOptions) -> OximeterExport | None:
    """None for any other file."""
    with blaming(path):
        content = open_content(path)
        if not is_oximeter_export(content, options):
            return None
        if any(options.values()):
            raise SomnodError("it is an oximeter's export, whose columns and times need no option; leave those out")
        return read_oximeter_export(content, label)


def open_content(path: Path) -> Content:
    """Refuses an empty file, and the formats that are known not to be readable."""
    content = Content(path)
    head = content.head(16)
    if not head:
        raise SomnodError("it is empty")
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise SomnodError(f"it is {what}")
    return content
