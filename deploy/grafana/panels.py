"""The building blocks of the dashboards: InfluxQL queries, and panels in one style."""

from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from somnod.outputs.influx.lines import WITHDRAWN_DURATION_S, WITHDRAWN_STATUS

DATASOURCE = options.DataSourceRef(type_val="influxdb", uid="${datasource}")
# Told apart without red against green.
CALM, MILD, MODERATE, SEVERE, QUIET = "#56B4E9", "#F0E442", "#E69F00", "#CC79A7", "#6E7681"

# Where InfluxDB cannot delete, somnod marks the points of a night that was rescored, moved or deleted.
_NOT_WITHDRAWN = {
    **dict.fromkeys(("event", "alert", "night"), f'"duration_s" != {WITHDRAWN_DURATION_S}'),
    "vitals": f"\"status\" != '{WITHDRAWN_STATUS}'",
    "health": "",
}

Bands = dict[float | None, str]
"""The colour from each value upwards, starting with None."""


class Query(Dataquery):
    """Raw InfluxQL. The SDK has no InfluxDB query type, so this is both the query and its builder."""

    def __init__(self, text: str, **settings: Any) -> None:
        self.settings = {"refId": "A", "rawQuery": True, "query": text, **settings}

    def build(self) -> "Query":
        return self

    def to_json(self) -> dict[str, Any]:
        return self.settings


def influxql(what: str, measurement: str, where: str = "", tail: str = "") -> str:
    conditions = " AND ".join(
        filter(None, ('"sleeper" =~ /^$sleeper$/', _NOT_WITHDRAWN[measurement], where, "$timeFilter"))
    )
    return f'SELECT {what} FROM "{measurement}" WHERE {conditions} {tail}'.strip()


def series(label: str, what: str, measurement: str, where: str = "", tail: str = "") -> Query:
    return Query(influxql(what, measurement, where, tail), alias=label, resultFormat="time_series")


def over_time(label: str, what: str, measurement: str, where: str = "", by: str = "") -> Query:
    """One value a pixel. Where there is none, the line has a gap."""
    return series(label, what, measurement, where, f"GROUP BY time($__interval){by and f', {by}'} fill(null)")


def figure(
    title: str,
    queries: list[Query],
    unit: str = "none",
    *,
    field: str = "",
    decimals: int = 0,
    bands: Bands | None = None,
) -> stat.Panel:
    """The last value of each series, or of one `field`, in large."""
    # Grafana would give a missing value the colour of the lowest band, which reads as a grade.
    missing = model.DashboardSpecialValueMapOptions(model.SpecialValueMatch.NULL, model.ValueMappingResult(color=QUIET))
    return (
        _panel(stat.Panel(), title, queries, width=4, height=4)
        .unit(unit)
        .decimals(decimals)
        .thresholds(_thresholds(bands or {None: "text"}))
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]).fields(field and f"/^{field}$/"))
        .no_value("no data")
        .mappings([model.SpecialValueMap(options=missing)])
    )


def chart(title: str, queries: list[Query], unit: str = "none", *, bands: Bands | None = None) -> timeseries.Panel:
    panel = (
        _panel(timeseries.Panel(), title, queries, width=24, height=6)
        .unit(unit)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .legend(common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    )
    if bands:
        area = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.AREA)
        panel.thresholds(_thresholds(bands)).thresholds_style(area)
    return panel


def coloured(panel: timeseries.Panel, colours: dict[str, str]) -> timeseries.Panel:
    """Give each named series the same colour wherever it appears."""
    for label, colour in colours.items():
        panel.override_by_name(label, [model.DynamicConfigValue("color", {"mode": "fixed", "fixedColor": colour})])
    return panel


def timeline(title: str, queries: list[Query], states: dict[str, tuple[str, str]]) -> statetimeline.Panel:
    """`states` gives each value its words and its colour."""
    results = {value: model.ValueMappingResult(text=text, color=colour) for value, (text, colour) in states.items()}
    return (
        _panel(statetimeline.Panel(), title, queries, width=24, height=5)
        .mappings([model.ValueMap(options=results)])
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(QUIET))
        .merge_values(True)
    )


def listing(title: str, what: str, measurement: str, where: str = "") -> table.Panel:
    query = Query(influxql(what, measurement, where, "ORDER BY time DESC LIMIT 500"), resultFormat="table")
    return _panel(table.Panel(), title, [query], width=24, height=8)


def _panel(panel: Any, title: str, queries: list[Query], *, width: int, height: int) -> Any:
    for letter, query in zip("ABCDEFGH", queries, strict=False):
        query.settings["refId"] = letter
    return panel.title(title).datasource(DATASOURCE).targets(queries).span(width).height(height)


def _thresholds(bands: Bands) -> dashboard.ThresholdsConfig:
    steps = [model.Threshold(value=value, color=colour) for value, colour in bands.items()]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
