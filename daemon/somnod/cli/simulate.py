"""`somnod simulate`."""

import contextlib
import json
import shlex
import signal
from pathlib import Path

import click

from somnod.channels import MAX_RATE_HZ, MIN_RATE_HZ, NASAL_KINDS, NASAL_ROLES, ROLES, Channel, NasalKind, Role
from somnod.cli.file_names import check_ending
from somnod.cli.progress import progress_bar
from somnod.errors import SomnodError
from somnod.sources.simulator.nights import night_script
from somnod.sources.simulator.script import parse_duration_s
from somnod.sources.simulator.simulation import Simulation
from somnod.sources.simulator.terminal import linked_terminal
from somnod.sources.simulator.writing import write_csv, write_edf, write_truth
from somnod.storage.private_files import private_draft

_WRITERS = {".csv": write_csv, ".edf": write_edf}
_NIGHT = "8h"
_SLOWEST_SPEED = 0.01


@click.command()
@click.argument("output", type=click.Path(readable=False, path_type=Path))
@click.option("--pty", is_flag=True, help="Make OUTPUT a serial port, and play while a reader has it open.")
@click.option("--script", metavar="STEPS", help="What happens, as in 'breathe 60; central 30; turn; breathe 2m'.")
@click.option("--duration", metavar="TIME", help=f"Without --script, a night of this length. Default: {_NIGHT}.")
@click.option("--event-index", type=float, metavar="PER_HOUR", help="That night's apneas and hypopneas. Default: 0.")
@click.option(
    "--channel",
    "roles",
    type=click.Choice(ROLES, case_sensitive=False),
    multiple=True,
    default=("bed", "nasal_left", "nasal_right"),
    help="Repeat it for each. Default: bed, nasal_left and nasal_right.",
)
@click.option(
    "--nasal-kind", type=click.Choice(NASAL_KINDS, case_sensitive=False), default="cantilever", show_default=True
)
@click.option(
    "--rate",
    "rate_hz",
    type=click.IntRange(int(MIN_RATE_HZ), int(MAX_RATE_HZ)),
    default=100,
    metavar="HZ",
    help="Default: 100.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="NUMBER", help="Another sleeper. Default: 0.")
@click.option("--speed", type=float, metavar="TIMES", help="With --pty, times real time. Default: 1.")
@click.option(
    "--truth",
    type=click.Path(readable=False, path_type=Path),
    metavar="FILE",
    help="Also write the true breaths, beats and events as JSON.",
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
def command(
    output: Path,
    pty: bool,
    script: str | None,
    duration: str | None,
    event_index: float | None,
    roles: tuple[Role, ...],
    nasal_kind: NasalKind,
    rate_hz: int,
    seed: int,
    speed: float | None,
    truth: Path | None,
    force: bool,
) -> None:
    """Write a simulated sleeper to OUTPUT, a .csv or .edf file, or with --pty play it as a sensor board would."""
    if script is not None and (duration, event_index) != (None, None):
        raise click.UsageError("--duration and --event-index shape the ready-made night; leave them out with --script.")
    if speed is not None and not (pty and speed >= _SLOWEST_SPEED):
        raise click.UsageError(f"--speed goes with --pty, and must be {_SLOWEST_SPEED} or more.")
    if not pty and output.suffix.lower() not in _WRITERS:
        raise click.UsageError(f"{output} must end in {' or '.join(_WRITERS)}; or add --pty to make it a port.")
    _check_free([path for path in (None if pty else output, truth) if path], force=force)
    if truth and truth.resolve() == output.resolve():
        raise click.UsageError("--truth needs a name of its own.")
    if truth:
        check_ending(truth, "JSON", "--truth")
    if script is None:
        script = night_script(parse_duration_s(duration or _NIGHT) / 3600, event_index=event_index or 0, seed=seed)
    simulation = Simulation(script, [Channel(role, rate_hz, nasal_kind) for role in roles], seed=seed)
    if truth:
        with private_draft(truth) as draft:
            write_truth(simulation, draft)
    if pty:
        _play(simulation, output, speed or 1.0)
    else:
        _write(simulation, output)


def _check_free(paths: list[Path], *, force: bool) -> None:
    for path in paths:
        if path.exists() and not (force and path.is_file()):
            raise SomnodError(f"{path} exists; choose another name{', or add --force' if path.is_file() else ''}")


def _write(simulation: Simulation, path: Path) -> None:
    with private_draft(path) as draft, progress_bar("Simulating") as on_progress:
        _WRITERS[path.suffix.lower()](simulation, draft, on_progress)
    kinds = {channel.nasal_kind for channel in simulation.channels if channel.role in NASAL_ROLES}
    flags = "".join(f" --nasal-kind {kind}" for kind in kinds)
    click.echo(f"Wrote {simulation.duration_s:g} s to {path}. Score it with")
    click.echo(f"  somnod analyze {shlex.quote(str(path))}{flags}")


def _play(simulation: Simulation, link: Path, speed: float) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the link is removed then too
    first = simulation.channels[0]
    source = {
        "port": str(link.absolute()),
        "rate_hz": first.rate_hz,
        "channels": [channel.role for channel in simulation.channels],
        "nasal_kind": first.nasal_kind,
    }
    with contextlib.suppress(KeyboardInterrupt), linked_terminal(link) as terminal:
        click.echo("[[source]]")
        for key, value in source.items():
            click.echo(f"{key} = {json.dumps(value, ensure_ascii=False)}")
        click.echo(f"# {simulation.duration_s:g} s will play once a reader opens the port. Ctrl-C stops it.")
        terminal.play(simulation, speed)
