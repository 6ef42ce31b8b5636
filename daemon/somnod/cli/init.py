"""`somnod init`."""

import os
import shlex
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import click
from click.core import ParameterSource

from somnod.channels import NASAL_KINDS, NASAL_ROLES, OXIMETER_ROLES, ROLES
from somnod.cli.config_edit import toml_value
from somnod.cli.config_lookup import (
    LOCAL_CONFIG,
    find_config,
    is_service_config,
    require_config,
    service_needs_sudo,
    systemctl_command,
)
from somnod.cli.guidance import blind_spot_lines
from somnod.cli.lan import open_to_lan
from somnod.cli.page_token import weak_token_warning
from somnod.cli.server_options import ServerOptions, server_options
from somnod.cli.servers import checked_servers, save_servers
from somnod.cli.sign_in_code import show_sign_in_code
from somnod.cli.starter_tables import output_tables, waking_hint
from somnod.config.addresses import is_network_port, why_bad_address
from somnod.config.loading import load_config
from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.sources.serial.fixed_formats import FIXED_FORMATS
from somnod.sources.serial.probing import USUAL_BAUDS, Finding, other_device_name, probe_all, usb_ports
from somnod.sources.serial.proposal import Proposal, Roles, propose
from somnod.web.grade_words import blind_spots

_NEW_CONFIG_OPTIONS = ("name", "ports", "formats", "baud", "channels", "nasal_kind")


@click.command()
@click.option(
    "--config",
    "path",
    type=click.Path(path_type=Path, dir_okay=False),
    default=LOCAL_CONFIG,
    show_default=True,
    help="The file to write.",
)
@click.option("--name", default="bedroom", show_default=True, help="The sleeper's name.")
@click.option(
    "--port",
    "ports",
    multiple=True,
    metavar="DEVICE",
    help="Listen here only: a serial device, or socket://HOST:PORT. Repeat it for each board and oximeter.",
)
@click.option(
    "--format",
    "formats",
    multiple=True,
    type=click.Choice(["auto", *FIXED_FORMATS], case_sensitive=False),
    help="For an oximeter that must be asked to send. Give it once for each --port, in their order.",
)
@click.option("--baud", type=click.IntRange(300, 12_000_000), metavar="RATE", help="Try this baud rate only.")
@click.option(
    "--channels",
    multiple=True,
    metavar="ROLE,...",
    help=f"What each column is: {', '.join(ROLES)} or skip. Repeat it for each board.",
)
@click.option(
    "--nasal-kind",
    type=click.Choice(NASAL_KINDS, case_sensitive=False),
    default="cantilever",
    show_default=True,
    help="The nasal sensors.",
)
@click.option("--force", is_flag=True, help="Replace the file if it exists, and keep the old one as FILE.bak.")
@click.option(
    "--lan",
    is_flag=True,
    help="Put the page on the home network, and show a QR code that signs a phone in. A config that exists is kept.",
)
@server_options
def command(
    path: Path,
    name: str,
    ports: Sequence[str],
    formats: Sequence[str],
    baud: int | None,
    channels: Sequence[str],
    nasal_kind: str,
    force: bool,
    lan: bool,
    **server_flags: Any,
) -> None:
    """Find the sensor boards and oximeters, their baud rate, format, channels and sample rate, and write a config.

    Without --port it listens to every USB serial device that is not in use. It sends them nothing and puts their
    settings back, but opening a port restarts an Arduino. Without sudo it cannot see other users' programs.

    --influxdb and --mqtt are saved only if a real write and a real publish work, also into a config that exists.
    """
    servers = ServerOptions(**server_flags)
    is_addition = lan or servers.influxdb or servers.mqtt
    if is_addition and not force and not _is_given("path", *_NEW_CONFIG_OPTIONS):
        # On a machine with the service, its config is meant, and its board must not be opened.
        path = require_config(None) if service_needs_sudo() else find_config() or path
    if force or not os.path.lexists(path):
        named_ports = _named_ports(ports, formats)
        checked = checked_servers(servers, Config(name=name))
        _write_new(path, name, named_ports, baud, channels, nasal_kind)
        save_servers(path, name, checked)
        if lan:
            _show_on_lan(path)
        _tell_next_steps(path, lan=lan)
    elif is_addition:
        if _is_given(*_NEW_CONFIG_OPTIONS):
            click.echo(f"{path} exists, so its sleeper and boards are kept; --force replaces it.", err=True)
        _add_to_existing(path, servers, lan=lan)
    else:
        raise SomnodError(f"{path} exists; choose another file with --config, or replace it with --force")


def _add_to_existing(path: Path, servers: ServerOptions, *, lan: bool) -> None:
    config = load_config(path, secrets=False)
    has_new_servers = save_servers(path, config.name, checked_servers(servers, config))
    has_new_page = lan and _show_on_lan(path)
    if has_new_servers or has_new_page:
        restart = systemctl_command("restart", path) if is_service_config(path) else "restart somnod"
        settings = "The settings" if has_new_servers else "The page's settings"
        click.echo(f"{settings} have changed. To apply them: {restart}")


def _is_given(*options: str) -> bool:
    context = click.get_current_context()
    return any(context.get_parameter_source(option) is not ParameterSource.DEFAULT for option in options)


