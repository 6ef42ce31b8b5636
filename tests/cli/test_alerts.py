"""`somnod alerts`, on stores that the daemon's own desk and recorder have filled."""

import json
import sqlite3
import time
from contextlib import closing

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from somnod.channels import Channel
from somnod.cli.main import main
from somnod.history.choosing import local_time
from somnod.history.importing import import_recording
from somnod.history.rescoring import rescore_night
from somnod.records import AlertChange
from somnod.service.desk import AlertDesk, cleared
from somnod.sources.simulator.simulation import Simulation
from somnod.status import Command
from somnod.storage.deletion import delete_night
from somnod.storage.store import Store
from support.stores import EVENING_S, notice, recording
from support.system import PROJECT

DAY_S = 86_400


@pytest.fixture
def run(tmp_path):
    def run(*arguments, status=0):
        words = ["alerts", *map(str, arguments), "--data-dir", str(tmp_path)]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.output

    return run


def step(raised_s, time_s, state, message="", kind="apnea", severity="warning", **fields):
    times = {"raised_s": EVENING_S + raised_s, "time_s": EVENING_S + time_s}
    return AlertChange(**times, kind=kind, severity=severity, state=state, message=message, **fields)


def clock(time_s):
    return f"{local_time(EVENING_S + time_s):%Y-%m-%d %H:%M:%S}"


def rows(output):
    return [" ".join(line.split()) for line in output.splitlines()[1:]]


def ids(alerts):
    return [alert["id"] for alert in alerts]


@pytest.fixture
def evening(tmp_path):
    """The bed is empty until 600 s, and the night ends at 1200 s."""
    desk = AlertDesk(monotonic=iter(range(1000)).__next__)
    notices = [
        desk.announce(step(10, 10, "raised", "Cause: \x1b[2Jgarbage.", "signal_lost")),
        desk.announce(step(10, 100, "cleared", kind="signal_lost")),
        *desk.obey(Command(action="test"), EVENING_S + 200),
        *desk.clear_all(EVENING_S + 210, "The test is over."),
        desk.announce(step(700, 700, "raised", "No breathing for 20 s.")),
        desk.announce(step(700, 740, "escalated", "No breathing for 60 s.", severity="critical")),
        *desk.obey(Command(action="acknowledge"), EVENING_S + 745),
        desk.announce(step(700, 750, "cleared", "Breathing again.", severity="critical")),
        desk.announce(step(800, 800, "raised", "Again.", notify=False)),
        desk.announce(step(800, 805, "cleared")),
        *desk.obey(Command(action="snooze"), EVENING_S + 850),
        desk.announce(step(900, 900, "raised", "Low.", "low_battery")),
        desk.announce(step(900, 4800, "cleared", kind="low_battery")),
        *desk.obey(Command(action="snooze", minutes=0), EVENING_S + 4900),
        desk.announce(step(2 * DAY_S, 2 * DAY_S, "raised", "Flat.", "sensor_fault")),
    ]
    with recording(tmp_path) as tape:
        tape.leave(600)
        tape.sleep(600)
        for each in notices:
            tape.recorder.add_alert(each)


def test_each_alert_is_one_row_also_outside_a_night(run, evening):
    assert rows(run()) == [
        f"{clock(10)} signal_lost warning 1 min 30 s Cause: [2Jgarbage.",
        f"{clock(200)} apnea warning 10 s test This is a test. Nothing is wrong.",
        f"{clock(700)} apnea critical 50 s silenced No breathing for 60 s.",
        f"{clock(800)} apnea warning 5 s repeat Again.",
        f"{clock(900)} low_battery warning 1 h 05 min snoozed Low.",
        f"{clock(2 * DAY_S)} sensor_fault warning still open Flat.",
    ]


def test_a_night_a_kind_and_a_date_narrow_the_list(run, evening):
    def raised_s(*arguments):
        return [alert["raised_s"] - EVENING_S for alert in run("--json", *arguments)]

    assert raised_s("last") == [700, 800, 900]
    assert raised_s("--kind", "SIGNAL_LOST", "--kind", "low_battery") == [10, 900]
    assert raised_s("--since", clock(2 * DAY_S)[:10]) == [2 * DAY_S]
    assert raised_s("--since", "0001-01-01") == raised_s()
    assert raised_s("--since", "9999-12-31") == []
    assert run(1, "--kind", "low_spo2").startswith("No low_spo2 alerts in night 1 in")
    assert "there is no night '7'" in run(7, status=1)


