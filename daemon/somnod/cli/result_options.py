"""The options that `analyze` and `compare` share, beyond those that say how to read a file."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click

from somnod.cli.config_lookup import find_config
from somnod.cli.file_names import check_ending
from somnod.errors import SomnodError

_Command = TypeVar("_Command", bound=Callable[..., Any])

limits_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    # A recording belongs to no sleeper, so the service's configs are left out.
    callback=lambda _context, _option, path: path or find_config(of_service=False),
    help="Use the alert limits of this daemon's config, as `import` does. Default: ./somnod.toml, if it is there.",
)


def report_option(help_text: str) -> Callable[[_Command], _Command]:
    path_type = click.Path(dir_okay=False, path_type=Path)
    return click.option("--report", "report_path", type=path_type, metavar="OUT.html", help=help_text)


def check_report_path(path: Path, inputs: Iterable[Path]) -> None:
    """Before the work, not after it."""
    if not os.access(path.parent, os.W_OK):
        raise SomnodError(f"cannot write in {path.parent}; create the folder, or give --report another")
    for file in inputs:
        if os.path.realpath(path) == os.path.realpath(file):
            raise SomnodError(f"--report would overwrite {file}; give the report another name")
    check_ending(path, "HTML", "a report")
