"""`somnod demo`."""

import contextlib
import os
import socket
import tempfile
from pathlib import Path
from typing import Unpack

import click
from msgspec.structs import replace

from somnod.cli.demo_view import DemoView
from somnod.cli.file_options import echo_notes, file_options
from somnod.cli.guidance import blind_spot_lines
from somnod.cli.progress import progress_bar
from somnod.config.checks import listen_address
from somnod.config.loading import load_config
from somnod.config.schema import Config, WebConfig
from somnod.service.daemon import Daemon
from somnod.service.demo import FIRST_PAUSE_S, PastNights, tonight
from somnod.service.lock import claimed
from somnod.service.logs import logging_to
from somnod.service.supervision import Supervisor
from somnod.sources.files.options import FileOptions
from somnod.sources.files.reader import open_recording
from somnod.sources.replay import Replay
from somnod.web.grade_words import blind_spots

NAME = "demo"
_NIGHTS = 14


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option(
    "--speed",
    type=click.FloatRange(0, min_open=True),
    default=1.0,
    metavar="TIMES",
    help="Times real time. Default: 1.",
)
@click.option(
    "--nights",
    type=click.IntRange(0, 730),
    metavar="COUNT",
    help=f"Nights of simulated history. Default: {_NIGHTS}, or none with FILE or --config.",
)
@click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help=f'Use its notifiers, broker and InfluxDB as the sleeper "{NAME}", and the folder {NAME} in its data_dir.',
)
@file_options
def command(
    file: Path | None, speed: float, nights: int | None, config_path: Path | None, **options: Unpack[FileOptions]
) -> None:
    """Watch the daemon work on a simulated sleeper, or on the recording FILE. Without --config nothing is kept or sent.

    With both --nights and --config it only fills the store and InfluxDB with simulated history.
    """
    os.umask(0o077)
    if file and nights:
        raise click.UsageError("Give FILE or --nights: simulated history does not belong beside a recording.")
    if config_path and nights:
        _fill(_as_demo(load_config(config_path)), nights)
        return
    source = Replay(recording := open_recording(file, **options) if file else tonight(), speed=speed)
    echo_notes(recording.notes)
    with contextlib.ExitStack() as stack:
        if config_path:
            config = _as_demo(load_config(config_path))
        else:
            config = Config(name=NAME, data_dir=stack.enter_context(tempfile.TemporaryDirectory(prefix="somnod-demo-")))
        night_count = nights if nights is not None else 0 if file or config_path else _NIGHTS
        _show(replace(config, web=_free_page()), source, file, night_count)


def _show(config: Config, source: Replay, file: Path | None, night_count: int) -> None:
    view, label = DemoView(), f"Replay of {file.name}" if file else "Simulated sleeper"
    with (
        logging_to(view),
        Supervisor() as supervisor,
        Daemon(config, source, origin="imported" if file else "simulated", label=label) as daemon,
        PastNights(config, night_count),
    ):
        click.echo(f"{label}, with {', '.join(channel.role for channel in source.channels)}. Ctrl-C stops the demo.")
        for line in blind_spot_lines(blind_spots([channel.role for channel in source.channels])):
            click.echo(line)
        click.echo(f"The page: {daemon.status().url}")
        if config.notifiers:
            click.echo(f'The config\'s [[notify]] tables are on: alarms will really go out, for the sleeper "{NAME}".')
        if night_count:
            click.echo(f"{night_count} simulated nights are being scored for it in the background, newest first.")
        if not file:
            click.echo(
                f"Breathing will stop after {FIRST_PAUSE_S} s, and the alert comes {config.alerts.apnea_s:g} s later."
            )
        with view.showing(daemon.status):
            daemon.run(supervisor)
    click.echo("The demo has stopped." if supervisor.stopping else "The recording has ended.")


def _fill(config: Config, night_count: int) -> None:
    with claimed(Path(config.data_dir)):
        with PastNights(config, night_count) as past, progress_bar("Scoring simulated nights") as on_progress:
            past.wait(on_progress)
        click.echo(f"{config.data_dir} holds {night_count} simulated nights; `somnod serve --data-dir` shows them.")
        if config.influxdb:
            from somnod.outputs.influx.forwarder import InfluxForwarder

            with contextlib.closing(InfluxForwarder(config.influxdb, config.name, Path(config.data_dir))) as forwarder:
                forwarder.drain()
            click.echo(f'InfluxDB has them in the bucket {config.influxdb.bucket}, as the sleeper "{config.name}".')


def _as_demo(config: Config) -> Config:
    """Simulated nights must never mix with a real sleeper's."""
    if config.name == NAME:
        return config
    return replace(config, name=NAME, data_dir=str(Path(config.data_dir, NAME)))


def _free_page() -> WebConfig:
    """The usual address, or another port if a real daemon has that one."""
    host, port = listen_address(WebConfig())
    try:
        socket.create_server((host, port)).close()
    except OSError:
        return WebConfig(listen=f"{host}:0")
    return WebConfig()