def test_the_manual_has_every_key_of_the_json(run, evening):
    section = (PROJECT / "docs/alerts.md").read_text().partition("## Past alerts")[2].partition("\n## ")[0]
    assert [key for key in run("--json")[0] if f"`{key}`" not in section] == []


def test_a_night_has_what_was_raised_days_before_it_and_cleared_by_a_later_daemon(run, tmp_path):
    lasting, never_cleared = notice("lasting", EVENING_S - 3 * DAY_S), notice("open", EVENING_S - 4 * DAY_S)
    with recording(tmp_path, EVENING_S - 5 * DAY_S, channels=()) as tape:
        tape.recorder.add_alert(lasting)
    with recording(tmp_path) as tape:
        tape.sleep(60)
    with recording(tmp_path, EVENING_S + DAY_S) as tape:
        tape.recorder.add_alert(cleared(lasting, EVENING_S + DAY_S + 1, "Afresh."))
    assert rows(run(1)) == [f"{clock(-3 * DAY_S)} apnea warning 96 h 00 min A pause"]
    assert run("--json", "--since", clock(0)[:10]) == []
    with recording(tmp_path, EVENING_S - 5 * DAY_S, channels=()) as tape:
        tape.recorder.add_alert(never_cleared)
    assert ids(run(1, "--json")) == ["open", "lasting"]


def test_the_night_in_progress_has_its_latest_alert(run, tmp_path):
    start_s = time.time() - 400
    with recording(tmp_path, start_s) as tape:
        tape.sleep(360)
        tape.recorder.add_alert(notice("now", start_s + 390))
        tape.settle()
        assert [(alert["id"], alert["open"]) for alert in run("last", "--json")] == [("now", True)]


def test_an_import_is_marked_and_keeps_apart_from_the_night_that_it_overlaps(run, tmp_path):
    simulation = Simulation("breathe 60; central 40; breathe 20", [Channel("nasal", 10), Channel("effort", 10)])
    (night,) = import_recording(simulation, tmp_path, start_s=EVENING_S)
    with recording(tmp_path) as tape:
        tape.sleep(120)
        tape.recorder.add_alert(notice("live", EVENING_S + 30))
    (row,) = rows(run(night.id))
    assert row.endswith("imported, woke nobody No breathing for 20 s.")
    assert ids(run(2, "--json")) == ["live"]
    assert [alert["announced"] for alert in run("--json")] == [True, False]


def test_rescoring_keeps_what_was_announced_and_deleting_leaves_nothing_open(run, tmp_path):
    before, during = notice("before", EVENING_S + 10), notice("during", EVENING_S + 800)
    with recording(tmp_path) as tape:
        tape.leave(700)
        tape.sleep(120)
        for each in (before, during, cleared(before, EVENING_S + 750, ""), cleared(during, EVENING_S + 5000, "")):
            tape.recorder.add_alert(replace(each, kind="sensor_fault"))
    listed = run("--json")
    with Store(tmp_path) as store:
        night = rescore_night(store, store.night(1))
        assert run("--json") == listed
        delete_night(store, night)
    assert rows(run()) == [f"{clock(10)} sensor_fault warning unknown A pause"]


def test_the_store_of_the_first_release_is_listed(run, tmp_path):
    fixtures = PROJECT / "tests/storage/fixtures"
    with closing(sqlite3.connect(tmp_path / "somnod.db")) as connection:
        connection.executescript((fixtures / "version_1.sql").read_text())
    stored = json.loads((fixtures / "version_1_contents.json").read_text())["AlertNotice"]
    assert [(alert["id"], alert["kind"], alert["notify"]) for alert in run("--json")] == [(stored["id"], "apnea", True)]


def test_a_folder_without_a_store_is_not_taken_for_a_quiet_one(run, tmp_path):
    assert run().startswith(f"Nothing is stored in {tmp_path}")
    assert not list(tmp_path.iterdir())
