"""A night's alerts come in the order in which they were raised, wherever they are listed."""

import re

import pytest
from msgspec.structs import replace

from somnod.channels import Channel
from somnod.config.schema import WebConfig
from somnod.history.importing import import_recording
from somnod.history.rescoring import rescore_night
from somnod.sources.simulator.simulation import Simulation
from somnod.storage.store import Store
from somnod.web import labels
from somnod.web.app import create_app
from support.page import on_desktop, serving
from support.stores import EVENING_S, notice, recording

IN_ORDER = [("sensor_fault", -50, 450), ("tachypnea", 100, 460), ("low_spo2", 200, 250), ("bradypnea", 410, 420)]


def step(kind, raised_s, time_s, state):
    return replace(notice(kind, EVENING_S + time_s, state), kind=kind, raised_s=EVENING_S + raised_s)


@pytest.fixture
def data_dir(tmp_path):
    """Two runs. The second clears two old alerts late: one from before the night, and one across a clock step."""
    with recording(tmp_path, clock_trusted=True) as tape:
        tape.sleep(300)
        for each in [("tachypnea", 100, 100, "raised"), ("low_spo2", 200, 200, "raised")]:
            tape.recorder.add_alert(step(*each))
        tape.recorder.add_alert(step("low_spo2", 200, 250, "cleared"))
    with recording(tmp_path, EVENING_S + 400, clock_trusted=True) as tape:
        tape.sleep(100)
        for each in [
            ("bradypnea", 410, 410, "raised"),
            ("bradypnea", 410, 420, "cleared"),
            ("sensor_fault", -50, 450, "cleared"),
            ("tachypnea", 130, 460, "cleared"),
        ]:
            tape.recorder.add_alert(step(*each))
    return tmp_path


def test_the_api_the_report_and_the_export_list_them_in_order_across_a_restart(client):
    alerts = client.get("/api/nights/1").json["alerts"]
    assert [(each["kind"], each["raised_s"] - EVENING_S, each["cleared_s"] - EVENING_S) for each in alerts] == IN_ORDER
    listed = re.search(r"Alerts:(.*?)Of these", client.get("/api/report").text, re.DOTALL)[1]
    assert re.findall(r"(\w[\w ]*) \(1, at", listed) == [labels.ALERTS[kind].lower() for kind, _, _ in IN_ORDER]
    steps = client.get("/api/nights/1/export.json", buffered=True).get_json(force=True)["alerts"]
    assert [each["time_s"] - EVENING_S for each in steps] == [100, 200, 250, 410, 420, 450, 460]


@on_desktop
def test_the_page_lists_them_in_order(page, servers, data_dir):
    page.goto(f"{servers.enter_context(serving(data_dir)).url}#/night/1")
    rows = page.locator(".cards .entries li span")
    rows.first.wait_for()
    assert rows.all_inner_texts() == [labels.ALERTS[kind] for kind, _, _ in IN_ORDER]


def test_an_alert_that_outlasts_the_next_stays_ahead_of_it_after_a_rescore(tmp_path):
    script = "breathe 100; fault spo2=missing; breathe 200; central 30; breathe 60; fault spo2=none; breathe 100"
    simulation = Simulation(script, [Channel("nasal", 10), Channel("spo2", 1)], seed=1)
    (night,) = import_recording(simulation, tmp_path, start_s=EVENING_S)
    client = create_app(WebConfig(), "bedroom", tmp_path, None, None).test_client()
    fault, apnea = before = client.get("/api/nights/1").json["alerts"]
    assert fault["raised_s"] < apnea["raised_s"] < apnea["cleared_s"] < fault["cleared_s"]
    with Store(tmp_path) as store:
        with store.database.writing() as connection:
            connection.execute("DELETE FROM entries WHERE kind = 'event'")  # or the rescore would write nothing
        rescore_night(store, night)
    assert client.get("/api/nights/1").json["alerts"] == before
