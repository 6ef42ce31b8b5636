"""What a user reads on the dashboards, and in which colour: InfluxDB's answers, through Grafana's `@grafana/data`."""

import copy
import json
import time
from contextlib import closing
from typing import get_args

import pytest

from somnod.analysis.nights import index_band
from somnod.channels import ROLES
from somnod.config.schema import InfluxConfig
from somnod.outputs.influx.forwarder import InfluxForwarder
from somnod.records import EventType, Quality, Unmonitored, shifted
from somnod.status import Health, OutputHealth, PortHealth, PortState
from support.samples import notice, store_records
from support.servers import Influx
from support.stores import asleep, event, recording
from support.summaries import night_of
from support.system import PROJECT
from system.grafana.data_source import frames_of

PANELS = {
    f"{path.stem}/{panel['title']}": panel
    for path in sorted((PROJECT / "deploy" / "grafana" / "dashboards").glob("*.json"))
    for panel in json.loads(path.read_text())["panels"]
}
BLUE, YELLOW, ORANGE, PINK, GREY, GREEN = "#56B4E9", "#F0E442", "#E69F00", "#CC79A7", "#6E7681", "#009E73"
TEXT, CLEAR = "#CCCCDC", "transparent"  # the text of Grafana's dark theme
CLASSIC = "#73BF69"  # the first colour of its classic palette
BAND_COLOURS = {"normal": BLUE, "mild": YELLOW, "moderate": ORANGE, "severe": PINK}
TYPE_COLOURS = {
    "obstructive_apnea": ORANGE,
    "central_apnea": BLUE,
    "mixed_apnea": PINK,
    "apnea": GREY,
    "hypopnea": YELLOW,
}
PROBABLE, PORT = "obstructive_apnea that is only probable", "/dev/somnod-bed"
DAY_S, STEP_S = 86_400, 120
EVENING_S = (time.time() // DAY_S - 2) * DAY_S + 22 * 3600
MACROS = {
    "$sleeper": "bedroom",
    "$timeFilter": f"time >= {EVENING_S - 3600:.0f}s and time <= {EVENING_S + 4 * 3600:.0f}s",
    "$__interval": f"{STEP_S}s",
}
FIGURES = {
    "sleep_index": 16.2,
    "asleep_s": 23_400,
    "sleep_latency_s": 1500,
    "awake_s": 5400,
    "longest_pause_s": 72.4,
    "resting_heart_rate": 57.6,
    "resting_breathing_rate": 13.84,
    "rmssd_ms": 41.3,
    "sdnn_ms": 52.0,
    "desaturation_index": 11.4,
    "probable_count": 9,
    "index_by_type": dict.fromkeys(get_args(EventType), 2.5),
}


def every_state():
    """The vitals of a night in which each word and each boolean lasts for two steps."""
    usual = {"spo2": 96.0, "asleep": True, "breathing_rate": 14.23, "quality": dict.fromkeys(ROLES, "good")}
    states = [
        {},
        *({"quality": dict.fromkeys(ROLES, word)} for word in get_args(Quality)),
        *({"unmonitored": word, "in_bed": word != "out_of_bed", "asleep": False} for word in get_args(Unmonitored)),
        *[{}] * 5,
    ]
    starts_s = range(0, 2 * STEP_S * len(states), 2 * STEP_S)
    return [
        second
        for start_s, state in zip(starts_s, states, strict=True)
        for second in asleep(start_s, start_s + 2 * STEP_S, **usual | state)
    ]


def report(step, state):
    time_s, problem = EVENING_S + step * STEP_S, None if state == "ok" else f"it is {state}"
    counts = {"measured_rate_hz": 100.02, "skipped_lines": 12, "dropped_samples": 34_567, "battery_percent": 80}
    port = PortHealth(port=PORT, sensors=("bed",), state=state, problem=problem, **counts)
    output = OutputHealth(name="influxdb", backlog=1234, lost=2, last_write_s=time_s - 90)
    problems = (problem,) if problem else ()
    return Health(time_s=time_s, ports=(port,), outputs=(output,), disk_free_mb=9250, problems=problems)


@pytest.fixture(scope="module")
def answers(influxd, tmp_path_factory):
    """The data frames of each panel, after somnod has forwarded a recording, a summary and reports."""
    data_dir = tmp_path_factory.mktemp("data")
    events = [event(100 + 50 * number, 23.5, kind) for number, kind in enumerate(get_args(EventType))]
    with recording(data_dir, EVENING_S) as tape:
        tape.recorder.add_observations([*every_state(), *events, event(400, 23.5, "obstructive_apnea", probable=True)])
    # What was recorded is only a nap, which the panels of a night's figures leave out.
    summary = shifted(night_of(12.5, monitored_s=27_000, **FIGURES), EVENING_S + 60)
    reports = [report(step, state) for step, state in enumerate(get_args(PortState))]
    store_records(data_dir, [summary, *reports, notice(time_s=EVENING_S + 120, raised_s=EVENING_S + 120)])
    with Influx(influxd) as influx:
        config = InfluxConfig(url=influx.url, bucket=influx.bucket, token=influx.token)
        with closing(InfluxForwarder(config, MACROS["$sleeper"], data_dir)) as forwarder:
            forwarder.drain()
        return {name: frames_of(panel, influx, MACROS) for name, panel in PANELS.items()}


@pytest.fixture
def shown(display, answers):
    """Each series of a panel by its name. `values` take the place of what InfluxDB answered."""

    def show(name, values=None, kind="number"):
        frames = copy.deepcopy(answers[name])
        for field in (field for frame in frames for field in frame["fields"]) if values else ():
            is_time = field["type"] == "time"
            field |= {"values": list(range(len(values)))} if is_time else {"values": values, "type": kind}
        answer = display(PANELS[name], frames)
        assert answer["unknown"] == []
        return {each["name"]: each for each in answer["series"]}

    return show


def read(series):
    """Every text and colour that it shows. A chart draws nothing for a null."""
    return {(each["text"], each["colour"]) for each in series["readings"] if each.get("value", "") is not None}


def one_good(words, good):
    return {(word, BLUE if word == good else ORANGE) for word in get_args(words)}


READINGS = {
    "night/Sleep index (estimate)": {"sleep_index": {("16.2 /h", ORANGE)}},
    "night/Time asleep (estimate)": {"asleep_s": {("6.5 hours", TEXT)}},
    "night/Time to fall asleep (estimate)": {"sleep_latency_s": {("25.0 mins", TEXT)}},
    "night/Time awake after that (estimate)": {"awake_s": {("1.5 hours", TEXT)}},
    "night/Event index": {"event_index": {("12.5 /h", YELLOW)}},
    "night/Time in bed": {"time_in_bed_s": {("8.0 hours", TEXT)}},
    "night/Monitored": {"monitored_s": {("7.5 hours", TEXT)}},
    "night/Longest pause": {"longest_pause_s": {("72 s", TEXT)}},
    "night/Resting heart rate": {"resting_heart_rate": {("58 /min", TEXT)}},
    "night/Resting breathing rate": {"resting_breathing_rate": {("13.8 /min", TEXT)}},
    "night/Events by type": {kind: {("1", TEXT)} for kind in (*get_args(EventType), PROBABLE)}
    | {"obstructive_apnea": {("2", TEXT)}},
    "night/Events": {kind: {("23.5 s", TYPE_COLOURS[kind])} for kind in get_args(EventType)}
    | {PROBABLE: {("23.5 s", GREEN)}},
    "night/Breathing pause": {"Breathing pause": {("0 s", BLUE)}},
    "night/Breathing rate": {"Breathing rate": {("14.2 /min", BLUE)}},
    "night/Heart rate": {"Heart rate": {("60 /min", BLUE)}},
    "night/SpO2": {"SpO2": {("96%", BLUE)}},
    "night/Asleep (estimate)": {"Sleep": {("asleep", BLUE), ("awake", YELLOW)}},
    "night/In bed": {
        "Bed": {("in bed", BLUE), ("out of bed", GREY)},
        "Monitoring": {
            ("monitored", BLUE),
            ("starting", GREY),
            ("movement", YELLOW),
            ("out of bed", GREY),
            ("no signal", PINK),
        },
    },
    "night/Sensor quality": {role: one_good(Quality, "good") for role in ROLES},
    "trends/Sleep index (estimate)": {"night": {("16.2 /h", BLUE)}, "median of the week": {("16.2 /h", GREY)}},
    "trends/Event index": {"night": {("12.5 /h", BLUE)}, "median of the week": {("12.5 /h", GREY)}},
    "trends/Index by type": {kind: {("2.5 /h", TYPE_COLOURS[kind])} for kind in get_args(EventType)},
    "trends/Time asleep (estimate)": {"asleep": {("6.50 hours", BLUE)}},
    "trends/Time awake (estimate)": {"to fall asleep": {("25 mins", BLUE)}, "after that": {("1.50 hours", ORANGE)}},
    "trends/Events": {"all": {("100", BLUE)}, "only probable": {("9", ORANGE)}},
    "trends/Time in bed": {"in bed": {("8 hours", BLUE)}, "monitored": {("7.50 hours", ORANGE)}},
    "trends/Longest pause": {"longest pause": {("72.4 s", BLUE)}},
    "trends/Resting heart rate": {"resting heart rate": {("57.6 /min", BLUE)}},
    "trends/Resting breathing rate": {"resting breathing rate": {("13.8 /min", BLUE)}},
    "trends/Heart rate variability": {"RMSSD": {("41.3 ms", BLUE)}, "SDNN": {("52 ms", ORANGE)}},
    "trends/Oxygen desaturation index": {"ODI": {("11.4 /h", BLUE)}},
    "health/Free disk": {"free": {("9.3 GB", BLUE)}},
    "health/Parts": {
        "daemon": {("working", BLUE), ("problem", PINK)},
        PORT: {("working", BLUE), ("problem", PINK)},
        "influxdb": {("working", BLUE)},
    },
    "health/Ports": {PORT: one_good(PortState, "ok")},
    "health/Battery": {PORT: {("80%", CLASSIC)}},
    "health/Measured sample rate": {PORT: {("100.02 Hz", CLASSIC)}},
    "health/Dropped samples since the start": {PORT: {("34567", CLASSIC)}},
    "health/Skipped lines since the start": {PORT: {("12", CLASSIC)}},
    "health/Backlog": {"influxdb": {("1234", CLASSIC)}},
    "health/Records or alarms lost": {"influxdb": {("2", CLASSIC)}},
    "health/Time since the last write": {"influxdb": {("1.50 mins", CLASSIC)}},
}
CELLS = {
    "night/Alerts": {
        "kind": {"apnea"},
        "state": {"raised"},
        "severity": {"warning"},
        "message": {"No breathing for 20 s"},
        "notify": {"true"},
        "silenced": {"false"},
    },
    "health/Problems": {"part": {PORT}, "problem": {f"it is {each}" for each in get_args(PortState) if each != "ok"}},
}


def test_no_panel_goes_unread():
    assert PANELS.keys() == {*READINGS, *CELLS, "health/Last report"}


@pytest.mark.parametrize("name", PANELS)
def test_grafana_knows_every_word_and_every_override_finds_its_series(display, answers, name):
    answer = display(PANELS[name], answers[name])
    assert answer["unknown"] == []
    assert answer["idleOverrides"] == []


@pytest.mark.parametrize("name", READINGS)
def test_a_night_reads_in_its_units_words_and_colours(shown, name):
    assert {label: read(series) for label, series in shown(name).items()} == READINGS[name]


@pytest.mark.parametrize("name", CELLS)
def test_a_table_shows_words_and_booleans_as_they_are(shown, name):
    assert {label: {text for text, _ in read(column)} for label, column in shown(name).items()} == CELLS[name]


def test_the_last_report_reads_as_its_age(display, answers):
    [frame] = copy.deepcopy(answers["health/Last report"])
    frame["fields"][0]["values"] = [(time.time() - 3 * 3600) * 1000]
    [figure] = display(PANELS["health/Last report"], [frame])["series"]
    assert read(figure) == {("3 hours ago", TEXT)}


@pytest.mark.parametrize("title", ["Sleep index (estimate)", "Event index"])
@pytest.mark.parametrize("index", [0, 4.9, 5, 14.9, 15, 29.9, 30, 104.6])
def test_an_index_has_the_colour_of_the_band_that_somnod_gives_it(shown, title, index):
    band = index_band(index)
    [figure] = shown(f"night/{title}", [index]).values()
    assert read(figure) == {(f"{index:.1f} /h", BAND_COLOURS[band])}
    [point] = shown(f"trends/{title}", [index])["night"]["readings"]
    assert (point["text"], point["band"]) == (f"{index:.1f} /h", CLEAR if band == "normal" else BAND_COLOURS[band])


@pytest.mark.parametrize(
    ("name", "bands"),
    [
        ("night/Breathing pause", {19: CLEAR, 20: ORANGE, 59: ORANGE, 60: PINK}),
        ("night/Breathing rate", {7.9: ORANGE, 8.1: CLEAR, 29.9: CLEAR, 30.1: ORANGE}),
        ("night/Heart rate", {39: ORANGE, 41: CLEAR, 119: CLEAR, 121: ORANGE}),
        ("night/SpO2", {87: ORANGE, 89: CLEAR}),
        ("health/Battery", {29: ORANGE, 31: CLEAR}),
    ],
)
def test_a_chart_is_shaded_beyond_the_default_alert_limits(shown, name, bands):
    [series] = shown(name, list(bands)).values()
    assert {each["value"]: each["band"] for each in series["readings"]} == bands


@pytest.mark.parametrize(
    ("name", "value", "reading"),
    [
        ("night/Time to fall asleep (estimate)", 5400, ("1.5 hours", TEXT)),
        ("night/Time awake after that (estimate)", 0, ("0 s", TEXT)),
        ("health/Free disk", 19, ("19.0 MB", PINK)),
        ("health/Free disk", 1200, ("1.2 GB", ORANGE)),
    ],
)
def test_a_figure_far_from_the_usual_still_reads_right(shown, name, value, reading):
    [figure] = shown(name, [value]).values()
    assert read(figure) == {reading}


@pytest.mark.parametrize("name", [name for name, panel in PANELS.items() if panel["type"] == "stat"])
def test_a_missing_figure_reads_neither_as_zero_nor_as_a_grade(display, shown, name):
    missing = {("no estimate" if "(estimate)" in name else "no data", GREY)}
    [without_rows] = display(PANELS[name], [])["series"]
    assert read(without_rows) == missing
    if name != "health/Last report":  # a row always has a time
        assert set.union(*map(read, shown(name, [None]).values())) == missing


def test_only_the_median_of_the_week_is_drawn_in_steps(shown):
    for title in ("Sleep index (estimate)", "Event index"):
        lines = {label: each["custom"].get("lineInterpolation") for label, each in shown(f"trends/{title}").items()}
        assert lines == {"night": None, "median of the week": "stepAfter"}


def misspelt(name, right, wrong):
    text = json.dumps(PANELS[name])
    assert f'"{right}"' in text
    return json.loads(text.replace(f'"{right}"', f'"{wrong}"'))


@pytest.mark.parametrize(
    ("name", "kind", "right", "wrong"),
    [
        ("health/Measured sample rate", "unit", "hertz", "herz"),
        ("night/Event index", "unit", "suffix:/h", "sufix:/h"),
        ("night/Event index", "reducer", "lastNotNull", "lastNonNull"),
        ("night/Event index", "thresholds mode", "absolute", "absolut"),
        ("night/Event index", "option", "noValue", "novalue"),
        ("night/Event index", "colorMode", "value", "values"),
        ("night/Monitored", "colour", "text", "txet"),
        ("night/Events", "colour mode", "palette-classic", "classic-palette"),
        ("night/Events", "colour mode", "fixed", "fix"),
        ("night/Events", "matcher", "byName", "byname"),
        ("night/Events", "custom.drawStyle", "points", "dots"),
        ("night/In bed", "mapping", "value", "values"),
        ("trends/Event index", "option", "custom.lineInterpolation", "custom.interpolation"),
    ],
)
def test_a_misspelt_word_is_caught(display, name, kind, right, wrong):
    assert set(display(misspelt(name, right, wrong), [])["unknown"]) == {f"{kind} {wrong}"}


def test_an_override_for_a_series_that_never_comes_is_caught(display, answers):
    answer = display(misspelt("night/Events", "hypopnea", "hypopnoea"), answers["night/Events"])
    assert answer["idleOverrides"] == [{"id": "byName", "options": "hypopnoea"}]


def test_a_transformation_is_applied_and_a_misspelt_one_is_caught(display, answers):
    def first_row(word):
        transformations = [{"id": word, "options": {"limitField": 1}}]
        return display(PANELS["health/Problems"] | {"transformations": transformations}, answers["health/Problems"])

    assert [len(column["readings"]) for column in first_row("limit")["series"]] == [1, 1]
    assert first_row("limits")["unknown"] == ["transformation limits"]


def test_a_figure_shows_a_word_only_if_its_field_is_named(shown):
    """Grafana reduces only numbers by default."""
    assert read(shown("night/Event index", ["mild"], kind="string")["event_index"]) == {("mild", BLUE)}
    assert read(shown("health/Free disk", ["full"], kind="string")[""]) == {("no data", GREY)}
