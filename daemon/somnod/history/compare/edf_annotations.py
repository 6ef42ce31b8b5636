"""The annotations of an EDF+ or BDF+ file (Kemp and Olivan 2003), whether or not it has signals too."""

import re
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice

from somnod.errors import SomnodError
from somnod.history.compare.annotations import SHORTEST_EVENT_S, Annotation, AnnotationFile, shortened
from somnod.sources.files.content import Content
from somnod.sources.files.edf_header import Header, SignalHeader, read_header

_TIMED_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?|\.\d+)?)?\x14(.*)", re.DOTALL)
_RESMED_DAY_S = 86_400


def read_edf_annotations(content: Content) -> AnnotationFile:
    header = read_header(content)
    if not any(signal.is_annotations for signal in header.signals):
        raise SomnodError("it is an EDF file without annotations; give the file with the scoring as --reference")
    found = AnnotationFile(started_at=header.started_at)
    first_sample_s = None
    for onset_s, duration_s, labels in _timed_lists(content, header):
        if first_sample_s is None:
            # A record's first list has an empty label, and says when the record starts.
            first_sample_s = 0.0 if labels[0] or not header.record_s else onset_s
        for label in filter(None, labels):
            found.add(onset_s - first_sample_s, duration_s, label)
    if found.started_at and first_sample_s:
        if abs(first_sample_s) > 366 * 86_400:
            raise SomnodError(f"its first data record starts {first_sample_s:g} s from its start, which is impossible")
        found.started_at += timedelta(seconds=first_sample_s)
    if [signal.label for signal in header.signals] == ["EDF Annotations", "Crc16"]:
        _correct_resmed(found)
    elif not found.annotations:
        raise SomnodError("it is an EDF+ file without annotations; give the file with the scoring as --reference")
    return found


def _timed_lists(content: Content, header: Header) -> Iterator[tuple[float, float | None, list[str]]]:
    spans = [signal.span for signal in header.signals if signal.is_annotations]
    records = content.chunks(header.record_bytes, start=header.size)
    count = 0
    for record in islice(records, header.record_count if header.record_count > 0 else None):
        if len(record) < header.record_bytes:
            break
        count += 1
        for timed_list in (each for span in spans for each in record[span].split(b"\0") if each.strip()):
            match = _TIMED_LIST.fullmatch(timed_list)
            if match is None:
                raise SomnodError(f"data record {count} has a damaged annotation: {shortened(_text(timed_list))!r}")
            yield float(match[1]), float(match[2]) if match[2] else None, _text(match[3]).split("\x14")
    # A recording that is cut short loses signals and their annotations together, but a scoring alone would mislead.
    if count < header.record_count and not any(map(_is_sampled, header.signals)):
        raise SomnodError(f"it is cut short: it has {count} of {header.record_count} data records")


def _is_sampled(signal: SignalHeader) -> bool:
    return not signal.is_annotations and signal.label != "Crc16"


def _text(raw: bytes) -> str:
    """The standard asks for UTF-8, and older programs write Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _correct_resmed(found: AnnotationFile) -> None:
    """A ResMed machine's EVE file has the time at which each event ended, and often no length for a hypopnea."""
    found.annotations = [
        Annotation(end_s - (duration_s or SHORTEST_EVENT_S), duration_s or SHORTEST_EVENT_S, label)
        for end_s, duration_s, label in found.annotations
    ]
    found.watched_s = _RESMED_DAY_S
    found.notes.append(
        f"took each time in this ResMed file as an event's end, and an event without a length as {SHORTEST_EVENT_S:g} s"
    )
