"""Writes the dashboards' JSON: `make dashboards`, or `python build.py FOLDER`."""

import sys
from pathlib import Path
from typing import Any, get_args

from grafana_foundation_sdk.builders import common, dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from panels import (
    CALM,
    DATASOURCE,
    MILD,
    MODERATE,
    QUIET,
    SEVERE,
    Bands,
    Query,
    chart,
    coloured,
    figure,
    influxql,
    listing,
    over_time,
    series,
    timeline,
)

from somnod.channels import ROLES
from somnod.config.limits import AlertLimits
from somnod.records import Quality
from somnod.status import LOW_BATTERY_PERCENT, PortState

LIMITS = AlertLimits()
CLEAR = "transparent"
INDEX_BANDS: Bands = {None: CALM, 5: MILD, 15: MODERATE, 30: SEVERE}
EVENT_COLOURS = {
    "obstructive_apnea": MODERATE,
    "central_apnea": CALM,
    "mixed_apnea": SEVERE,
    "apnea": QUIET,
    "hypopnea": MILD,
}
PER_MINUTE, PER_HOUR = "suffix:/min", "suffix:/h"
PROBABLE, PROBABLE_COLOUR = "obstructive_apnea that is only probable", "#009E73"
NO_NAPS = '"nap" = false'
SLEEPERS = 'SHOW TAG VALUES WITH KEY = "sleeper"'
# Unless it is given a time, InfluxDB 3 searches only the last day.
SLEEPERS_OF_THE_YEAR = 'SHOW TAG VALUES FROM "night" WITH KEY = "sleeper" WHERE time > now() - 365d'
VITALS_STEP, HEALTH_STEP = "5s", "2m"  # no shorter than the time between points, or every line would be dotted


def night() -> dashboard.Dashboard:
    alerts = influxql('"message", "kind", "severity"', "alert", '"state" != \'cleared\' AND "test" = false')
    marks = Query(alerts, fromAnnotations=True, textColumn="message", tagsColumn="kind,severity")
    panels = [
        *_night_figures(),
        *_night_events(),
        *(panel.interval(VITALS_STEP) for panel in (*_night_vitals(), *_night_states())),
        listing("Alerts", '"kind", "state", "severity", "message", "notify", "silenced"', "alert", '"test" = false'),
    ]
    annotation = dashboard.AnnotationQuery().name("Alerts").datasource(DATASOURCE).icon_color(SEVERE).target(marks)
    return _dashboard("Night", "now-16h", panels).annotation(annotation).refresh("1m")


def _night_figures() -> list[Any]:
    sleep = [
        _last_night("Sleep index (estimate)", "sleep_index", PER_HOUR, decimals=1, bands=INDEX_BANDS),
        _last_night("Time asleep (estimate)", "asleep_s", "s", decimals=1),
        _last_night("Time to fall asleep (estimate)", "sleep_latency_s", "s", decimals=1),
        _last_night("Time awake after that (estimate)", "awake_s", "s", decimals=1),
    ]
    return [
        *(panel.span(6).no_value("no estimate") for panel in sleep),
        _last_night("Event index", "event_index", PER_HOUR, decimals=1, bands=INDEX_BANDS),
        _last_night("Time in bed", "time_in_bed_s", "s", decimals=1),
        _last_night("Monitored", "monitored_s", "s", decimals=1),
        _last_night("Longest pause", "longest_pause_s", "suffix:s"),
        _last_night("Resting heart rate", "resting_heart_rate", PER_MINUTE),
        _last_night("Resting breathing rate", "resting_breathing_rate", PER_MINUTE, decimals=1),
    ]


def _last_night(title: str, field: str, unit: str, **style: Any) -> Any:
    """Every night has `duration_s`. Without it, a night that lacks the field would show an earlier figure."""
    row = influxql(f'"{field}", "duration_s"', "night", NO_NAPS, "ORDER BY time DESC LIMIT 1")
    return figure(title, [Query(row, resultFormat="table")], unit, field=field, **style).description(
        "Of the last night that began in this time range, once it has ended."
    )


def _night_events() -> list[Any]:
    """Probable events are shown on top of their type, since older points lack the field to leave them out by."""

    def queries(what: str) -> list[Query]:
        by_type = series("$tag_type", what, "event", tail='GROUP BY "type"')
        return [by_type, series(PROBABLE, what, "event", '"probable" = true')]

    events = chart("Events", queries('"duration_s"'), "suffix:s")
    counts = figure("Events by type", queries('count("duration_s")'))
    colours = EVENT_COLOURS | {PROBABLE: PROBABLE_COLOUR}
    return [
        counts.span(24).height(3).text_mode(options.BigValueTextMode.VALUE_AND_NAME),
        coloured(events, colours).draw_style(options.GraphDrawStyle.POINTS).point_size(7).min(0),
    ]


