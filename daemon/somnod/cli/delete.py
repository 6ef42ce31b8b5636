"""`somnod delete`: delete a night."""

import os
from pathlib import Path

import click
import msgspec

from somnod.cli.at_rest import require_at_rest
from somnod.cli.data_options import data_options, own_data_dir, resolve_config
from somnod.cli.nights import night_table
from somnod.config.document import BadKeyError
from somnod.config.schema import Config, InfluxConfig
from somnod.config.secrets import read_secret
from somnod.errors import SomnodError
from somnod.history.choosing import find_night
from somnod.storage.database import FILE_NAME
from somnod.storage.deletion import delete_night
from somnod.storage.store import Store
from somnod.storage.withdrawals import Withdrawal


@click.command()
@click.argument("night")
@data_options
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
def command(night: str, config: Config, yes: bool) -> None:
    """Delete NIGHT with its raw signals, for good, also from InfluxDB. NIGHT is an id, its evening's date, or last."""
    if yes:
        _require_one_meaning(config)
    with Store(config.data_dir) as store:
        found = find_night(store, night)
        require_at_rest(config.data_dir, found)
        if not yes:
            click.echo(night_table([found]))
            click.confirm(f"Delete this night from {config.data_dir} for good?", abort=True)
        withdrawals = delete_night(store, found)
    click.echo(f"Deleted night {found.id}. Backups, exports and what was sent to MQTT are not touched.")
    if withdrawals:
        click.echo(_delete_from_influxdb(withdrawals, config))


def _delete_from_influxdb(withdrawals: list[Withdrawal], config: Config) -> str:
    """Return what became of its points."""
    from somnod.outputs.influx.selection import Selection  # this late because its library is slow to load
    from somnod.outputs.influx.withdrawing import withdraw_now

    name, bucket = (config.name, config.influxdb.bucket) if config.influxdb else ("NAME", "BUCKET")
    by_hand = Selection.of(name, withdrawals).removal_by_hand(bucket)
    remains = "Its vitals, events, alerts, summary and health reports remain in InfluxDB"
    try:
        refusal = withdraw_now(withdrawals, _influxdb_with_token(config), name, Path(config.data_dir))
    except SomnodError as error:
        return f"{remains} for now: {error}.\nThe daemon removes them once it reaches InfluxDB.\n{by_hand}"
    if refusal:
        hidden = "The Night and Trends dashboards no longer show them"
        return f"{remains}, which would not delete them ({refusal}).\n{hidden}.\n{by_hand}"
    return "Deleted it from InfluxDB too."


def _influxdb_with_token(config: Config) -> InfluxConfig:
    """Only for the config's own data folder: deleting from a backup must not reach the daemon's InfluxDB."""
    given = click.get_current_context().params
    own_dir = resolve_config(given["config_path"], None).data_dir if config.influxdb and given["data_dir"] else None
    if not config.influxdb or os.path.realpath(own_dir or config.data_dir) != os.path.realpath(config.data_dir):
        raise SomnodError("this command has no config with [influxdb] for this data folder")
    try:
        return msgspec.structs.replace(config.influxdb, token=read_secret(config.influxdb, ("influxdb",)))
    except BadKeyError as error:
        raise SomnodError(str(error)) from None


def _require_one_meaning(config: Config) -> None:
    """A script that means the user's own folder must not delete elsewhere because a config has appeared."""
    given, own = click.get_current_context().params, own_data_dir()
    if given["config_path"] or given["data_dir"] or os.path.realpath(own) == os.path.realpath(config.data_dir):
        return
    if os.access(own / FILE_NAME, os.F_OK):
        raise SomnodError(f"this could mean {config.data_dir} or {own}; with --yes, choose by --config or --data-dir")
