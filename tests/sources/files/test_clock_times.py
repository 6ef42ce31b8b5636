"""Stamps as clocks and spreadsheets write them: coarse, in any order, and across a change of summer time."""

import time
import zoneinfo
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

import somnod
from somnod.cli.analyze import command as analyze
from somnod.errors import SomnodError
from somnod.sources.files import text_lines
from support.files import read_through, text
from support.zones import berlin  # noqa: F401

RATE_HZ = 10
MINUTES = "{:%-m/%-d/%Y %-H:%M}"


def breath(times_s):
    return np.round(np.sin(1.5 * np.asarray(times_s)), 3)


def recorded(start, times_s, form, header="Time,Flow", zone=None, delimiter=","):
    """With `zone`, the start is in UTC and the stamps are what a clock there shows."""
    first = datetime.fromisoformat(start)
    moments = [first + timedelta(seconds=float(time_s)) for time_s in times_s]
    if zone:
        moments = [moment.replace(tzinfo=UTC).astimezone(zoneinfo.ZoneInfo(zone)) for moment in moments]
    rows = (f"{form.format(each)}{delimiter}{value}" for each, value in zip(moments, breath(times_s), strict=True))
    return text([header, *rows])


def even(duration_s, rate_hz=RATE_HZ):
    return np.arange(duration_s * rate_hz) / rate_hz


def local(moment):
    return datetime.fromisoformat(moment).astimezone()


def assert_whole(recording, signals, duration_s, rate_hz=RATE_HZ):
    assert (recording.duration_s, recording.channels[0].rate_hz) == (pytest.approx(duration_s), rate_hz)
    np.testing.assert_array_equal(signals["nasal"], breath(even(duration_s, rate_hz)))


@pytest.mark.parametrize(
    ("header", "form", "delimiter"),
    [
        ("Time,Flow", '"{:%I:%M:%S%p %b %d, %Y}"', ","),
        ("Time,Flow", "{:%I:%M:%S%p %b %d, %Y}", ","),
        ("Time,Flow", "{:%H:%M:%S.%f %d/%m/%Y}", ","),
        ("Time,Flow", "{:%H:%M:%S %m-%d-%Y}", ","),
        ("Time,Flow", "{:%-I:%M:%S\u202f%p %Y/%-m/%-d}", ","),
        ("Time,Flow", "{:%a %b %e %H:%M:%S CET %Y}", ","),
        ("Time,Flow", "{:%Y/%-m/%-d %-H:%-M:%-S}", ","),
        ("Time,Flow", "{:%Y-%m-%d_%H-%M-%S.%f}", ","),
        ("Time,Flow", "{:%Y%m%dT%H%M%S}", ","),
        ("Time,Flow", "{:%d-%b-%y %H:%M:%S}", ","),
        ("Time,Flow", "{:%d/%m/%Y %H:%M:%S} +0100", ","),
        ("Zeit;Flow", "{:%-d.%-m.%Y %H.%M.%S}", ";"),
        ("Zeit;Flow", "{:%H:%M:%S,%f %d.%m.%Y}", ";"),
        ("Time,Date,Flow", "{:%H:%M:%S,%d/%m/%Y}", ","),
        ("Date,Time,Flow", "{:%Y%m%d,%I:%M:%S %p}", ","),
        ("Date,Room,Time,Flow", "{:%m/%d/%Y,7,%H:%M:%S}", ","),
        ("Date Time Flow", "{:%m/%d/%Y %I:%M:%S %p}", " "),
        ("Time Flow", "{:%d %b %Y %H:%M:%S.%f}", " "),
    ],
)
def test_date_and_time_in_any_order_across_midnight(read, header, form, delimiter):
    recording, signals = read(recorded("2026-03-04T23:59:55", even(10), form, header, delimiter=delimiter))
    assert_whole(recording, signals, 10)
    assert recording.started_at == local("2026-03-04T23:59:55")


