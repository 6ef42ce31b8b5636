"""`somnod test-alert`."""

import time
from pathlib import Path
from typing import get_args

import click

from somnod.cli.data_options import data_options
from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.records import Severity
from somnod.service.control import ask
from somnod.service.desk import TEST_ALERT_S
from somnod.service.words import STALE_S, headline, nobody_woken
from somnod.status import Command, NotifierHealth, is_at_least

_WAIT_S = 5.0  # a push takes a second or two, and the daemon sums up its health once a second
_ASK_EVERY_S = 0.1


@click.command()
@data_options
@click.option(
    "--severity",
    type=click.Choice(get_args(Severity), case_sensitive=False),
    help="[default: the lowest that reaches every notifier]",
)
def command(config: Config, severity: Severity | None) -> None:
    """Have the running daemon raise an apnea alert that is marked as a test, to try its notifiers or an automation.

    The exit status is 1 if MQTT or a notifier that should act on it has a problem.
    """
    data_dir = Path(config.data_dir)
    if severity is None:
        severity = "critical" if any(n.severity == "critical" for n in ask(data_dir).health.notifiers) else "warning"
    status = ask(data_dir, Command(action="test", severity=severity))
    if status.age_s > STALE_S:
        raise SomnodError(headline(status))
    click.echo(f"A {severity} test alert is raised for {status.name}; it clears after {TEST_ALERT_S:g} s.")
    acting = {each.number: each for each in status.health.notifiers if is_at_least(severity, each.severity)}
    problems = []
    for notifier in _after_acting(data_dir, acting) if acting else status.health.notifiers:
        click.echo(f"  {_outcome(notifier, acting.get(notifier.number))}")
        if notifier.problem and notifier.number in acting:
            problems.append(f"{notifier.label} has a problem")
    mqtt = next((output for output in status.health.outputs if output.name == "mqtt"), None)
    if mqtt and mqtt.problem:
        problems.append(f"cannot be sent: {mqtt.problem}")
    if problems:
        raise SomnodError(f"the test alert is raised, but {', and '.join(problems)}")
    if mqtt is None and not status.health.notifiers:
        click.echo(f"It shows only on the page and in the log: {nobody_woken(is_set_up=False)}")


def _after_acting(data_dir: Path, before: dict[int, NotifierHealth]) -> tuple[NotifierHealth, ...]:
    """The health of all notifiers, once each of these has news or the time is up."""
    deadline_s = time.monotonic() + _WAIT_S
    while True:
        notifiers = ask(data_dir).health.notifiers
        if all(each != before.get(each.number) for each in notifiers) or time.monotonic() > deadline_s:
            return notifiers
        time.sleep(_ASK_EVERY_S)


def _outcome(notifier: NotifierHealth, before: NotifierHealth | None) -> str:
    if before is None:
        problem = f"; {notifier.problem}" if notifier.problem else ""
        return f"{notifier.label} will not act, since it is for critical alerts only{problem}"
    if notifier.problem:
        return notifier.problem
    if notifier.last_alarm_s == before.last_alarm_s:
        return f"{notifier.label} is still at work; `somnod status` will show how it went"
    return f"{notifier.label} has acted"
