"""What the real process has stored, through the commands that users have for it."""

import json
import time

import numpy as np
import pyedflib

from somnod.records import Event, Vitals
from somnod.storage.raw import has_raw
from somnod.storage.store import Store
from support.daemon import IMPATIENT, Daemon, patched, somnod
from support.servers import wait_for
from support.stores import recording, row_counts

DAY_S = 86_400


def test_a_live_night_is_backed_up_rescored_alike_exported_and_deleted(plug_in, run, tmp_path):
    board = plug_in("breathe 90; central 30; breathe 60; obstructive 25; breathe 3600")
    daemon = run(board.toml)
    board.hurry_to(260)
    wait_for(lambda: len(daemon.records(Event)) == 2, "both events")
    config, copy = ("--config", daemon.config), Daemon(tmp_path / "copy")
    assert somnod("backup", copy.data_dir, *config).returncode == 0
    assert copy.event_ids() == daemon.event_ids()
    assert "still being recorded" in somnod("delete", "last", "--yes", *config).stderr
    assert daemon.stop() == 0

    live = daemon.records(Vitals), daemon.records(Event)
    assert somnod("rescore", *config).stdout.splitlines()[0].endswith("2 events, no index, as before")
    assert (daemon.records(Vitals), daemon.records(Event)) == live

    assert somnod("export", "-o", tmp_path / "night.edf", *config).returncode == 0
    with pyedflib.EdfReader(str(tmp_path / "night.edf")) as edf:
        assert {"Central apnea", "Obstructive apnea"} <= set(edf.readAnnotations()[2])
        assert edf.getSignalLabels() == ["bed", "nasal_left", "nasal_right"]
        assert np.ptp(edf.readSignal(0)) > 0

    assert somnod("delete", "last", "--yes", *config).returncode == 0
    assert json.loads(somnod("nights", "--json", *config).stdout) == []
    assert "signals" not in row_counts(daemon.data_dir)


def test_retention_spares_events_and_reports_what_it_drops_unsent(plug_in, run, influx, tmp_path):
    with recording(tmp_path / "data", time.time() - 3 * DAY_S) as tape:
        tape.sleep(600)
        event_id = tape.pause()
    influx.stop()
    board = plug_in("breathe 3600")
    daemon = run(board.toml, influx.toml)
    wait_for(lambda: (output := daemon.output("influxdb")) and output.backlog, "a backlog")
    assert daemon.output("influxdb").lost == 0
    assert daemon.stop() == 0

    daemon = run(board.toml, influx.toml, "[storage]\nraw_days = 1\ndetail_days = 1", program=patched(IMPATIENT))
    wait_for(lambda: (output := daemon.output("influxdb")) and output.lost, "the loss to be counted")
    assert " lost" in somnod("status", "--config", daemon.config).stdout
    with Store(daemon.data_dir) as store:
        old = store.nights()[-1]
        assert (has_raw(store, old), store.records(old, Vitals), old.summary.event_count) == (False, [], 1)
    influx.start()
    assert [point["id"] for point in influx.wait("SELECT id FROM event")] == [event_id]
