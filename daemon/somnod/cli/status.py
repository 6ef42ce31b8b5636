"""`somnod status`."""

import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import click
import msgspec

from somnod.cli.data_options import data_options
from somnod.config.schema import Config
from somnod.service import words
from somnod.service.control import ask
from somnod.status import DaemonStatus, NotifierHealth, OutputHealth, PortHealth
from somnod.web.grade_words import live_blind_spots

_OUTPUT_NAMES = {"store": "Store", "mqtt": "MQTT", "influxdb": "InfluxDB", "web": "Page"}


@click.command()
@data_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with Unix times.")
def command(config: Config, as_json: bool) -> None:
    """Show what the running daemon sees, and its health. The exit status is 1 if it has a problem or is not running."""
    status = ask(Path(config.data_dir))
    if as_json:
        click.echo(msgspec.json.encode(status))
    else:
        click.echo(f"{status.name}: running for {timedelta(seconds=round(status.uptime_s))} as process {status.pid}")
        for label, text in _rows(status):
            click.echo(f"  {label:<10}{text}")
    if status.health.problems or status.age_s > words.STALE_S:
        raise SystemExit(1)


def _rows(status: DaemonStatus) -> Iterator[tuple[str, str]]:
    if status.age_s > words.STALE_S:
        yield "Now", _alarming(words.headline(status))
        return
    yield "Now", words.activity(status.vitals)
    if status.vitals:
        yield "Vitals", words.figures(status.vitals)
        yield "Sensors", ", ".join(f"{role} {quality}" for role, quality in status.vitals.quality.items())
    for spot in live_blind_spots(status.vitals):
        yield "Blind", spot
    for notice in status.alerts:
        yield "Alert", _alarming(f"{notice.kind} ({notice.severity}{', silenced' * notice.silenced}): {notice.message}")
    if status.snoozed_s:
        yield "Snoozed", f"for another {status.snoozed_s / 60:.0f} min"
    for port in status.health.ports:
        yield "Port", _port(port)
        if port.battery_percent is not None:
            yield "Battery", f"{port.battery_percent} %{' when it last answered' * (port.state != 'ok')}"
    for output in status.health.outputs:
        yield _OUTPUT_NAMES[output.name], _output(output, status.url if output.name == "web" else None)
    for notifier in status.health.notifiers:
        yield "Notify", _notifier(notifier)
    if not status.health.can_wake:
        is_set_up = bool(status.health.notifiers) or any(output.name == "mqtt" for output in status.health.outputs)
        yield "Notify", _alarming(words.nobody_woken(is_set_up=is_set_up))
    if status.health.disk_free_mb is not None:
        yield "Disk", f"{status.health.disk_free_mb:,.0f} MB free"


def _port(port: PortHealth) -> str:
    parts = [_alarming(port.problem) if port.problem else f"{port.port} {port.state}"]
    if port.measured_rate_hz and not port.problem:
        parts.append(f"{port.measured_rate_hz:g} Hz")
    return "; ".join([*parts, f"{port.dropped_samples} samples dropped", f"{port.skipped_lines} lines skipped"])


def _output(output: OutputHealth, url: str | None) -> str:
    parts = [_alarming(output.problem) if output.problem else url or "ok"]
    if output.last_write_s:
        parts.append(f"last write {max(0.0, time.time() - output.last_write_s):.0f} s ago")
    counts = {"waiting": output.backlog, "lost": output.lost, "expired (older than the bucket keeps)": output.expired}
    parts += [f"{count} {what}" for what, count in counts.items() if count]
    return "; ".join(parts)


def _notifier(notifier: NotifierHealth) -> str:
    parts = [_alarming(notifier.problem) if notifier.problem else f"{notifier.label} ok"]
    parts.append(f"for {words.acts_on(notifier.severity)}")
    if notifier.last_alarm_s:
        parts.append(f"last alarm {timedelta(seconds=max(0, round(time.time() - notifier.last_alarm_s)))} ago")
    if notifier.lost:
        parts.append(f"{notifier.lost} lost")
    return "; ".join(parts)


def _alarming(text: str) -> str:
    return click.style(text, fg="yellow", bold=True)
