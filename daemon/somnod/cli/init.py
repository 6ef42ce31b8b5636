"""`somnod init`."""

import json
import os
import shlex
import shutil
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import cast

import click

from somnod.channels import NASAL_KINDS, NASAL_ROLES, ROLES
from somnod.cli.guidance import blind_spot_lines
from somnod.config.loading import load_config
from somnod.errors import SomnodError
from somnod.sources.serial.probing import USUAL_BAUDS, Finding, probe, usb_ports
from somnod.sources.serial.proposal import Proposal, Roles, propose
from somnod.web.grade_words import blind_spots

_OUTPUTS = """\
# Alerts reach a phone or Home Assistant through an MQTT broker.
#[mqtt]
#host = "127.0.0.1"

#[influxdb]
#url = "http://127.0.0.1:8086"
#org = "home"
#bucket = "sleep"
#token_file = "influxdb-token"
"""


@click.command()
@click.option(
    "--config",
    "path",
    type=click.Path(path_type=Path, dir_okay=False),
    default="somnod.toml",
    show_default=True,
    help="The file to write.",
)
@click.option("--name", default="bedroom", show_default=True, help="The sleeper's name.")
@click.option("--port", "ports", multiple=True, metavar="DEVICE", help="Listen here only. Repeat it for each board.")
@click.option("--baud", type=click.IntRange(300, 12_000_000), metavar="RATE", help="Try this baud rate only.")
@click.option(
    "--channels",
    multiple=True,
    metavar="ROLE,...",
    help=f"What each column is: {', '.join(ROLES)} or skip. Repeat it for each board.",
)
@click.option(
    "--nasal-kind", type=click.Choice(NASAL_KINDS), default="cantilever", show_default=True, help="The nasal sensors."
)
@click.option("--force", is_flag=True, help="Replace the file if it exists, and keep the old one as FILE.bak.")
def command(
    path: Path, name: str, ports: Sequence[str], baud: int | None, channels: Sequence[str], nasal_kind: str, force: bool
) -> None:
    """Find the sensor boards, their baud rate, format, channels and sample rate, and write a config.

    Without --port it listens to every USB serial device. It sends them nothing, but opening a port restarts an Arduino.
    """
    if os.path.lexists(path) and not force:
        raise SomnodError(f"{path} exists; choose another file with --config, or replace it with --force")
    if not os.access(path.parent, os.W_OK):
        raise SomnodError(f"cannot write in {path.parent}; create the folder, use sudo, or choose another --config")
    chosen = [_parse_roles(text) for text in channels]
    proposals = propose(_find_boards(ports, (baud,) if baud else USUAL_BAUDS), chosen)
    tables = [f"# `somnod init` wrote this. docs/configuration.md has every key.\n\nname = {_toml(name)}\n"]
    _write(path, "\n".join([*tables, *(_source_table(proposal, nasal_kind) for proposal in proposals), _OUTPUTS]))
    for proposal in proposals:
        source = proposal.source
        click.echo(f"{source.port}: {source.effective_format} format at {source.baud} baud, {proposal.rate_hz:g} Hz")
        click.echo(f"  channels: {', '.join(proposal.roles)}{' (a guess: check it)' if proposal.is_guess else ''}")
    roles = [role for proposal in proposals for role in proposal.roles if role != "skip"]
    for line in blind_spot_lines(blind_spots(roles)):
        click.echo(line)
    click.echo(f"Wrote {path}. Next: somnod doctor --config {shlex.quote(str(path))}")


def _parse_roles(text: str) -> Roles:
    names = tuple(name.strip().lower() for name in text.split(","))
    for name in names:
        if name not in (*ROLES, "skip"):
            raise SomnodError(f"unknown role {name!r} in --channels; choose from {', '.join(ROLES)}, skip")
    return cast(Roles, names)


def _find_boards(ports: Sequence[str], bauds: Sequence[int]) -> list[Finding]:
    """A port that was asked for must hold a board; one that was merely found may be anything."""
    candidates = list(dict.fromkeys(str(Path(port).absolute()) for port in ports)) or usb_ports()
    if not candidates:
        raise SomnodError("there is no USB serial device; plug the board in with a data cable, or name it with --port")
    click.echo(f"Listening to {', '.join(candidates)}; this takes about 10 s.", err=True)
    findings, problems = [], []
    with ThreadPoolExecutor(len(candidates)) as pool:
        for future in [pool.submit(probe, port, bauds) for port in candidates]:
            try:
                findings.append(future.result())
            except SomnodError as error:
                problems.append(str(error))
    if problems and (ports or not findings):
        raise SomnodError("\n".join(problems))
    for problem in problems:
        click.echo(f"Left out: {problem}", err=True)
    return findings


def _source_table(proposal: Proposal, nasal_kind: str) -> str:
    source = proposal.source
    lines = ["[[source]]", f"port = {_toml(source.port)}", f"baud = {source.baud}"]
    if source.format:
        lines.append(f"format = {_toml(source.format)}")
    if source.rate_hz:
        lines.append(f"rate_hz = {source.rate_hz:g}")
    if proposal.is_guess:
        lines.append(f"# A guess. Give each column its role: {', '.join(ROLES)} or skip.")
    if source.channels:
        lines.append(f"channels = {_toml(source.channels)}")
    if set(proposal.roles) & set(NASAL_ROLES) and source.format != "discharge":
        lines.append(f"nasal_kind = {_toml(nasal_kind)}")
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    """JSON's strings and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False)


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
