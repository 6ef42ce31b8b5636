"""The command group. A command's module is imported only when it runs, so that `--help` and `status` start fast."""

import importlib
import os
from typing import Any

import click

from somnod.errors import SomnodError

COMMANDS = {
    "run": "Monitor a sleeper.",
    "demo": "Watch the daemon work on a simulated sleeper or a recording.",
    "analyze": "Score a recording.",
    "compare": "Check somnod against a scoring of the same recording.",
    "simulate": "Write simulated signals to a file or a pseudo-terminal.",
    "init": "Find the sensor board and write a config.",
    "check-config": "Check a config file.",
    "doctor": "Check sensors, disk, clock and outputs.",
    "status": "Show the health of a running daemon.",
    "test-alert": "Send a marked alert, to try the alarms.",
    "nights": "List the stored nights.",
    "alerts": "List past alerts.",
    "serve": "Show stored nights on the page, without sensors.",
    "report": "Write a report to print.",
    "export": "Write a night as EDF+, CSV or JSON.",
    "import": "Score and store recordings or folders, and attach ring oximeters' exports.",
    "rescore": "Score stored nights again from their raw signals.",
    "backup": "Copy the data folder, also while the daemon runs.",
    "delete": "Delete a night.",
}


class _LazyGroup(click.Group):
    """Finds command `a-b` as `command` in `somnod.cli.a_b`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(f"No such command {cmd_name!r}; choose from {', '.join(COMMANDS)}.")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads: our arrays are too small to share out
        module = "import_" if cmd_name == "import" else cmd_name.replace("-", "_")
        command: click.Command = importlib.import_module(f"somnod.cli.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SomnodError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="somnod")
def main() -> None:
    """Watch breathing and heartbeat overnight. somnod is not a medical device."""
