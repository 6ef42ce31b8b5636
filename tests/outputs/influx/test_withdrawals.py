"""After a rescore, a deletion or a clock step, InfluxDB must read as one that was sent the present store afresh."""

import json
import re
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from somnod.channels import Channel
from somnod.cli.main import main
from somnod.config.schema import InfluxConfig
from somnod.errors import SomnodError
from somnod.history.rescoring import rescore_night
from somnod.outputs.influx.forwarder import InfluxForwarder
from somnod.records import Desaturation
from somnod.sources.simulator.simulation import Simulation
from somnod.storage.deletion import delete_night
from somnod.storage.store import Store
from support.samples import health
from support.servers import Influx
from support.stores import EVENING_S, asleep, event, notice, recording

NAME = 'Zoë\'s "room"'
ANCHOR_S = EVENING_S + 0.3456
CHANNELS = (Channel("nasal", 10),)
DASHBOARDS = Path(__file__).parents[3] / "deploy" / "grafana" / "dashboards"
each_version = pytest.mark.parametrize("influx", [1, 2, 3], indirect=True)


@pytest.fixture
def influx(influxd, request):
    with Influx(influxd, version=getattr(request, "param", 1)) as running:
        yield running


def forward(influx, data_dir, name=NAME):
    config = InfluxConfig(url=influx.url, bucket=influx.bucket, token=influx.token)
    with closing(InfluxForwarder(config, name, data_dir)) as forwarder:
        forwarder.drain()
        assert (forwarder.health().lost, forwarder.health().backlog) == (0, 0)


def record_night(tape):
    """Five minutes, with an event of the wrong type at 122 s and one that never was."""
    start_s, anchor_s = tape.time_s, tape.recorder.run.anchor_s
    scored = [event(start_s + 122.5, kind="hypopnea"), event(start_s + 240.0)]
    dip = Desaturation(onset_s=start_s + 250, duration_s=20, drop_percent=4, lowest_percent=92)
    tape.recorder.add_observations([*asleep(start_s, start_s + 300, spo2=96.0), *scored, dip])
    tape.recorder.add_alert(notice(f"alert {start_s}", anchor_s + start_s + 260))
    tape.recorder.add_health(health(anchor_s + start_s + 60 - health().time_s))
    tape.time_s += 300


def two_nights(data_dir):
    for days in (0, 1):
        with recording(data_dir, ANCHOR_S + days * 86_400, channels=CHANNELS) as tape:
            tape.recorder.add_block(Simulation("breathe 120; central 30; breathe 150", CHANNELS, seed=1).signals())
            record_night(tape)


def everything(influx):
    return {
        name: influx.query(f'SELECT * FROM "{name}"')
        for name in ("vitals", "event", "alert", "night", "health", "desaturation")
    }


def panels(influx):
    """The answers to the queries of Night and Trends. Naps count here, since these nights are short."""
    macros = {
        "$sleeper": ".*",
        "$__interval": "60s",
        "$timeFilter": f"time > {EVENING_S - 7200:.0f}s AND time < {EVENING_S + 7200:.0f}s",
    }
    boards = [json.loads((DASHBOARDS / f"{name}.json").read_text()) for name in ("night", "trends")]
    targets = [target for board in boards for panel in board["panels"] for target in panel["targets"]]
    targets += [each["target"] for each in boards[0]["annotations"]["list"]]
    queries = [each["query"].replace('"nap" = false', '"nap" = true') for each in targets]
    return {query: influx.query(re.sub(r"\$\w+", lambda macro: macros[macro[0]], query)) for query in queries}


def assert_reads_as_if_sent_afresh(influx, data_dir, *, but=None):
    """Without deletion that holds for the dashboards, `but` for a figure that is now unknown."""
    copy = data_dir.with_name("copy")
    shutil.copytree(data_dir, copy)
    with closing(sqlite3.connect(copy / "somnod.db")) as connection, connection:
        connection.execute("DELETE FROM cursors")
    with Influx(influx.server) as fresh:
        forward(fresh, copy)
        if influx.version < 3:
            assert everything(influx) == everything(fresh)
        else:
            shown, expected = panels(influx), panels(fresh)
            assert [
                query for query in shown if shown[query] != expected[query] and not (but and re.search(but, query))
            ] == []


@each_version
def test_a_rescored_night_shows_its_present_scoring_only(influx, tmp_path):
    two_nights(data_dir := tmp_path / "data")
    forward(influx, data_dir)
    with Store(data_dir) as store:
        night = rescore_night(store, store.night(1))
        assert [each.event.type for each in store.events(night)] == ["apnea"]
    forward(influx, data_dir)
    now_unknown = r'SELECT \S*"(spo2|\w*heart_rate|\w*breathing_rate|in_bed|quality_bed|desaturation_index)"'
    assert_reads_as_if_sent_afresh(influx, data_dir, but=now_unknown)


