"""One night has one date, whenever it began and wherever it is looked at."""

import datetime as dt
import json
import re
import time

import pytest
from click.testing import CliRunner
from msgspec.structs import replace
from playwright.sync_api import expect

from somnod.cli.main import main
from somnod.storage.night_rows import save_night
from somnod.storage.runs import Run, load_runs, save_run
from somnod.storage.store import Store
from somnod.web.labels import TIMES_ASSUMED
from support.page import ink_heights, on_desktop, serving, wait_inked
from support.stores import CHANNELS, recording, stored_nights
from support.zones import berlin  # noqa: F401


@pytest.fixture
def data_dir(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def add_night(data_dir, tmp_path):
    """Stores only a summary, which is all that a date depends on."""
    with recording(tmp_path / "pattern") as tape:
        tape.sleep(10)
    (pattern,) = stored_nights(tmp_path / "pattern")

    def add_night(start, hours=7, *, finished=True):
        start_s = dt.datetime.fromisoformat(start).timestamp() if isinstance(start, str) else start
        summary = replace(pattern.summary, start_s=start_s, end_s=start_s + hours * 3600, time_in_bed_s=hours * 3600)
        with Store(data_dir, create=True) as store, store.database.writing() as connection:
            run_id = save_run(
                connection, Run(origin="imported", channels=CHANNELS, anchor_s=start_s, start_assumed=True)
            )
            save_night(connection, summary, load_runs(connection, (run_id,)), finished=finished)

    return add_night


def dates_in(text):
    return set(re.findall(r"\d+ [A-Z][a-z]{2} 20\d\d", text))


@pytest.mark.parametrize(
    ("start", "hours", "date", "began"),
    [
        ("2026-12-22T23:00", 7, "2026-12-22", "23:00"),
        ("2026-12-23T01:30", 7, "2026-12-22", "Wed 01:30"),
        ("2026-12-23T10:00", 1, "2026-12-22", "Wed 10:00"),
        ("2026-03-29T03:30", 7, "2026-03-28", "Sun 03:30"),  # just after the clocks went forward
        ("2026-10-25T11:30", 4, "2026-10-24", "Sun 11:30"),  # and back
        ("2027-01-01T00:20", 7, "2026-12-31", "Fri 00:20"),
    ],
)
def test_commands_routes_reports_and_file_names_agree(add_night, client, data_dir, start, hours, date, began):
    add_night(start, hours)
    nights = ["nights", "--data-dir", str(data_dir), "--since", date]
    assert CliRunner().invoke(main, nights).stdout.splitlines()[1].split()[1] == date
    assert json.loads(CliRunner().invoke(main, [*nights, "--json"]).stdout)[0]["date"] == date
    assert client.get("/api/nights").json[0]["date"] == client.get(f"/api/nights/{date}").json["date"] == date
    assert [row["date"] for row in client.get("/api/trends").json["nights"]] == [date] * (hours > 1)
    assert date in client.get("/api/nights/1/export.events-csv", buffered=True).headers["Content-Disposition"]
    title = f"{dt.date.fromisoformat(date):%-d %b %Y}"
    for zone in ("Pacific/Auckland", "America/Los_Angeles", "Europe/Berlin"):
        report = client.get(f"/api/report?from={date}&to={date}&zone={zone}")
        header = re.search("<header>.*</header>", report.text, re.DOTALL)[0]
        assert (dates_in(header), date in report.headers["Content-Disposition"]) == ({title}, True)
    assert f"{title}, {began} to" in header


def test_a_report_of_several_nights_runs_from_date_to_date(add_night, client):
    add_night("2026-12-21T01:00")
    add_night("2026-12-22T23:00")
    assert "Sun 20 Dec 2026 to Tue 22 Dec 2026" in client.get("/api/report?from=2026-12-01").text


@on_desktop
def test_every_view_shows_that_date_in_a_browser_of_another_zone(add_night, page, servers, data_dir):
    add_night("2026-12-22T13:00", 4)
    add_night("2026-12-23T01:30")
    url = servers.enter_context(serving(data_dir)).url
    page.goto(f"{url}#/night/2")
    expect(page.locator("h1")).to_have_text("Tue 22 Dec 2026")
    expect(page.locator(".heading .aside")).to_have_text("Wed 06:00 to 13:00")
    assert dates_in(page.locator("#picker").text_content()) == {"22 Dec 2026"}
    page.goto(f"{url}#/trends")
    expect(page.locator("tbody td:first-child")).to_have_text(["Tue 22 Decfrom Wed 06:00", "Tue 22 Decfrom 17:30"])
    expect(page.locator(".heading .badge")).to_have_text(TIMES_ASSUMED)
    wait_inked(page, '.trend[data-name="time_in_bed_s"]')
    shorter, longer = ink_heights(page, '.trend[data-name="time_in_bed_s"]', 2)
    assert shorter / longer == pytest.approx(4 / 7, abs=0.05)  # side by side, so neither hides the other
    page.goto(f"{url}#/report/2")
    expect(page.frame_locator("iframe").locator("header")).to_contain_text("Tue 22 Dec 2026, Wed 06:00 to 13:00")
    assert dates_in(page.locator(".choices").text_content()) == {"22 Dec 2026"}


def test_trends_reach_back_past_naps_and_a_night_that_is_going_on(add_night, client):
    assert client.get("/api/trends").json["nights"] == []
    add_night(time.time() - 200 * 86_400)
    for days_ago in range(1, 13):
        add_night(time.time() - days_ago * 86_400, 1)
    add_night(time.time() - 4 * 3600, 4, finished=False)
    assert [row["id"] for row in client.get("/api/trends?days=14").json["nights"]] == [1]
