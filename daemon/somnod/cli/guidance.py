"""What goes with a grade, laid out for the terminal."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence

from somnod.analysis.nights import Night
from somnod.web import grade_words

_LABEL_WIDTH = 18
_NARROWEST, _WIDEST = 50, 110


def guidance_lines(night: Night) -> Iterator[str]:
    yield from limit_lines(night)
    yield from next_step_lines(night)


def limit_lines(night: Night) -> Iterator[str]:
    yield from paragraph("How sure this is", grade_words.night_uncertainty(night))
    yield from blind_spot_lines(grade_words.night_blind_spots(night))


def blind_spot_lines(spots: Sequence[str]) -> Iterator[str]:
    for number, spot in enumerate(spots):
        yield from paragraph("" if number else "Blind spots", spot)


def next_step_lines(*nights: Night) -> list[str]:
    return paragraph("What to do next", grade_words.next_step(*nights))


def paragraph(label: str, text: str | None) -> list[str]:
    """No lines without a text."""
    width = min(max(shutil.get_terminal_size((_WIDEST, 0)).columns, _NARROWEST), _WIDEST)
    first, later = label.ljust(_LABEL_WIDTH), " " * _LABEL_WIDTH
    return textwrap.wrap(text or "", width, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
