"""What `somnod init --influxdb` and `--mqtt` do: try each server for real, and only then save its settings."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

import click
from msgspec.structs import replace

from somnod.cli.certificates import read_certificates
from somnod.cli.config_edit import Values, setting_keys
from somnod.cli.config_lookup import is_service_config
from somnod.cli.server_options import DEFAULT_BUCKET, DEFAULT_ORG, ServerOptions, mqtt_keys
from somnod.config.checks import check_config, check_secrets
from somnod.config.document import BadKeyError
from somnod.config.schema import Config, InfluxConfig, MqttConfig
from somnod.config.secrets import read_secret
from somnod.config.shape import to_config
from somnod.errors import SomnodError
from somnod.storage.private_files import give_to_folders_owner, private_draft

_SECRET_MODE, _CERTIFICATE_MODE = 0o600, 0o644


@dataclass(frozen=True)
class Server:
    table: Literal["influxdb", "mqtt"]
    settings: InfluxConfig | MqttConfig
    """With the secret."""
    keys: dict[str, Any]
    """What to write into the table. None removes a key."""
    certificates: str | None

    @property
    def secret(self) -> str | None:
        return getattr(self.settings, self.settings.secret_key) or None


def checked_servers(options: ServerOptions, config: Config) -> list[Server]:
    """`config` is the one so far, without its secrets. Nothing of it is changed."""
    try:
        servers = list(_named_servers(options, config))
        for server in servers:
            _check(server, config.name)
    except (BadKeyError, SomnodError) as error:
        raise SomnodError(f"{error}\nNothing was changed.") from error
    return servers


def save_servers(path: Path, name: str, servers: Sequence[Server]) -> bool:
    """Return whether the config, a secret or a certificate has changed."""
    # The unit takes its credentials from the folder that is named like the config.
    is_service = is_service_config(path)
    stem = path.stem if is_service else name
    tables: dict[str, Values] = {}
    files: list[tuple[str, str | None, int]] = []
    for server in servers:
        key = server.settings.secret_key
        secret_file = f"{stem}/{server.table}-{key}"
        keys = {key: None, f"{key}_env": None, f"{key}_file": secret_file if server.secret else None}
        if server.secret or is_service:  # the unit would hand an old secret to the new server
            files.append((secret_file, server.secret and f"{server.secret}\n", _SECRET_MODE))
        if server.certificates:
            # Beside the config: the service sees neither /home nor the folder of secrets.
            keys["ca_file"] = ca_file = f"{stem}-{server.table}-ca.pem"
            files.append((ca_file, server.certificates, _CERTIFICATE_MODE))
        tables[server.table] = server.keys | keys
    with setting_keys(path, tables) as has_new_keys:
        has_new_files = [_store(path.parent / file, text, mode) for file, text, mode in files]
    return has_new_keys or any(has_new_files)


def _named_servers(options: ServerOptions, config: Config) -> Iterator[Server]:
    certificates = read_certificates(options.ca_file) if options.ca_file else None
    if options.influxdb:
        keys = {
            "url": options.influxdb,
            "org": options.influxdb_org or (config.influxdb.org if config.influxdb else DEFAULT_ORG),
            "bucket": options.influxdb_bucket or (config.influxdb.bucket if config.influxdb else DEFAULT_BUCKET),
        }
        yield _server("influxdb", keys, config, options.influxdb_token_file, certificates)
    if options.mqtt:
        yield _server("mqtt", mqtt_keys(options.mqtt), config, options.mqtt_password_file, certificates)


def _server(
    table: Literal["influxdb", "mqtt"],
    keys: dict[str, Any],
    config: Config,
    secret_file: Path | None,
    certificates: str | None,
) -> Server:
    """The secret and the trust that were set up for one host are never carried over to another."""
    alone = to_config({"name": config.name, table: {key: value for key, value in keys.items() if value is not None}})
    check_config(alone)
    settings, old = getattr(alone, table), getattr(config, table)
    if old and _host(old) != _host(settings):
        old = None
    if old and _is_tls(settings) and not certificates:
        settings = replace(settings, ca_file=old.ca_file, verify_tls=old.verify_tls)
    else:
        keys = keys | {"ca_file": None, "verify_tls": None}
    settings = replace(settings, **{settings.secret_key: _secret(table, settings, old, secret_file)})
    check_secrets(replace(alone, **{table: settings}))
    return Server(table, settings, keys, certificates if _is_tls(settings) else None)


def _host(settings: InfluxConfig | MqttConfig) -> str | None:
    return settings.host.lower() if isinstance(settings, MqttConfig) else urlsplit(settings.url).hostname


def _is_tls(settings: InfluxConfig | MqttConfig) -> bool:
    return settings.tls if isinstance(settings, MqttConfig) else urlsplit(settings.url).scheme == "https"


def _takes_secret(settings: InfluxConfig | MqttConfig) -> bool:
    return isinstance(settings, InfluxConfig) or bool(settings.username)


def _secret(
    table: str, settings: InfluxConfig | MqttConfig, old: InfluxConfig | MqttConfig | None, file: Path | None
) -> str | None:
    """From the file, else as typed, else the one that is saved."""
    if not _takes_secret(settings):
        if file:
            raise SomnodError("a password needs a user; name one in --mqtt, as in mqtt://USER@HOST")
        return None
    key = settings.secret_key
    if file:
        return read_secret(replace(settings, **{f"{key}_file": str(file)}), (table,))
    saved = None
    with contextlib.suppress(BadKeyError):  # a lost secret is what the user is about to replace
        saved = read_secret(old, (table,)) if old else None
    if not sys.stdin.isatty():
        return saved
    whose = f"{settings.username} at the broker" if isinstance(settings, MqttConfig) else "InfluxDB"
    question = f"The {key} for {whose} (Enter for {'the saved one' if saved else 'none'})"
    return str(click.prompt(question, default="", hide_input=True, show_default=False, err=True)).strip() or saved


def _check(server: Server, name: str) -> None:
    from somnod.outputs.influx.check import check_influx
    from somnod.outputs.mqtt.check import check_mqtt

    settings = server.settings
    with tempfile.NamedTemporaryFile("w", suffix=".pem") as copy:
        if server.certificates:
            copy.write(server.certificates)
            copy.flush()
            settings = replace(settings, ca_file=copy.name)
        try:
            if isinstance(settings, InfluxConfig):
                check_influx(settings, name)
                click.echo(f"InfluxDB at {settings.url} took a test point into {settings.bucket}.", err=True)
            else:
                check_mqtt(settings, name)
                click.echo(f"The broker at {settings.host} passed a test message on.", err=True)
        except SomnodError as error:
            raise SomnodError("\n".join([str(error), *_left_out(server)])) from error


def _left_out(server: Server) -> Iterator[str]:
    """A failed check names keys of the config, so say which options would have set them."""
    settings, key = server.settings, server.settings.secret_key
    if not _takes_secret(settings):
        yield "No user was given. If the broker wants one, write mqtt://USER@HOST."
    elif not server.secret:
        yield f"No {key} was given. If the server wants one, give --{server.table}-{key}-file or type it when asked."
    if _is_tls(settings) and settings.verify_tls and not (server.certificates or settings.ca_file):
        yield "Only public CAs were trusted. For a private one, give --ca-file."


def _store(file: Path, text: str | None, mode: int) -> bool:
    """Return whether the file has changed. None removes it."""
    try:
        if (file.read_bytes() if file.exists() else None) == (text and text.encode()):
            return False
        if text is None:
            file.unlink()
            return True
        if not file.parent.exists():
            file.parent.mkdir(mode=0o700)
            give_to_folders_owner(file.parent)
    except OSError as error:
        raise SomnodError(f"cannot write {file}: {error.strerror}; use sudo") from error
    except UnicodeEncodeError:
        raise SomnodError(f"this locale cannot name the file {file}; set LC_ALL=C.UTF-8") from None
    with private_draft(file) as draft:
        draft.write_text(text, encoding="utf-8")
        draft.chmod(mode)
    return True
