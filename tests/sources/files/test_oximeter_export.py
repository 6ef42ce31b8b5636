"""The exports of ring oximeters. The forms are those that the makers' apps are reported to write."""

import datetime as dt
import random

import numpy as np
import pytest

from somnod.errors import SomnodError
from somnod.sources.files.reader import open_oximeter_export, open_recording
from support.ring import HEADER
from support.zones import berlin  # noqa: F401

INSIGHT = "Time,SpO2(%),Pulse Rate(bpm),Motion,SpO2 Reminder,PR Reminder,"
VIHEALTH = "{:%H:%M:%S %b %d %Y}"


@pytest.fixture
def read(tmp_path):
    def read(lines, name="ring.csv", **options):
        (tmp_path / name).write_text("\r\n".join(lines))
        return open_oximeter_export(tmp_path / name, name, options)

    return read


def rows(start, cells=("96,60,0", "92,64,8", "94,62,0"), form=VIHEALTH, step_s=4):
    first = dt.datetime.fromisoformat(start)
    return [f"{form.format(first + dt.timedelta(seconds=step_s * row))},{each}" for row, each in enumerate(cells)]


def unix_s(text):
    return dt.datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("header", "form"),
    [
        (HEADER, VIHEALTH),
        (INSIGHT, '"{:%I:%M:%S%p %b %-d, %Y}"'),
        (INSIGHT, "{:%I:%M:%S %p %b %-d, %Y}"),
        (HEADER, "{:%I:%M:%S\u202f%p %b\u00a0%d %Y}"),
        (HEADER, "{:%H:%M:%S %d/%m/%Y}"),
        (HEADER, "{:%H:%M:%S %m/%d/%Y}"),
        (HEADER, "{:%d.%m.%y %H:%M:%S}"),
        (HEADER, "{:%Y-%m-%d %H:%M:%S}"),
        (HEADER, "{:%Y-%m-%dT%H:%M:%S}+01:00"),
        ("Date,Time,SpO2,PR,Motion", "{:%Y/%m/%d,%H:%M:%S}"),
        ("Zeit,Sauerstoff,Puls,Bewegung", VIHEALTH),
    ],
)
def test_each_form_gives_the_same_readings_across_midnight(read, header, form):
    export = read([header, *rows("2026-02-03T23:59:56", form=form)])
    assert export.starts_s == (unix_s("2026-02-03T22:59:56Z"),)
    assert export.spo2.tolist() == [96, 95, 94, 93, 92, 92.5, 93, 93.5, 94, 94, 94, 94]
    assert (export.pulse[4], export.motion[4]) == (64, 8)


@pytest.mark.parametrize("step_s", [1, 2, 4])
@pytest.mark.parametrize("nothing", ["--,--,0", "255,65535,0", "0,0,0", ",,"])
def test_no_reading_and_missing_rows_are_unknown(read, step_s, nothing):
    lines = rows("2026-01-15T22:00:00", ["96,60,0", nothing, *["95,61,0"] * 8], step_s=step_s)
    export = read([HEADER, *lines[:4], *lines[7:]])
    known = np.repeat([1, 0, 1, 1, 0, 0, 0, 1, 1, 1], step_s).tolist()
    assert np.isfinite(export.spo2).tolist() == np.isfinite(export.pulse).tolist() == known


@pytest.mark.parametrize(
    ("before", "after", "start", "change"),
    [
        ("2026-03-29T01:59:48", "2026-03-29T03:00:00", "2026-03-29T00:59:48Z", "start"),
        ("2026-03-29T01:59:48", "2026-03-29T02:00:00", "2026-03-29T00:59:48Z", None),
        ("2026-10-25T02:59:48", "2026-10-25T02:00:00", "2026-10-25T00:59:48Z", "end"),
        ("2026-10-25T02:59:48", "2026-10-25T03:00:00", "2026-10-25T00:59:48Z", None),
        ("2026-03-08T01:59:48", "2026-03-08T03:00:00", "2026-03-08T00:59:48Z", "start"),  # a phone in America
    ],
)
def test_time_goes_on_whether_or_not_the_clock_follows_summer_time(read, before, after, start, change):
    export = read([HEADER, *rows(before), *rows(after)])
    assert (export.starts_s, len(export.spo2)) == ((unix_s(start),), 24)
    assert [note.partition(", ")[2] for note in export.notes] == [f"for the {change} of summer time"] * bool(change)


def test_an_export_keeps_the_digest_that_stored_nights_know_it_by(read):
    assert read([HEADER, *rows("2026-01-15T22:00:00")]).digest == "2d86ba0620dc6451"


def test_a_date_that_reads_two_ways_stays_open_unless_the_name_settles_it(read):
    lines = [HEADER, *rows("2026-02-03T22:00:00", form="{:%H:%M:%S %d/%m/%Y}")]
    assert read(lines).starts_s == (unix_s("2026-02-03T22:00"), unix_s("2026-03-02T22:00"))
    assert read(lines, "O2Ring_20260203220000.csv").starts_s == (unix_s("2026-02-03T22:00"),)
    undated = read([HEADER, *rows("2026-02-03T23:59:56", form="{:%H:%M:%S}")])
    assert (undated.starts_s, len(undated.spo2)) == ((), 12)


def test_order_repeats_and_a_cut_last_row_change_nothing(read):
    *lines, last = rows("2026-01-15T22:00:00", [f"{90 + row},60,0" for row in range(6)])
    whole, untidy = read([HEADER, *lines]), read(["My ring", "", HEADER, *lines[::-1], lines[0], last[:-6]])
    assert (untidy.digest, untidy.starts_s, len(untidy.notes)) == (whole.digest, whole.starts_s, 2)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "under two rows"),
        (rows("2026-01-15T22:00:00", ["--,--,0"] * 3), "no reading of SpO2"),
        (rows("2026-01-15T22:00:00", form="{:%m/%d/%Y %H:%M}"), "no seconds"),
        (rows("2026-01-15T22:00:00", step_s=60), "60 s apart"),
        (rows("2026-01-15T22:00:00") + rows("2026-03-15T22:00:00"), "14 days"),
    ],
)
def test_a_useless_export_is_refused_with_the_cause(read, lines, cause):
    with pytest.raises(SomnodError, match=f"ring.csv: .*{cause}"):
        read([HEADER, *lines])


def test_a_file_with_breathing_is_no_export_and_an_export_is_no_recording(read, tmp_path):
    lines = rows("2026-01-15T22:00:00")
    assert read(["Time,SpO2,Pulse,Flow", *lines]) is None
    assert read([HEADER, *lines], channels={"nasal": 4}) is None
    with pytest.raises(SomnodError, match=r"oximeter's export.*`somnod import` attaches it"):
        open_recording(tmp_path / "ring.csv")


def test_damage_gives_readings_or_a_message(read):
    draw, text = random.Random(0), "\n".join([HEADER, *rows("2026-01-15T23:59:40", ["96,60,0"] * 8)])
    outcomes = set()
    for _ in range(100):
        letters = [draw.choice('0129,:"-+/ \nZ') if draw.random() < 0.03 else letter for letter in text]
        try:
            export = read(["".join(letters)])
        except SomnodError:
            continue
        outcomes.add(export is None)
        assert export is None or 0 < np.nanmin(export.spo2) <= np.nanmax(export.spo2) <= 100
    assert outcomes == {True, False}