def _night_vitals() -> list[Any]:
    pauses = {None: CLEAR, LIMITS.apnea_s: MODERATE, LIMITS.apnea_critical_s: SEVERE}
    breathing = {None: MODERATE, LIMITS.bradypnea_per_min: CLEAR, LIMITS.tachypnea_per_min: MODERATE}
    heart = {None: MODERATE, LIMITS.heart_rate_low_per_min: CLEAR, LIMITS.heart_rate_high_per_min: MODERATE}
    spo2 = {None: MODERATE, LIMITS.low_spo2_percent: CLEAR}
    return [
        _vital("Breathing pause", 'max("pause_s")', "suffix:s", pauses).min(0),
        _vital("Breathing rate", 'mean("breathing_rate")', PER_MINUTE, breathing).axis_soft_min(5).axis_soft_max(25),
        _vital("Heart rate", 'mean("heart_rate")', PER_MINUTE, heart).axis_soft_min(40).axis_soft_max(90),
        _vital("SpO2", 'min("spo2")', "percent", spo2).axis_soft_min(85).max(100).no_value("no oximeter"),
    ]


def _vital(title: str, what: str, unit: str, bands: Bands) -> Any:
    return coloured(chart(title, [over_time(title, what, "vitals")], unit, bands=bands), {title: CALM})


def _night_states() -> list[Any]:
    states = {
        "true": ("in bed", CALM),
        "false": ("out of bed", QUIET),
        "monitored": ("monitored", CALM),
        "starting": ("starting", QUIET),
        "movement": ("movement", MILD),
        "out_of_bed": ("out of bed", QUIET),
        "no_signal": ("no signal", SEVERE),
    }
    sleeper = [over_time("Bed", 'last("in_bed")', "vitals"), over_time("Monitoring", 'last("status")', "vitals")]
    sensors = [over_time(role, f'last("quality_{role}")', "vitals") for role in ROLES]
    sleep = {"true": ("asleep", CALM), "false": ("awake", MILD)}
    return [
        timeline("Asleep (estimate)", [over_time("Sleep", 'last("asleep")', "vitals")], sleep).height(4),
        timeline("In bed", sleeper, states),
        timeline("Sensor quality", sensors, _one_good(Quality, "good")),
    ]


def _one_good(choices: Any, good: str) -> dict[str, tuple[str, str]]:
    return {choice: (choice, CALM if choice == good else MODERATE) for choice in get_args(choices)}


def trends() -> dashboard.Dashboard:
    awake = {"to fall asleep": "sleep_latency_s", "after that": "awake_s"}
    by_type = chart("Index by type", [_nightly(kind, f"{kind}_index") for kind in EVENT_COLOURS], PER_HOUR).decimals(1)
    stacked = common.StackingConfig().mode(options.StackingMode.NORMAL).group("A")
    lines = [
        _index_trend("Sleep index (estimate)", "sleep_index", "estimated sleep").no_value("no estimate"),
        _index_trend("Event index", "event_index", "monitoring"),
        _trend("Time asleep (estimate)", "s", {"asleep": "asleep_s"}).min(0).no_value("no estimate"),
        _trend("Time awake (estimate)", "s", awake).min(0).no_value("no estimate"),
        _trend("Events", "none", {"all": "event_count", "only probable": "probable_count"}).min(0).span(24),
        _trend("Time in bed", "s", {"in bed": "time_in_bed_s", "monitored": "monitored_s"}).min(0),
        _trend("Longest pause", "suffix:s", {"longest pause": "longest_pause_s"}).min(0),
        _trend("Resting heart rate", PER_MINUTE, {"resting heart rate": "resting_heart_rate"}),
        _trend("Resting breathing rate", PER_MINUTE, {"resting breathing rate": "resting_breathing_rate"}),
        _trend("Heart rate variability", "suffix:ms", {"RMSSD": "rmssd_ms", "SDNN": "sdnn_ms"}),
        _trend("Oxygen desaturation index", PER_HOUR, {"ODI": "desaturation_index"})
        .decimals(1)
        .no_value("no oximeter"),
    ]
    panels = [panel.show_points(options.VisibilityMode.ALWAYS) for panel in lines]
    bars = coloured(by_type, EVENT_COLOURS).draw_style(options.GraphDrawStyle.BARS).fill_opacity(90).stacking(stacked)
    return _dashboard("Trends", "now-8w", [*panels[:2], bars, *panels[2:]], sleepers=SLEEPERS_OF_THE_YEAR)


