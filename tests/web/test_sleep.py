"""The sleep estimate, probable events and stretches that are marked awake, in the API and in Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from somnod.cli.nights import night_table
from somnod.storage.store import Store
from somnod.web.report import render_report
from support.page import drawn, ink_heights, on_desktop, on_phone, wait_inked
from support.stores import EVENING_S, store_sleep_night

ROUTE = "/api/nights/1/awake"  # in the browser's zone, that night runs from 03:30 to 08:30


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    return store_sleep_night(tmp_path_factory.mktemp("scored"))


@pytest.fixture
def data_dir(scored, tmp_path):
    return shutil.copytree(scored, tmp_path / "data")


@pytest.fixture
def panel(page, url):
    page.goto(url)
    drawn(page)
    return page.get_by_label("Lying awake")


def stretch(start_s, end_s, *, awake=True):
    return {"start_s": EVENING_S + start_s, "end_s": EVENING_S + end_s, "awake": awake}


def marks(client):
    return [[edge_s - EVENING_S for edge_s in mark] for mark in client.get("/api/nights/1").json["awake_marks"]]


def inked_hours(page, lane):
    wait_inked(page, f'.row[data-name="{lane}"]')
    return (ink_heights(page, f'.row[data-name="{lane}"]', parts=20)[1::4] > 0).tolist()


def test_a_mark_reaches_the_night_trends_and_the_report_and_can_be_undone(client):
    night = client.get("/api/nights/1").json
    marked = client.put(ROUTE, json=stretch(3610, 7200)).json
    assert (marked["summary"], marked["graded_index"], marked["corrected_graded_index"]) == (night["summary"], 6, 6.3)
    assert sum(event["marked_awake"] for event in marked["events"]) == 5
    assert client.get("/api/trends").json["nights"][0]["corrected_graded_index"] == 6.3
    assert "You marked 1 h 00 min as awake; without, the index would be 6.3" in client.get("/api/report").text
    assert "an estimate; corrected 3 h 00 min" in client.get("/api/report").text
    assert "too little is left" in " ".join(client.put(ROUTE, json=stretch(-60, 1e6)).json["sentences"])
    assert client.put(ROUTE, json=stretch(0, 1e6, awake=False)).json == night


@pytest.mark.parametrize(
    ("end_s", "remark"), [(7200, "time marked awake, corrected index 6.3"), (18_000, "too little left for an index")]
)
def test_the_list_of_nights_gives_the_corrected_index(client, data_dir, end_s, remark):
    def listed():
        with Store(data_dir) as store:
            return night_table(store.nights())

    assert listed().endswith("30 probable")
    client.put(ROUTE, json=stretch(3610, end_s))
    assert listed().endswith(remark)


def test_a_report_of_several_nights_gives_the_corrected_index_of_each(client, data_dir):
    with Store(data_dir) as store:
        unmarked = store.night(1)
        client.put(ROUTE, json=stretch(3610, 7200))
        html = render_report(store, [store.night(1), unmarked], name="bedroom").html
    assert re.findall(r"<td>6\.0\s*(\S*)\s*<td>Mild", html) == ["", "(6.3)"]
    assert "An index in brackets leaves out" in html


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (stretch(600, 60), "must end at least a second after"),
        (stretch(60, 60), "must end at least a second after"),
        (stretch(-600, 0), "outside night 1"),
        (stretch(18_000, 19_000, awake=False), "outside night 1"),
        ({"start_s": -1.7e308, "end_s": 0, "awake": True}, "outside night 1"),
        (stretch(0, 60) | {"end_s": "04:00"}, "end_s"),
        (stretch(0, 60) | {"end_s": float("nan")}, "not what this route takes"),
        ({"start_s": EVENING_S, "end_s": EVENING_S + 60}, "`awake`"),
    ],
)
def test_a_bad_mark_is_told_its_cause_and_changes_nothing(client, body, cause):
    response = client.put(ROUTE, json=body)
    assert (response.status_code, cause in response.json["error"], marks(client)) == (400, True, [])


def test_a_mark_is_guarded_like_any_change(client):
    assert client.put("/api/nights/2/awake", json=stretch(0, 60)).status_code == 404
    assert client.put(ROUTE, json=stretch(0, 60), headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert client.put(ROUTE, data=stretch(0, 60)).status_code == 415
    assert marks(client) == []


def test_the_timeline_and_trends_show_the_estimate_and_a_stretch_can_be_marked_and_undone(page, screen, panel, client):
    press = (lambda button: button.tap()) if screen == "phone" else (lambda button: button.click())
    assert inked_hours(page, "asleep") == [False, True, True, True, True]
    assert inked_hours(page, "awake") == [True, False, False, False, False]
    expect(page.locator('.row[data-name="probable"]')).to_contain_text("Probable")
    expect(page.locator('.row[data-name="obstructive_apnea"], .row[data-name="marked_awake"]:visible')).to_have_count(0)

    panel.get_by_label("From", exact=True).fill("04:31")
    panel.get_by_label("To", exact=True).fill("05:30")
    press(panel.get_by_role("button", name="Mark as awake"))
    expect(panel).to_contain_text("The corrected index is 6.3")
    expect(page.get_by_label("Summary")).to_contain_text("You marked 59 min as awake")
    expect(page.locator(".events button.wrong")).to_have_count(5)
    remark = page.get_by_text("an estimate; corrected")
    assert remark.evaluate("remark => remark.scrollWidth <= remark.clientWidth")
    assert (marks(client), inked_hours(page, "marked_awake")) == ([[3660, 7200]], [False, True, False, False, False])

    page.get_by_role("navigation").get_by_role("link", name="Trends").click()
    wait_inked(page, '.trend[data-name="asleep_s"]')
    expect(page.locator("tbody td").nth(1)).to_have_text("6.0corrected 6.3")
    expect(page.locator("tbody td").nth(3)).to_have_text("4 h 00 min")
    expect(page.get_by_text("each hour of estimated sleep. Some are only probable")).to_be_visible()
    page.go_back()
    press(panel.get_by_role("button", name="Undo"))
    expect(page.locator('.events button.wrong, .row[data-name="marked_awake"]:visible')).to_have_count(0)
    assert marks(client) == []


@on_desktop
def test_the_keys_alone_mark_the_stretch_in_view_and_undo_it(page, panel, client):
    for key in ("+", "a", "Enter"):
        page.keyboard.press(key)
    expect(panel).to_contain_text("Awake 05:10 to 06:50")
    assert marks(client) == [[6000, 12_000]]
    panel.get_by_role("button", name="Mark as awake").press("Tab")
    page.keyboard.press("Enter")
    expect(panel.get_by_role("button", name="Mark as awake")).to_be_focused()
    assert marks(client) == []


@on_phone
def test_times_are_cut_to_the_night_or_refused_with_the_cause(panel, client):
    for start, end, answer in (
        ("06:00", "05:00", "“To” must be later than “From”"),
        ("09:00", "10:00", "outside this night. The night runs from 03:30 to 08:30."),
        ("23:50", "03:40", "Awake 03:30 to 03:40"),
        ("03:00", "09:00", "Too little of the night is left"),
    ):
        panel.get_by_label("From", exact=True).fill(start)
        panel.get_by_label("To", exact=True).fill(end)
        panel.get_by_role("button", name="Mark as awake").tap()
        expect(panel).to_contain_text(answer)
    assert marks(client) == [[0, 18_000]]
