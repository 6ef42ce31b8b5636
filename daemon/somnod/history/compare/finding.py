"""Which file holds the scoring of which recording."""

import re
from collections.abc import Sequence
from pathlib import Path

from somnod.errors import SomnodError
from somnod.sources.files.content import blaming

PLACEHOLDER = "{name}"

_ENDINGS = (".xml", ".csv", ".tsv", ".txt", ".edf", ".bdf")


def fits_many(given: Path) -> bool:
    """Whether it can give each of several recordings a scoring of its own."""
    return PLACEHOLDER in str(given) or given.is_dir()


def find_reference(file: Path, given: Path | None, recordings: Sequence[Path]) -> Path:
    """`given` is a file, a folder or a pattern. Without it, the scoring is within the recording."""
    if given is None:
        return file
    if PLACEHOLDER in str(given):
        return Path(str(given).replace(PLACEHOLDER, _name(file)))
    return _find_in_folder(file, given, recordings) if given.is_dir() else given


def _find_in_folder(file: Path, folder: Path, recordings: Sequence[Path]) -> Path:
    with blaming(file):
        file.stat()
    name = _name(file)
    # The scoring of night-2.edf begins with the name of night.edf too.
    longer = [other for other in map(_name, recordings) if len(other) > len(name) and _begins_with(other, name)]
    with blaming(folder):
        fitting = [
            path
            for path in folder.iterdir()
            if _begins_with(path.name, name)
            and not any(_begins_with(_name(path), other) for other in longer)
            and path.name.lower().removesuffix(".gz").endswith(_ENDINGS)
            and path.is_file()
            and not path.samefile(file)
        ]
    fitting = [path for path in fitting if _name(path).lower() == name.lower()] or fitting
    fitting.sort()
    if not fitting:
        raise SomnodError(f"{folder} has no scoring for {file.name}, such as {name}.csv or {name}-nsrr.xml")
    if len(fitting) > 1:
        pattern = folder / (PLACEHOLDER + fitting[0].name[len(name) :])
        raise SomnodError(
            f"{folder} has several scorings for {file.name}: {', '.join(path.name for path in fitting)}; "
            f"choose with a pattern, as in --reference '{pattern}'"
        )
    return fitting[0]


def _name(path: Path) -> str:
    """Without its ending, and without `.gz` after that."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _begins_with(text: str, name: str) -> bool:
    """`night1-nsrr` begins with `night1`, and `night10` does not."""
    return text.lower().startswith(name.lower()) and not re.match(r"[^\W_]", text[len(name) :])