def _index_trend(title: str, field: str, basis: str) -> Any:
    week = series("median of the week", f'median("{field}")', "night", NO_NAPS, "GROUP BY time(7d) fill(none)")
    index = chart(title, [_nightly("night", field), week], PER_HOUR, bands=INDEX_BANDS | {None: CLEAR}).decimals(1)
    index.override_by_query("B", [model.DynamicConfigValue("custom.lineInterpolation", "stepAfter")])
    index.description(f"Events per hour of {basis}. A night is graded by its sleep index if it has one.")
    return coloured(index, {"night": CALM, "median of the week": QUIET}).min(0).axis_soft_max(15).height(8).span(12)


def _nightly(label: str, field: str) -> Query:
    return series(label, f'"{field}"', "night", NO_NAPS)


def _trend(title: str, unit: str, fields: dict[str, str]) -> Any:
    panel = chart(title, [_nightly(label, field) for label, field in fields.items()], unit).span(12)
    return coloured(panel, dict(zip(fields, (CALM, MODERATE), strict=False)))


def health() -> dashboard.Dashboard:
    disk = series("free", 'last("disk_free_mb")', "health")
    # A board that does not answer keeps its last level, which would draw a line where nothing is known.
    battery = over_time("$tag_part", 'last("battery_percent")', "health", "\"state\" = 'ok'", by='"part"')
    working = {"true": ("working", CALM), "false": ("problem", SEVERE)}
    over_the_day = [
        timeline("Parts", [_by_part('last("ok")')], working).height(7),
        timeline("Ports", [_by_part('last("state")')], _one_good(PortState, "ok")),
        chart("Battery", [battery], "percent", bands={None: MODERATE, LOW_BATTERY_PERCENT: "transparent"})
        .min(0)
        .max(100),
        chart("Measured sample rate", [_by_part('mean("measured_rate_hz")')], "hertz").span(8).decimals(2),
        chart("Dropped samples since the start", [_by_part('max("dropped_samples")')]).span(8),
        chart("Skipped lines since the start", [_by_part('max("skipped_lines")')]).span(8),
        chart("Backlog", [_by_part('max("backlog")')]).span(8),
        chart("Records or alarms lost", [_by_part('max("lost")')]).span(8),
        chart("Time since the last write", [_by_part('max("last_write_age_s")')], "s").span(8),
    ]
    panels = [
        figure("Last report", [disk], "dateTimeFromNow", field="Time").span(12),
        figure("Free disk", [disk], "decmbytes", decimals=1, bands={None: SEVERE, 500: MODERATE, 2000: CALM}).span(12),
        *(panel.interval(HEALTH_STEP) for panel in over_the_day),
        listing("Problems", '"part", "problem"', "health", '"ok" = false AND "part" != \'daemon\''),
    ]
    return _dashboard("Health", "now-24h", panels).refresh("1m")


def _by_part(what: str) -> Query:
    return over_time("$tag_part", what, "health", by='"part"')


def _dashboard(title: str, since: str, panels: list[Any], sleepers: str = SLEEPERS) -> dashboard.Dashboard:
    sleeper = (
        dashboard.QueryVariable("sleeper")
        .label("Sleeper")
        .datasource(DATASOURCE)
        .query(sleepers)
        .refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )
    board = (
        dashboard.Dashboard(title)
        .uid(f"somnod-{title.lower()}")
        .description("somnod is not a medical device, and its figures are no diagnosis.")
        .tags(["somnod"])
        .time(since, "now")
        .timezone("browser")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(
            dashboard.DashboardLink("somnod")
            .type(model.DashboardLinkType.DASHBOARDS)
            .tags(["somnod"])
            .include_vars(True)
        )
        .with_variable(dashboard.DatasourceVariable("datasource").label("InfluxDB").type("influxdb"))
        .with_variable(sleeper)
    )
    for number, panel in enumerate(panels, start=1):
        board.with_panel(panel.id(number))
    return board


def main(folder: Path) -> None:
    for make in (night, trends, health):
        board = make().build()
        for control in (*board.links, *(board.annotations.list_val or ())):
            control.placement = None  # the SDK would tuck them away in a menu
        text = JSONEncoder(sort_keys=True, indent=2).encode(board)
        (folder / f"{make.__name__}.json").write_text(text + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("dashboards"))
