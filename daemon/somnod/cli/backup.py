"""`somnod backup`: copy the store."""

from pathlib import Path

import click

from somnod.cli.at_rest import is_in_use
from somnod.cli.data_options import data_options
from somnod.cli.file_names import note_ending
from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.storage.backup import back_up
from somnod.storage.database import FILE_NAME
from somnod.storage.retention import MB
from somnod.storage.store import Store


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, readable=False, path_type=Path))
@data_options
@click.option("--force", is_flag=True, help="Replace an earlier backup in FOLDER.")
def command(folder: Path, config: Config, force: bool) -> None:
    """Copy all that is stored to FOLDER, also while the daemon runs. FOLDER then works as a data folder."""
    if folder.resolve() == Path(config.data_dir).resolve():
        raise SomnodError(f"{folder} is the data folder itself; choose another")
    with Store(config.data_dir) as store:
        if not store.database.exists():
            raise SomnodError(f"there is no store in {config.data_dir}; check --config or --data-dir")
        _prepare(folder, force=force)
        copy = back_up(store, folder)
    note_ending(folder, "a folder")
    click.echo(f"Wrote {copy} ({copy.stat().st_size / MB:.1f} MB)")


def _prepare(folder: Path, *, force: bool) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if (folder / FILE_NAME).exists() and not force:
            raise SomnodError(f"{folder / FILE_NAME} exists; add --force to replace it")
    except OSError as error:
        raise SomnodError(f"cannot write to {folder}: {error.strerror}") from error
    if is_in_use(folder):
        raise SomnodError(f"{folder} is in use as the data folder of a running somnod; choose another")
