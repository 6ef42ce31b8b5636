"""The options of `somnod init` that name an InfluxDB or a broker, and the config keys that they stand for."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

import click

from somnod.config.addresses import is_host
from somnod.errors import SomnodError

_Command = TypeVar("_Command", bound=Callable[..., Any])

# As in deploy/compose. Only InfluxDB 2 reads the org.
DEFAULT_ORG, DEFAULT_BUCKET = "home", "sleep"

_FILE = click.Path(path_type=Path, dir_okay=False)
_ASKED = "Default: ask at the terminal."
_OPTIONS = (
    click.option("--influxdb", metavar="URL", help="An InfluxDB to check and write to, such as http://HOST:8086."),
    click.option("--influxdb-org", metavar="NAME", help=f"For InfluxDB 2. Default: as before, else {DEFAULT_ORG}."),
    click.option(
        "--influxdb-bucket", metavar="NAME", help=f"Or the database. Default: as before, else {DEFAULT_BUCKET}."
    ),
    click.option(
        "--influxdb-token-file", type=_FILE, help=f"Holds the token, or USER:PASSWORD for InfluxDB 1.8. {_ASKED}"
    ),
    click.option(
        "--mqtt", metavar="URL", help="A broker to check and publish to: mqtt://USER@HOST:PORT, or mqtts:// for TLS."
    ),
    click.option("--mqtt-password-file", type=_FILE, help=f"Holds that user's password. {_ASKED}"),
    click.option("--ca-file", type=_FILE, help="A private CA's certificate, for https:// and mqtts://. It is copied."),
)


def server_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@dataclass(frozen=True)
class ServerOptions:
    influxdb: str | None
    influxdb_org: str | None
    influxdb_bucket: str | None
    influxdb_token_file: Path | None
    mqtt: str | None
    mqtt_password_file: Path | None
    ca_file: Path | None

    def __post_init__(self) -> None:
        for field in fields(self):
            table, value = field.name.partition("_")[0], getattr(self, field.name)
            option = f"--{field.name.replace('_', '-')}"
            if value == "":
                raise SomnodError(f"{option} needs a value")
            if value and table in ("influxdb", "mqtt") and not getattr(self, table):
                raise SomnodError(f"{option} has no effect without --{table} URL")
        if self.ca_file and not (self.is_influxdb_tls or (self.mqtt and mqtt_keys(self.mqtt)["tls"])):
            raise SomnodError("--ca-file has no effect without --influxdb https://... or --mqtt mqtts://...")

    @property
    def is_influxdb_tls(self) -> bool:
        return (self.influxdb or "").lower().startswith("https://")


def mqtt_keys(address: str) -> dict[str, Any]:
    """None for a key that the table must not have. The address is never quoted: it may hold a password."""
    form = "--mqtt must look like mqtt://USER@HOST:1883, or mqtts://USER@HOST:8883 for TLS; user and port are optional"
    try:
        url = urlsplit(address if "://" in address else f"mqtt://{address}")
        port = url.port
    except ValueError:
        raise SomnodError(form) from None
    if url.password is not None:
        raise SomnodError(
            "take the password out of --mqtt, since other users can read a command line; "
            "type it when asked, or give --mqtt-password-file"
        )
    has_more = url.path.strip("/") or url.query or url.fragment
    if url.scheme not in ("mqtt", "mqtts") or not is_host(url.hostname or "") or port == 0 or has_more:
        raise SomnodError(form)
    username = unquote(url.username or "") or None
    return {"host": url.hostname, "port": port, "username": username, "tls": url.scheme == "mqtts" or None}
