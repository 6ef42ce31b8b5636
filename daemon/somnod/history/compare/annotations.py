"""What each format of a scoring is read into, and the limits that they share. docs/compare.md states the limits."""

import math
import re
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from somnod.errors import SomnodError
from somnod.sources.files.content import Content
from somnod.sources.files.text_lines import guess_encoding
from somnod.text import printable_only

MAX_TEXT_BYTES = 16 * 2**20  # a night of 1,500 events and epochs takes about 0.3 MiB as XML
MAX_ANNOTATIONS = 200_000  # 14 days hold 40,320 epochs
EPOCH_S = 30.0
SHORTEST_EVENT_S = 10.0
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")  # from a terminal; its "m" would read as a mixed apnea


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float | None
    label: str


@dataclass
class AnnotationFile:
    """A scoring as its file has it, before its labels are understood."""

    annotations: list[Annotation] = field(default_factory=list)
    started_at: datetime | None = None
    """The moment from which the onsets count."""
    time_of_day_s: float | None = None
    """The clock time of that moment, where the date is withheld."""
    needs_start: bool = False
    """The onsets were dates and times, so they say nothing about a recording that has no start."""
    has_clock_onsets: bool = False
    """The onsets were like 01:10:00, which may be on the clock or from the start."""
    watched_s: float = 0.0
    """For how long from its start the file is known to list every event, even if there was none."""
    notes: list[str] = field(default_factory=list)

    def add(self, onset_s: float, duration_s: float | None, label: str) -> None:
        if len(self.annotations) == MAX_ANNOTATIONS:
            raise SomnodError(f"it has more than the limit of {MAX_ANNOTATIONS:,} annotations")
        if not math.isfinite(onset_s) or not 0 <= (duration_s or 0) < math.inf:
            raise SomnodError(f"{shortened(label)!r} at {onset_s:g} s lasts {duration_s} s, which is impossible")
        self.annotations.append(Annotation(onset_s, duration_s, " ".join(label.split())))


def read_text(content: Content) -> str:
    """The whole of a text file, whatever its encoding, with LF for each line end."""
    raw = content.head(MAX_TEXT_BYTES + 1)
    if len(raw) > MAX_TEXT_BYTES:
        raise SomnodError(f"it is larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB for a scoring in XML or CSV")
    if content.cut_short:
        raise SomnodError("its gzip compression is cut short; copy the file again")
    text = _COLOUR_CODE.sub("", raw.decode(guess_encoding(raw), errors="replace"))
    return text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def shortened(text: str, most: int = 60) -> str:
    """A file's own words, made fit to be shown on one line of a terminal."""
    shown = printable_only(text[:most], "?")
    return shown + ("..." if len(text) > most else "")
