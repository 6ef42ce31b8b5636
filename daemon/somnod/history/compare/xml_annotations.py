"""The two kinds of XML that the National Sleep Research Resource serves: its own, and Compumedics Profusion's.

An entity can be declared only in a DOCTYPE, and the parser stops at the start of one. So nothing is expanded or
fetched. No tree is built either: only the annotations are kept.
"""

import contextlib
import math
import re
from datetime import datetime
from xml.parsers import expat

from somnod.errors import SomnodError
from somnod.history.compare.annotations import EPOCH_S, AnnotationFile, shortened
from somnod.sources.files.text_cells import parse_number

MAX_DEPTH = 32  # Profusion's montages nest about 8 deep

_ROOTS = ("PSGAnnotation", "CMPStudyConfig")
_FIELDS = frozenset({"EventType", "EventConcept", "Name", "Start", "Duration", "ClockTime"})
_CLOCK_TIME = re.compile(r"(?:(\d\d\.\d\d\.\d\d) +)?(\d\d?)[.:](\d\d)[.:](\d\d)")
_WITHHELD_DATES = (None, "00.00.00", "01.01.85")
_UNSURE = "Hypopnea (tagged Unsure)"


def read_xml_annotations(text: str) -> AnnotationFile:
    return _Reader().read(text)


class _Reader:
    def __init__(self) -> None:
        self._found = AnnotationFile()
        self._path: list[str] = []
        self._text: list[str] = []
        self._fields: dict[str, str] = {}
        self._epoch_s = EPOCH_S
        self._epoch_places: list[int] = []
        """Where Profusion's stages stand among the annotations. Their times wait for the epoch's length."""

    def read(self, text: str) -> AnnotationFile:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text.append
        document = text.lstrip()
        blank_lines = text.count("\n", 0, len(text) - len(document))
        try:
            parser.Parse(document, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise SomnodError(
                f"its XML is damaged or cut short at line {error.lineno + blank_lines}: {cause}"
            ) from None
        except SomnodError as error:
            raise SomnodError(f"line {parser.CurrentLineNumber + blank_lines}: {error}") from None
        annotations = self._found.annotations
        for number, place in enumerate(self._epoch_places):
            annotations[place] = annotations[place]._replace(onset_s=number * self._epoch_s, duration_s=self._epoch_s)
        if unsure := sum(annotation.label == _UNSURE for annotation in annotations):
            self._found.notes.append(
                f"counted the tag Unsure as a hypopnea, as NSRR's MESA defines it ({unsure} in all)"
            )
        return self._found

    def _refuse_doctype(self, *_: object) -> None:
        raise SomnodError("it has a DOCTYPE, which could declare entities and is refused for safety; remove it")

    def _start(self, name: str, _attributes: object) -> None:
        name = name.rpartition(":")[2]
        if not self._path and name not in _ROOTS:
            raise SomnodError(f"its XML starts with <{shortened(name)}>, and a scoring with <{'> or <'.join(_ROOTS)}>")
        if len(self._path) == MAX_DEPTH:
            raise SomnodError(f"its elements nest deeper than the limit of {MAX_DEPTH}")
        self._path.append(name)
        self._text.clear()

    def _end(self, _name: str) -> None:
        name, text = self._path.pop(), " ".join("".join(self._text).split())
        self._text.clear()
        if name in _FIELDS and self._path[-1] == "ScoredEvent":
            self._fields[name] = text
        elif name == "ScoredEvent":
            self._add_event(self._fields)
            self._fields = {}
        elif name == "SleepStage" and self._path[-1] == "SleepStages":
            self._epoch_places.append(len(self._found.annotations))
            self._found.add(0, None, f"Stage {text}")
        elif name == "EpochLength" and len(self._path) == 1 and text:
            self._epoch_s = _seconds(text, name)
            if not 0 < self._epoch_s <= 3600:
                raise SomnodError(f"<EpochLength> is {self._epoch_s:g} s; it is usually {EPOCH_S:g}")

    def _add_event(self, fields: dict[str, str]) -> None:
        label = fields.get("EventConcept") or fields.get("Name")
        if not label:
            raise SomnodError("a <ScoredEvent> has neither an <EventConcept> nor a <Name>")
        if label == "Recording Start Time":
            self._set_start(fields.get("ClockTime", ""))
            return
        if fields.get("EventType", "").startswith("Stages") and (code := label.partition("|")[2]).isdigit():
            label = f"Stage {code}"
        elif label.partition("|")[0] == "Unsure":
            label = _UNSURE
        duration_s = _seconds(fields["Duration"], "Duration") if fields.get("Duration") else None
        self._found.add(_seconds(fields.get("Start", ""), "Start"), duration_s, label)

    def _set_start(self, clock_time: str) -> None:
        if match := _CLOCK_TIME.fullmatch(clock_time):
            date, hour, minute, second = match.groups()
            self._found.time_of_day_s = 3600 * int(hour) + 60 * int(minute) + int(second)
            if date not in _WITHHELD_DATES:
                with contextlib.suppress(ValueError):
                    stamp = f"{date} {hour}.{minute}.{second}"
                    self._found.started_at = datetime.strptime(stamp, "%d.%m.%y %H.%M.%S").astimezone()


def _seconds(text: str, element: str) -> float:
    number = None if text[-1:].isalpha() else parse_number(text)
    if number is None or math.isnan(number):
        raise SomnodError(f"<{element}> is {shortened(text)!r}, which is not a number of seconds")
    return number
