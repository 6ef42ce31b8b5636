"""The API of stored nights."""

import re
from pathlib import Path

import numpy as np
import pyedflib
import pytest
from msgspec.structs import replace

from somnod.config.schema import WebConfig
from somnod.history.analyze import Alert
from somnod.records import Desaturation, Event, shifted
from somnod.storage.store import Store
from somnod.web import words
from somnod.web.app import create_app
from somnod.web.trends import trends

MANUAL = (Path(__file__).parents[2] / "docs" / "api.md").read_text()


@pytest.fixture
def night(client):
    return client.get("/api/nights/last").json


def timeline(client, **query):
    return client.get("/api/nights/last/timeline", query_string=query).json


def named(traces, name):
    [trace] = (trace for trace in traces if trace["name"] == name)
    values = np.array(trace["values"], float)
    return trace["start_s"] + trace["step_s"] * np.arange(len(values)), values


def test_nights_are_listed_newest_first_in_pages(client):
    first = client.get("/api/nights?limit=2").json
    rest = client.get(f"/api/nights?before_s={first[-1]['start_s']}").json
    assert [night["date"] for night in first + rest] == ["2026-03-05", "2026-03-04", "2026-03-03"]
    middle = client.get("/api/nights/2026-03-04").json
    assert (middle["previous_id"], middle["id"], middle["next_id"]) == (1, 2, 3)


def test_the_summary_is_put_in_words(night):
    summary = night["summary"]
    assert night["band"] == "mild"
    assert f"{night['graded_index']:.1f} events {night['index_unit']}, in the mild range" in " ".join(
        night["sentences"]
    )
    assert {"Time in bed", "Longest pause", "Resting heart rate", "Lowest oxygen"} <= {
        figure["label"] for figure in night["figures"]
    }
    assert len(night["events"]) == summary["event_count"]


def test_a_night_is_compared_with_those_before_it_once_there_are_three(client, night):
    median = np.median([row["graded_index"] for row in client.get("/api/nights").json])
    assert f"Over the 3 nights up to this one, {median:.1f} an hour is typical" in night["sentences"][-1]
    assert "typical" not in " ".join(client.get("/api/nights/2").json["sentences"])


@pytest.mark.parametrize(("onset_s", "is_its_own"), [(80, False), (95, False), (115, True), (170, False)])
def test_an_apnea_names_only_the_oxygen_dip_that_it_caused(onset_s, is_its_own):
    apnea = Event(onset_s=100, duration_s=20, detected_s=122, type="apnea", drop=0.9, sensors=("bed",), confidence=1)
    dip = Desaturation(onset_s=onset_s, duration_s=25, drop_percent=5, lowest_percent=91)
    assert ("Oxygen then fell by 5 points, to 91 %." in words.evidence(apnea, [dip])) == is_its_own


def test_figures_that_the_sensors_cannot_give_are_left_out(client):
    labels = {figure["label"] for figure in client.get("/api/nights/1").json["figures"]}
    assert not labels & {"Time in bed", "Resting heart rate", "Lowest oxygen"}


def test_a_whole_night_comes_as_extremes(client, night):
    whole = timeline(client)
    traces = whole["waveforms"] + whole["vitals"]
    assert len(traces) == 6
    assert all(trace["summary"] and len(trace["values"]) <= 1500 for trace in traces)
    assert np.nanmin(named(whole["vitals"], "spo2")[1]) == pytest.approx(night["summary"]["lowest_spo2"], abs=0.1)
    for reason, stretches in whole["unmonitored"].items():
        seconds = sum(end_s - start_s for start_s, end_s in stretches)
        assert seconds == pytest.approx(night["summary"]["unmonitored_s"].get(reason, 0))
    assert whole["unmonitored"]["out_of_bed"]


def test_an_apnea_is_flat_where_it_was_scored(client, night):
    event = max((each for each in night["events"] if each["type"] != "hypopnea"), key=lambda each: each["duration_s"])
    onset_s, end_s = event["onset_s"], event["onset_s"] + event["duration_s"]
    detail = timeline(client, start_s=onset_s - 20, end_s=end_s + 20)
    times_s, airflow = named(detail["waveforms"], "nasal_left")
    assert np.ptp(airflow[(times_s > onset_s + 4) & (times_s < end_s - 4)]) < 0.25 * np.ptp(airflow[times_s < onset_s])
    assert detail["breaths"]
    assert detail["beats"]
    assert "heartbeat" in {trace["name"] for trace in detail["waveforms"]}


@pytest.mark.parametrize(
    ("after_s", "span_s"), [(-5, 5.01), (0, 0.5), (100.3, 8), (500, 1700), (900, 2000), (9000, 1e6)]
)
def test_any_range_is_cut_to_the_night_and_to_the_points(client, night, after_s, span_s):
    start_s = night["start_s"] + after_s
    found = timeline(client, start_s=start_s, end_s=start_s + span_s, points=400)
    assert night["start_s"] <= found["start_s"] < found["end_s"] <= night["end_s"]
    assert all(len(trace["values"]) <= 402 for trace in found["waveforms"] + found["vitals"])