@each_version
@pytest.mark.parametrize("step_s", [3, 3600])
def test_after_a_clock_step_no_point_stays_at_its_old_time(influx, tmp_path, step_s):
    data_dir = tmp_path / "data"
    with recording(data_dir, ANCHOR_S - 100.25, channels=CHANNELS, clock_trusted=True) as earlier:
        record_night(earlier)  # the wrong clock overlaps it
    with recording(data_dir, ANCHOR_S, channels=CHANNELS) as tape:
        record_night(tape)
        tape.settle()
        forward(influx, data_dir)
        tape.recorder.reanchor(ANCHOR_S + step_s)
    forward(influx, data_dir)
    assert_reads_as_if_sent_afresh(influx, data_dir)


def delete(influx, data_dir, *options):
    config = data_dir.with_name("somnod.toml")
    data_dir.with_name("token").write_text(influx.token)
    table = influx.toml.replace(f'token = "{influx.token}"', 'token_file = "token"')
    config.write_text(f'name = {json.dumps(NAME)}\ndata_dir = "data"\n{table}')
    result = CliRunner().invoke(main, ["delete", "1", "--yes", "--config", str(config), *options])
    assert result.exit_code == 0, result.output
    return result.output


@each_version
def test_delete_takes_a_night_out_of_influxdb_without_a_daemon_or_says_what_remains(influx, tmp_path):
    two_nights(data_dir := tmp_path / "data")
    forward(influx, data_dir)
    said = delete(influx, data_dir)
    assert ("Deleted it from InfluxDB too" if influx.version < 3 else "which would not delete them") in said
    assert_reads_as_if_sent_afresh(influx, data_dir)


def test_a_deletion_spares_other_sleepers_and_other_programs_measurements(influx, tmp_path):
    for name, folder in ((NAME, "data"), (f"{NAME} too", "neighbour")):
        two_nights(tmp_path / folder)
        forward(influx, tmp_path / folder, name)
    line = "room,sleeper=%s temperature=18 %d" % (NAME.replace(" ", "\\ "), EVENING_S + 100)  # noqa: UP031
    influx.server.request("/write", {"db": influx.bucket, "precision": "s"}, line.encode())
    delete(influx, tmp_path / "data")
    counts = influx.query("SELECT count(*) FROM event, room GROUP BY sleeper")
    assert [(row["sleeper"], row["count_id"], row["count_temperature"]) for row in counts] == [
        (NAME, 2, None),
        (f"{NAME} too", 4, None),
        (NAME, None, 1),
    ]


@pytest.mark.parametrize("influx", [3], indirect=True)
def test_the_statement_that_delete_offers_removes_what_remains(influx, tmp_path):
    two_nights(data_dir := tmp_path / "data")
    forward(influx, data_dir)
    [command] = re.findall(r"InfluxDB 1: (.*)", delete(influx, data_dir))
    _, _, database, _, statement = shlex.split(command)
    influx.server.query(statement, database)
    influx.version = 1
    assert_reads_as_if_sent_afresh(influx, data_dir)


def test_a_night_that_is_deleted_during_an_outage_goes_afterwards_and_leaves_no_trace_in_the_store(influx, tmp_path):
    two_nights(data_dir := tmp_path / "data")
    forward(influx, data_dir)
    influx.stop()
    assert re.search(r"remain in InfluxDB for now.*refused.*\n.*daemon removes them", delete(influx, data_dir))
    with pytest.raises(SomnodError, match="refused"):
        forward(influx, data_dir)
    influx.start()
    forward(influx, data_dir)
    assert_reads_as_if_sent_afresh(influx, data_dir)
    assert b"Desaturation" not in (data_dir / "somnod.db").read_bytes()


def test_deleting_from_a_backup_leaves_influxdb_alone(influx, tmp_path):
    two_nights(data_dir := tmp_path / "data")
    forward(influx, data_dir)
    before = everything(influx)
    backup = shutil.copytree(data_dir, tmp_path / "backup")
    assert "no config with [influxdb] for this data folder" in delete(influx, data_dir, "--data-dir", str(backup))
    assert everything(influx) == before


def test_what_retention_has_dropped_from_the_store_stays_in_influxdb_through_a_rescore(influx, tmp_path):
    two_nights(data_dir := tmp_path / "data")
    forward(influx, data_dir)
    before = everything(influx)["health"]
    with Store(data_dir) as store:
        with store.database.writing() as connection:
            connection.execute("DELETE FROM entries WHERE kind = 'health'")
        rescore_night(store, store.night(1))
    forward(influx, data_dir)
    assert everything(influx)["health"] == before != []


def test_nothing_is_kept_for_an_influxdb_that_there_never_was(tmp_path):
    two_nights(tmp_path)
    with Store(tmp_path) as store:
        assert delete_night(store, store.night(1)) == []
