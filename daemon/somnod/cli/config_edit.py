"""Sets keys in a config file, and leaves every other line as its owner wrote it."""

import contextlib
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from somnod.config.document import Document, encoding_of
from somnod.errors import SomnodError
from somnod.storage.private_files import private_draft

Values = Mapping[str, str | int | None]
"""None removes a key."""

_VALUE = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^\s#]+)"""


def toml_value(value: object) -> str:
    """JSON's strings, lists and truth values are TOML's too."""
    return json.dumps(value, ensure_ascii=False)


def set_keys(path: Path, table: str, values: Values) -> None:
    with setting_keys(path, {table: values}):
        pass


@contextlib.contextmanager
def setting_keys(path: Path, tables: Mapping[str, Values]) -> Iterator[bool]:
    """Yield whether a value changes. The block writes the files that the new values name.

    The config is replaced after the block, and only by one that reads as the old one with these values.
    """
    expected = Document(path).parse()
    content = path.read_bytes()
    encoding = encoding_of(content)
    errors = "surrogateescape" if encoding == "utf-8" else "replace"  # keeps the letters of a legacy code page
    text = content.decode(encoding, errors)
    changes = {
        table: changed
        for table, values in tables.items()
        if (changed := {key: value for key, value in values.items() if expected.get(table, {}).get(key) != value})
    }
    if not changes:
        yield False
        return
    with private_draft(path.resolve()) as draft:
        for table, values in changes.items():
            merged = {**expected.get(table, {}), **values}
            expected[table] = {key: value for key, value in merged.items() if value is not None}
            text = _with_keys(text, table, values)
            draft.write_bytes(text.encode(encoding, errors))
            if not _reads_as(draft, expected):
                lines = "".join(
                    f"\n  no {key}" if value is None else f"\n  {key} = {toml_value(value)}"
                    for key, value in values.items()
                )
                raise SomnodError(
                    f"{path} has no plain [{table}] table; set these keys there, and run this again:{lines}"
                )
        shutil.copymode(path, draft)
        with contextlib.suppress(PermissionError):  # only root can give a file away
            os.chown(draft, path.stat().st_uid, path.stat().st_gid)
        yield True


def _with_keys(text: str, table: str, values: Values) -> str:
    """New keys go right under the header: the comments at a table's end may be another table, commented out."""
    newline = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"
    lines = re.split(r"\r\n?|\n", text)
    header = re.compile(rf"""\ufeff?\s*\[\s*["']?{table}["']?\s*\]""")
    if not any(map(header.match, lines)):
        lines += [""] * bool(lines[-1]) + [f"[{table}]", ""]
    start = next(index for index, line in enumerate(lines) if header.match(line)) + 1
    end = next((index for index in range(start, len(lines)) if lines[index].lstrip().startswith("[")), len(lines))
    added, body = [], lines[start:end]
    for key, value in values.items():
        assignment = re.compile(rf"""(\s*["']?{key}["']?\s*=\s*){_VALUE}(.*)""")
        for index, line in enumerate(body):
            if old := assignment.fullmatch(line):
                body[index : index + 1] = [] if value is None else [old[1] + toml_value(value) + old[2]]
                break
        else:
            if value is not None:
                added.append(f"{key} = {toml_value(value)}")
    return newline.join([*lines[:start], *added, *body, *lines[end:]])


def _reads_as(path: Path, expected: object) -> bool:
    try:
        return Document(path).parse() == expected
    except SomnodError:
        return False
