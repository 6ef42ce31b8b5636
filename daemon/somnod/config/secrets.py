"""Finds a token, a password or an address for push: in the config, a file, the environment or systemd's credentials."""

import os
from pathlib import Path

from somnod.config.document import BadKeyError, Place, encoding_of, header
from somnod.config.schema import Table

MAX_SECRET_BYTES = 4096  # InfluxDB's tokens have under 100 characters, and an address for push under 300.


def read_secret(table: Table, where: Place) -> str | None:
    """From `key`, `key_file` or `key_env`; with none of them, from the credential named like `mqtt-password`."""
    key = table.secret_key
    given = {name: value for name in (key, f"{key}_file", f"{key}_env") if (value := getattr(table, name))}
    if len(given) > 1:
        raise BadKeyError((*where, list(given)[-1]), f"{header(where)} has {' and '.join(given)}; keep only one")
    if key in given:
        return str(given[key])
    if variable := given.get(f"{key}_env"):
        if secret := os.environ.get(variable):
            return secret
        # The name is not quoted: it is easy to paste the secret itself there.
        message = f"the environment variable that {key}_env in {header(where)} names is not set"
        raise BadKeyError((*where, f"{key}_env"), message)
    place = (*where, f"{key}_file")
    if file := given.get(f"{key}_file"):
        # A file that only root may read reaches the service as a credential of the same name.
        secret = _credential(Path(file).name, place) or _read(Path(file), place)
        if not secret:
            raise BadKeyError(place, f"{file} is empty; it must hold the {key}")
        return secret
    return _credential(f"{where[0]}-{key}", place)


def _credential(name: str, place: Place) -> str | None:
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if not folder or not Path(folder, name).is_file():
        return None
    return _read(Path(folder, name), place) or None


def _read(path: Path, place: Place) -> str:
    what = f"{place[-1]} in {header(place[:-1])}"
    try:
        with path.open("rb") as file:
            content = file.read(MAX_SECRET_BYTES + 1)
        if len(content) > MAX_SECRET_BYTES:
            raise BadKeyError(place, f"{what} is too large; the file must hold the secret alone")
        return content.decode(encoding_of(content)).removeprefix("\ufeff").strip()
    except OSError as error:
        raise BadKeyError(place, f"cannot read {path}, the {what}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise BadKeyError(place, f"{path}, the {what}, is not UTF-8 text; save it as such") from None