@pytest.mark.parametrize("form", ["{:%F,%T}", "{:%T,%F}", "{:%T %d %b %Y}", "{:%T}"])
def test_a_whole_number_behind_the_time_is_no_fraction_of_it(read, form):
    start = datetime.fromisoformat("2026-03-24T23:10")
    rows = [f"{form.format(start + timedelta(seconds=row // RATE_HZ))},{2000 + row}" for row in range(50)]
    _, signals = read(text(["Time," * (1 + form.count(",")) + "Flow", *rows]))
    np.testing.assert_array_equal(signals["nasal"], 2000 + np.arange(50))


def test_a_date_that_reads_two_ways_is_said_unless_the_name_settles_it(read, tmp_path):
    content = recorded("2026-03-04T22:00:00", even(30), "{:%H:%M:%S %d/%m/%Y}")
    recording, _ = read(content)
    assert (recording.started_at, recording.notes) == (
        None,
        ["the date in '22:00:00 04/03/2026' reads two ways, so it gives no start"],
    )
    (tmp_path / "log_2026-03-04.csv").write_text(content)
    assert read_through(tmp_path / "log_2026-03-04.csv")[0].started_at == local("2026-03-04T22:00")


def test_the_date_places_a_second_night(read):
    times_s = np.append(even(5), 80_000 + even(5))
    recording, _ = read(recorded("2026-03-04T06:00:00", times_s, "{:%H:%M:%S,%d/%m/%Y}", "Time,Date,Flow"))
    assert recording.duration_s == 80_005


@pytest.mark.parametrize("form", [MINUTES, "{:%F %R}", "{:%I:%M %p %d.%m.%Y}", "{:%d/%m/%Y;%R}", "{:%-H:%M}"])
@pytest.mark.parametrize("start", ["23:58:00", "23:58:37.300", "23:57:59.900"])
def test_whole_minutes_are_spread_from_a_partial_first_to_a_partial_last(read, form, start):
    header = "Date;Time;Flow" if ";" in form else "Time;Flow"
    recording, signals = read(recorded(f"2026-03-04T{start}", even(170), form, header, delimiter=";"))
    assert_whole(recording, signals, 170)
    assert "only every 60 s, so its rows are spread evenly in between: 170 s at 10 Hz" in recording.notes[-1]
    assert recording.started_at == (None if form == "{:%-H:%M}" else local(f"2026-03-04T{start}"))


def test_a_minute_may_hold_more_rows_than_are_read_at_once(read, monkeypatch):
    monkeypatch.setattr(text_lines, "CHUNK_BYTES", 4001)
    assert_whole(*read(recorded("2026-03-24T23:10:20", even(120), MINUTES)), 120)


def test_unix_time_cut_to_minutes(read):
    rows = (f"{1_772_000_040 + 60 * int(time_s // 60)},{breath(time_s)}" for time_s in even(180))
    assert_whole(*read(text(["time,flow", *rows])), 180)


@pytest.mark.parametrize(("from_s", "to_s"), [(150, 180), (165, 200), (130, 320)])
def test_rows_lost_among_whole_minutes_stay_a_gap(read, from_s, to_s):
    times_s = even(480)
    is_lost = (from_s <= times_s) & (times_s < to_s)
    recording, signals = read(recorded("2026-03-24T23:10:00", times_s[~is_lost], MINUTES))
    np.testing.assert_array_equal(signals["nasal"], np.where(is_lost, np.nan, breath(times_s)))
    assert f"the recording is interrupted for {to_s - from_s} s in all" in recording.notes


@pytest.mark.parametrize(("start", "duration_s"), [("23:10:00", 50), ("23:10:40", 50)])
def test_without_one_whole_minute_the_rate_is_asked_for(read, start, duration_s):
    content = recorded(f"2026-03-24T{start}", even(duration_s), MINUTES)
    with pytest.raises(SomnodError, match="--rate"):
        read(content)
    assert_whole(*read(content, rate_hz=RATE_HZ), duration_s)


@pytest.mark.parametrize(
    ("start", "form", "rate_hz"),
    [("23:59:58", "{:%M:%S.%f}", 10), ("23:10:00", "{:%M:%S}", 25), ("23:23:58", "{:%M:%S}", 500)],
)
def test_minutes_and_seconds_stay_that(read, start, form, rate_hz):
    recording, signals = read(recorded(f"2026-03-24T{start}", even(5, rate_hz), form))
    assert_whole(recording, signals, 5, rate_hz)
    assert not any("joined" in note for note in recording.notes)