def test_a_mark_keeps_the_scoring_and_can_be_removed(client, night):
    route = f"/api/nights/3/events/{night['events'][0]['id']}"
    marked = client.put(route, json={"wrong": True}).json
    assert marked["events"][0] == night["events"][0] | {"wrong": True}
    assert marked["summary"] == night["summary"]
    assert marked["corrected_index"] < marked["event_index"]
    assert client.put(route, json={"wrong": False}).json == night


def test_trends_give_the_running_median_whatever_the_range(client):
    month = client.get("/api/trends").json
    indices = [night["event_index"] for night in month["nights"]]
    assert month["medians"]["event_index"] == pytest.approx([np.median(indices[:end]) for end in (1, 2, 3)], abs=0.051)
    assert client.get("/api/trends?days=1").json["medians"]["event_index"] == month["medians"]["event_index"][-1:]


def test_a_night_from_before_a_long_break_is_not_recent(data_dir):
    with Store(data_dir) as store:
        latest, _, first = store.nights()
    old = replace(first, summary=shifted(first.summary, -60 * 86_400))
    found = trends([latest, old])
    assert (found.medians["event_index"][-1], found.graded_nights) == (latest.summary.event_index, 1)


def test_a_critical_alert_is_mentioned_even_in_a_normal_night(data_dir):
    with Store(data_dir) as store:
        night = store.night(1)
    alert = Alert(kind="apnea", severity="critical", raised_s=0, cleared_s=70, message="")
    assert night.summary.band == "normal"
    assert "It raised 1 critical alert: pause in breathing." in words.sentences(night, [alert])


def test_a_little_waxing_and_waning_is_not_called_cheyne_stokes_breathing(data_dir):
    with Store(data_dir) as store:
        night = store.night(1)
    for meets_the_rule, ending in ((True, "in a Cheyne-Stokes pattern."), (False, "to count as Cheyne-Stokes.")):
        summary = replace(night.summary, cheyne_stokes_s=600, cheyne_stokes=meets_the_rule)
        assert any(each.endswith(ending) for each in words.sentences(replace(night, summary=summary), []))


def test_downloads_hold_the_night(client, night, tmp_path):
    with client.get("/api/nights/3/export.edf") as response:
        assert re.fullmatch(r"attachment; filename=.*2026-03-05.*\.edf", response.headers["Content-Disposition"])
        (tmp_path / "night.edf").write_bytes(response.data)
    with pyedflib.EdfReader(str(tmp_path / "night.edf")) as edf:
        assert edf.getFileDuration() == pytest.approx(night["end_s"] - night["start_s"], abs=2)
        assert len(edf.readAnnotations()[0]) >= len(night["events"])
        assert not any(label.startswith("Resp") for label in edf.getSignalLabels())
    with client.get("/api/nights/3/export.csv") as response:
        header, *rows = response.text.splitlines()
    assert "breathing_rate" in header
    assert len(rows) == pytest.approx(night["end_s"] - night["start_s"], abs=2)


@pytest.mark.parametrize(
    ("route", "status", "cause"),
    [
        ("nights/99", 404, "no night"),
        ("nights/tomorrow", 404, "give an id"),
        ("nights?limit=0", 400, "limit must be"),
        ("nights/3/timeline?start_s=nan", 400, "start_s must be"),
        ("nights/3/timeline?start_s=5&end_s=6", 400, "the night runs from"),
        ("nights/3/export.xls", 404, "edf, csv"),
        ("nights/3/export.edf?labels=Resp", 400, "roles or standard"),
        ("nights/3/export.csv?labels=standard", 400, "export the night as edf"),
        ("nights/1/export.edf", 400, "raw"),
        ("trends?days=many", 400, "days must be"),
        ("report?from=March", 400, "must be a date"),
        ("report?from=9999-12-31", 400, "no nights"),
        ("live", 404, "somnod run"),
    ],
)
def test_a_bad_request_is_told_its_cause(client, route, status, cause):
    response = client.get(f"/api/{route}")
    assert response.status_code == status
    assert cause in response.json["error"]


def test_a_note_that_is_too_long_is_refused(client):
    assert "the most is" in client.put("/api/nights/3/note", json={"note": "z" * 3000}).json["error"]
    assert client.put("/api/nights/3/note", json={"note": "z" * 100_000}).status_code == 413


def test_a_corrupt_store_is_reported(client, data_dir):
    Store(data_dir).database.path.write_bytes(b"not a database" * 100)
    response = client.get("/api/nights/last")
    assert response.status_code == 503
    assert "corrupt" in response.json["error"]


def test_every_key_of_a_night_is_documented(client, night):
    keys = {*night, *night["events"][0], *timeline(client), *client.get("/api/trends").json}
    assert keys - set(re.findall(r"`(\w+)`", MANUAL)) == set()


def test_every_route_is_documented(tmp_path):
    rules = create_app(WebConfig(), "bedroom", tmp_path, None, None).url_map.iter_rules()
    routes = {
        (method, re.sub(r"<(\w+)>", lambda match: match[1].upper(), rule.rule))
        for rule in rules
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.rule.startswith("/api")
    }
    assert set(re.findall(r"^\| `(GET|PUT|POST) (/api/\S+)`", MANUAL, re.MULTILINE)) == routes