def _write_new(
    path: Path, name: str, ports: Mapping[str, str | None], baud: int | None, channels: Sequence[str], nasal_kind: str
) -> None:
    if not os.access(path.parent, os.W_OK):
        raise SomnodError(f"cannot write in {path.parent}; create the folder, use sudo, or choose another --config")
    chosen = [_parse_roles(text) for text in channels]
    proposals = propose(_find_boards(ports, (baud,) if baud else USUAL_BAUDS), chosen)
    roles = [role for proposal in proposals for role in proposal.roles if role != "skip"]
    if roles and set(roles) <= set(OXIMETER_ROLES):
        raise SomnodError(
            "only an oximeter was found. It shows no breathing, so nothing was written; run this again with a sensor "
            f"board too, or add these lines to a config that has one:\n\n{_source_table(proposals[0], nasal_kind)}"
        )
    tables = [f"# `somnod init` wrote this. docs/configuration.md has every key.\n\nname = {toml_value(name)}\n"]
    tables += [_source_table(proposal, nasal_kind) for proposal in proposals]
    _write(path, "\n".join([*tables, output_tables(name)]))
    for proposal in proposals:
        source = proposal.source
        at_baud = "" if source.is_on_network else f" at {source.baud} baud"
        rate = "" if source.wire_format.fixed_roles else f", {proposal.rate_hz:g} Hz"
        click.echo(f"{source.port}: {source.effective_format} format{at_baud}{rate}")
        click.echo(f"  channels: {', '.join(proposal.roles)}{' (a guess: check it)' if proposal.is_guess else ''}")
    for line in blind_spot_lines(blind_spots(roles)):
        click.echo(line)
    click.echo(waking_hint())


def _show_on_lan(path: Path) -> bool:
    """Return whether the config or the token has changed."""
    web, changed = open_to_lan(path)
    show_sign_in_code(web)
    if warning := weak_token_warning(web):
        click.echo(f"Warning: {warning}", err=True)
    return changed


def _tell_next_steps(path: Path, *, lan: bool) -> None:
    option = "" if path.absolute() == LOCAL_CONFIG.absolute() else f" --config {shlex.quote(str(path))}"
    steps = {
        "doctor": "check the signals, and what can wake you",
        "doctor --guided": "try each sensor in bed, step by step",
        "run": "monitor, until Ctrl-C",
        "test-alert": "try the alarm, from a second terminal",
        "init --lan": "show a new QR code" if lan else "open the page to a phone",
    }
    width = max(map(len, steps)) + len(option)
    click.echo(f"Wrote {path}. Next{'' if option else ', in this folder'}:")
    for step, purpose in steps.items():
        click.echo(f"  somnod {step + option:<{width}}  # {purpose}")


def _parse_roles(text: str) -> Roles:
    names = tuple(name.strip().lower() for name in text.split(","))
    for name in names:
        if name not in (*ROLES, "skip"):
            raise SomnodError(f"unknown role {name!r} in --channels; choose from {', '.join(ROLES)}, skip")
    return cast(Roles, names)


def _named_ports(ports: Sequence[str], formats: Sequence[str]) -> dict[str, str | None]:
    """Each device once, under whatever names, with the format that was given for it."""
    if formats and len(formats) != len(ports):
        raise SomnodError("give --format once for each --port, in their order, and auto for a sensor board")
    devices: dict[str, tuple[str, str | None]] = {}
    for port, name in zip(ports, formats or ["auto"] * len(ports), strict=True):
        if problem := why_bad_address(port):
            raise SomnodError(f"--port {port} is neither a device nor an address; {problem}")
        full_name = port if is_network_port(port) else str(Path(port).absolute())
        devices.setdefault(os.path.realpath(port), (full_name, None if name == "auto" else name))
    return dict(devices.values())


def _find_boards(ports: Mapping[str, str | None], bauds: Sequence[int]) -> list[Finding]:
    """A port that was asked for must hold a board; one that was merely found may be anything."""
    candidates = ports or dict.fromkeys(_usb_sensors())
    click.echo(f"Listening to {', '.join(candidates)}; this takes about 10 s.", err=True)
    findings, problems = probe_all(candidates, bauds)
    if problems and (ports or not findings):
        raise SomnodError("\n".join(problems))
    for problem in problems:
        click.echo(f"Left out: {problem}", err=True)
    return findings


def _usb_sensors() -> list[str]:
    """The USB serial devices, but for those that are plainly something else."""
    names = {port: other_device_name(port) for port in usb_ports()}
    for name in filter(None, names.values()):
        click.echo(f"Left out: {name} is no sensor by its name, and was not opened; --port tries it.", err=True)
    if all(names.values()):
        raise SomnodError(
            f"there is no {'other ' if names else ''}USB serial device; "
            "plug the board in with a data cable, or name it with --port"
        )
    return [port for port, name in names.items() if not name]


def _source_table(proposal: Proposal, nasal_kind: str) -> str:
    source = proposal.source
    lines = ["[[source]]", f"port = {toml_value(source.port)}"]
    if not source.is_on_network and not (source.wire_format.fixed_roles and source.baud == USUAL_BAUDS[0]):
        lines.append(f"baud = {source.baud}")
    if source.format:
        lines.append(f"format = {toml_value(source.format)}")
    if source.rate_hz:
        lines.append(f"rate_hz = {source.rate_hz:g}")
    if proposal.is_guess:
        lines.append(f"# A guess. Give each column its role: {', '.join(ROLES)} or skip.")
    if source.channels:
        lines.append(f"channels = {toml_value(source.channels)}")
    if set(proposal.roles) & set(NASAL_ROLES) and source.format != "discharge":
        lines.append(f"nasal_kind = {toml_value(nasal_kind)}")
    return "\n".join(lines) + "\n"


def _write(path: Path, text: str) -> None:
    """Only a config that loads takes the file's place."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, path.name)
            draft.write_text(text, encoding="utf-8", errors="replace")
            try:
                load_config(draft, needs_source=True)
            except SomnodError as error:
                raise SomnodError(f"nothing was written: {str(error).replace(str(draft), 'the new config')}") from error
        if path.exists():
            shutil.copy2(path, f"{path}.bak")
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise SomnodError(
            f"cannot write {error.filename or path}: {error.strerror}; choose another --config"
        ) from error