CHANGES = [  # the moment in UTC, and what the clock does
    ("Europe/Berlin", "2026-03-29T01:00", "60 min forward after 01:59"),
    ("Europe/Berlin", "2026-10-25T01:00", "60 min back after 02:59"),
    ("America/St_Johns", "2026-03-08T05:30", "60 min forward after 01:59"),
    ("America/Santiago", "2026-09-06T04:00", "60 min forward after 23:59"),
    ("America/Santiago", "2026-04-05T03:00", "60 min back after 23:59"),
    ("Australia/Lord_Howe", "2026-10-03T15:30", "30 min forward after 01:59"),
    ("Australia/Lord_Howe", "2026-04-04T15:00", "30 min back after 01:59"),
    ("Pacific/Chatham", "2026-09-26T14:00", "60 min forward after 02:44"),
]


def before(moment, by_s):
    return (datetime.fromisoformat(moment) - timedelta(seconds=by_s)).isoformat()


@pytest.mark.parametrize(("zone", "moment", "change"), CHANGES)
def test_a_change_of_summer_time_in_any_zone_is_no_gap(read, zone, moment, change):
    recording, signals = read(recorded(before(moment, 15), even(30), "{:%F %T.%f}", zone=zone))
    assert_whole(recording, signals, 30)
    (note,) = recording.notes
    assert change in note


@pytest.mark.parametrize("form", [MINUTES, "{:%T}", "{:%I:%M:%S%p %b %d %Y}"])
@pytest.mark.parametrize(("zone", "moment", "change"), CHANGES[:2])
def test_so_it_is_with_any_stamps_on_a_machine_in_utc(read, monkeypatch, zone, moment, change, form):
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    recording, signals = read(recorded(before(moment, 70), even(140), form, zone=zone))
    assert_whole(recording, signals, 140)
    assert change in recording.notes[0]


@pytest.mark.parametrize(
    ("moment", "gap_s", "form"),
    [
        ("2026-06-10T00:00", 3600, "{:%F %T.%f}"),  # 02:00 to 03:00, on a day when no clock changes
        ("2026-03-29T04:00", 3600, "{:%F %T.%f}"),
        ("2026-06-10T00:07", 3600, "{:%T.%f}"),
        ("2026-06-10T00:00", 3540, "{:%T.%f}"),
        ("2026-03-29T00:50", 3600, "{:%F %T.%f}"),  # these gaps hold a change of this machine's zone
        ("2026-10-24T23:50", 9000, "{:%F %T.%f}"),
        ("2026-03-29T00:50", 3600, "{:%F %T.%f%z}"),
    ],
)
def test_a_real_gap_of_about_an_hour_keeps_its_length(read, moment, gap_s, form):
    times_s = np.append(even(5), 5 + gap_s + even(5))
    recording, _ = read(recorded(before(moment, 5), times_s, form, zone="Europe/Berlin"))
    assert recording.duration_s == pytest.approx(10 + gap_s)
    assert f"the recording is interrupted for {gap_s} s in all" in recording.notes


def test_a_clock_that_ignores_summer_time_goes_on(read):
    recording, signals = read(recorded("2026-03-29T01:59:45", even(30), "{:%F %T.%f}"))
    assert_whole(recording, signals, 30)
    assert recording.notes == []


@pytest.mark.parametrize(
    ("name", "step", "said"),
    [
        ("time", 0.1 / 60, "took the time column as seconds; if it counts minutes"),
        ("time_us", 100, "0.1 s at 10000 Hz, which is unusual. If that is wrong, check --time-column and --time-unit"),
        ("time_ms", 10, "10 s at 100 Hz, which is unusual"),
    ],
)
def test_a_doubtful_rate_or_length_is_said_by_the_command_and_the_api(tmp_path, name, step, said):
    path = tmp_path / "log.csv"
    path.write_text(text([f"{name},flow", *(f"{row * step:.8f},{breath(row / 10)}" for row in range(1000))]))
    assert said in " ".join(somnod.analyze_file(path).notes)
    assert said in CliRunner().invoke(analyze, [str(path)]).stderr
