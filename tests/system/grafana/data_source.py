"""Asks InfluxDB a panel's queries, and makes data frames of the answers as Grafana's InfluxQL data source does.

That is Go code, so its naming is repeated here: see pkg/tsdb/influxdb/influxql/buffered/response_parser.go in Grafana.
"""

import json
import re

FIELD_TYPES = {bool: "boolean", str: "string"}


def frames_of(panel, influx, macros):
    frames = []
    for target in panel["targets"]:
        query = re.sub(r"\$\w+", lambda macro: macros[macro[0]], target["query"])
        status, body = influx.server.request("/query", {"db": influx.bucket, "epoch": "ms", "q": query})
        assert status == 200, f"{query}: {body}"
        [result] = json.loads(body)["results"]
        assert "error" not in result, f"{query}: {result}"
        for series in result.get("series", ()):
            frames += [{"refId": target["refId"], **frame} for frame in _frames(series, target)]
    return frames


def _frames(series, target):
    columns = dict(zip(series["columns"], zip(*series["values"], strict=True), strict=True))
    time = {"name": "Time", "type": "time", "config": {}, "values": columns.pop("time")}
    tags = series.get("tags", {})
    if target["resultFormat"] == "table":
        assert not tags, "Grafana joins the groups of a table into one frame, which is not done here"
        return [{"name": series["name"], "fields": [time, *(_field(name, name, columns[name]) for name in columns)]}]
    name = re.sub(r"\$tag_(\w+)", lambda tag: tags.get(tag[1], tag[0]), target["alias"])
    return [
        {"name": name, "fields": [time, _field("Value", name, each) | {"labels": tags}]} for each in columns.values()
    ]


def _field(name, display_name, values):
    first = next((each for each in values if each is not None), None)
    kind = FIELD_TYPES.get(type(first), "number")
    return {"name": name, "type": kind, "config": {"displayNameFromDS": display_name}, "values": values}
