"""The Night view in Chromium."""

import datetime as dt
import zoneinfo

import numpy as np
import pytest
from playwright.sync_api import expect

from support.page import BROWSER_ZONE, drawn, ink_heights, on_desktop, on_phone, wait_inked


@pytest.fixture
def night(page, url, client):
    page.goto(url)
    drawn(page)
    return client.get("/api/nights/last").json


def clock(time_s, pattern="%H:%M:%S"):
    return dt.datetime.fromtimestamp(time_s, zoneinfo.ZoneInfo(BROWSER_ZONE)).strftime(pattern)


def place(page, row, share):
    """The point on the screen that lies this far along a row's time axis."""
    area = page.locator(f'.row[data-name="{row}"] .u-over')
    area.evaluate("element => element.scrollIntoView({block: 'center'})")
    box = area.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def most_isolated_apnea(night):
    """On a phone, a pixel of the whole night is about a minute."""

    def room_s(event):
        twins = [each for each in night["events"] if each["type"] == event["type"] and each is not event]
        return min((abs(each["onset_s"] - event["onset_s"]) for each in twins), default=night["end_s"])

    return max((each for each in night["events"] if each["type"] != "hypopnea" and each["duration_s"] > 15), key=room_s)


def test_it_opens_on_the_last_night_in_words_and_charts(page, night):
    expect(page.locator(".index strong")).to_have_text(f"{night['graded_index']:.1f}")
    expect(page.get_by_text(night["headline"])).to_be_visible()
    expect(page.get_by_text("Simulated data")).to_be_visible()
    expect(page.locator(".heading")).to_contain_text(f"{clock(night['start_s'], '%H:%M')} to")
    expect(page.locator(".events li")).to_have_count(len(night["events"]))
    for row in ("hypopnea", "movement", "out_of_bed", "nasal_left", "bed", "spo2", "heart_rate", "breathing_rate"):
        wait_inked(page, f'.row[data-name="{row}"]')
    page.get_by_label("Previous night").click()
    expect(page.get_by_text("raw signals of this night are not stored")).to_be_visible()


def test_a_click_on_an_event_shows_its_waveform_and_why_it_was_scored(page, screen, night):
    event = most_isolated_apnea(night)
    share = (event["onset_s"] + event["duration_s"] / 2 - night["start_s"]) / (night["end_s"] - night["start_s"])
    (page.touchscreen.tap if screen == "phone" else page.mouse.click)(*place(page, event["type"], share))
    expect(page.get_by_label("Chosen event")).to_contain_text(clock(event["onset_s"]))
    expect(page.get_by_label("Chosen event")).to_contain_text(f"Breathing fell by {event['drop'] * 100:.0f} %")
    drawn(page)
    heights = ink_heights(page, '.row[data-name="nasal_left"]', parts=21)
    assert 0 < heights[10] < np.median(heights) / 3  # the event stands in the middle
    wait_inked(page, '.row[data-name="heartbeat"]')


@on_desktop
def test_the_keys_step_and_zoom_down_to_single_breaths(page, night):
    for key, number in (("n", 0), ("n", 1), ("p", 0)):
        page.keyboard.press(key)
        expect(page.get_by_label("Chosen event")).to_contain_text(clock(night["events"][number]["onset_s"]))
    for _ in range(4):
        page.keyboard.press("+")
    expect(page.locator(".position")).to_contain_text("· 8 s")
    page.keyboard.press("0")
    expect(page.locator(".position")).to_contain_text(f"to {clock(night['end_s'], '%H:%M')}")


@on_desktop
@pytest.mark.usefixtures("night")
def test_the_keyboard_keeps_its_place_from_night_to_night(page):
    page.get_by_label("Previous night").press("Enter")
    expect(page.get_by_text("raw signals of this night are not stored")).to_be_visible()
    expect(page.get_by_label("Previous night")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_label("Previous night")).to_be_disabled()


@on_desktop
def test_a_drag_zooms_in(page, night):
    page.mouse.move(*place(page, "bed", 0.4))
    page.mouse.down()
    page.mouse.move(*place(page, "bed", 0.5))
    page.mouse.up()
    expect(page.locator(".position")).to_contain_text(f"· {(night['end_s'] - night['start_s']) / 600:.0f} min")


@on_phone
def test_a_pinch_zooms_in(page, night):
    screen = page.context.new_cdp_session(page)
    for kind, shares in (("touchStart", (0.45, 0.55)), ("touchMove", (0.3, 0.7)), ("touchMove", (0.1, 0.9))):
        fingers = [dict(zip("xy", place(page, "bed", share), strict=True)) for share in shares]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect(page.locator(".position")).to_contain_text(f"· {(night['end_s'] - night['start_s']) / 480:.0f} min")


def test_a_marked_event_is_struck_out_and_the_index_stays(page, night):
    page.locator(".events button").first.click()
    page.get_by_role("button", name="Mark as wrong").click()
    expect(page.get_by_label("Summary")).to_contain_text("You marked 1 event as wrong")
    page.reload()
    expect(page.locator(".events button.wrong")).to_have_count(1)
    expect(page.locator(".index strong")).to_have_text(f"{night['graded_index']:.1f}")


@on_desktop
@pytest.mark.usefixtures("night")
def test_the_raw_signals_can_be_downloaded(page):
    with page.expect_download(timeout=120_000) as download:
        page.get_by_role("link", name="Signals (EDF+)").click()
    assert download.value.suggested_filename.endswith(".edf")
    assert download.value.path().read_bytes()[192:197] == b"EDF+C"
    assert download.value.path().read_bytes()[256:272] == b"bed".ljust(16)
    with page.expect_download(timeout=120_000) as download:
        page.get_by_role("link", name="Standard EDF+").click()
    assert download.value.suggested_filename.endswith(".edf")
    assert download.value.path().read_bytes()[256:272] == b"Resp bed".ljust(16)
