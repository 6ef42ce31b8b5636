"""The API of stored nights."""

import contextlib
import datetime as dt
import tempfile
from pathlib import Path
from typing import cast, get_args

import msgspec
from flask import Blueprint, Response, g, request, send_file
from werkzeug.exceptions import BadRequest, NotFound, ServiceUnavailable

from somnod.errors import SomnodError
from somnod.history.choosing import find_night
from somnod.history.edf_texts import EdfLabels
from somnod.history.export import ExportFormat, export_name, export_night
from somnod.storage.awake_marks import mark_awake
from somnod.storage.database import StoreError
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store
from somnod.web.night_detail import night_detail
from somnod.web.replies import body, number, reply
from somnod.web.report import nights_between, render_report
from somnod.web.timeline import timeline
from somnod.web.trends import latest_trends, night_row
from somnod.web.waveforms import DEFAULT_POINTS

_LATEST_S = 1e11
_MOST_NIGHTS = 1000
_MOST_POINTS = 8000


class _Note(msgspec.Struct):
    note: str


class _Mark(msgspec.Struct):
    wrong: bool


class _AwakeMark(msgspec.Struct):
    start_s: float
    end_s: float
    awake: bool


def night_routes(name: str, data_dir: Path) -> Blueprint:
    routes = Blueprint("nights", __name__)

    @routes.before_request
    def open_store() -> None:
        g.store, g.name = Store(data_dir), name

    @routes.teardown_request
    def close_store(_error: BaseException | None) -> None:
        if "store" in g:
            g.store.close()

    routes.get("/nights")(list_nights)
    routes.get("/nights/<night>")(show_night)
    routes.get("/nights/<night>/timeline")(show_timeline)
    routes.put("/nights/<night>/note")(set_note)
    routes.put("/nights/<night>/events/<event>")(mark_event)
    routes.put("/nights/<night>/awake")(mark_stretch)
    routes.get("/nights/<night>/export.<format>")(download)
    routes.get("/trends")(show_trends)
    routes.get("/report")(show_report)
    return routes


def list_nights() -> Response:
    limit, before_s = number("limit", 60, 1, _MOST_NIGHTS), number("before_s", _LATEST_S, 0, _LATEST_S)
    return reply([night_row(night) for night in g.store.nights(before_s=before_s, limit=int(limit))])


def show_night(night: str) -> Response:
    found = _find(night)
    start_s = found.summary.start_s
    earlier, later = g.store.nights(before_s=start_s, limit=1), g.store.night_after(found)
    neighbours = {"previous_id": earlier[0].id if earlier else None, "next_id": later.id if later else None}
    return reply(night_detail(g.store, found) | neighbours)


def show_timeline(night: str) -> Response:
    found = _find(night)
    first_s, last_s = found.summary.start_s, found.summary.end_s
    start_s = max(first_s, number("start_s", first_s, -_LATEST_S, _LATEST_S))
    end_s = min(last_s, number("end_s", last_s, -_LATEST_S, _LATEST_S))
    if start_s >= end_s:
        raise BadRequest(f"start_s must lie before end_s, and the night runs from {first_s:.0f} to {last_s:.0f}.")
    return reply(timeline(g.store, found, start_s, end_s, int(number("points", DEFAULT_POINTS, 10, _MOST_POINTS))))


def set_note(night: str) -> Response:
    g.store.set_note(_find(night), body(_Note).note)
    return show_night(night)


def mark_event(night: str, event: str) -> Response:
    g.store.mark_event(_find(night), event, wrong=body(_Mark).wrong)
    return show_night(night)


def mark_stretch(night: str) -> Response:
    found, mark = _find(night), body(_AwakeMark)
    mark_awake(g.store, found, mark.start_s, mark.end_s, awake=mark.awake)
    return show_night(night)


def download(night: str, format: str) -> Response:
    """Through a file, which the server then sends without a thread, however slow the client is."""
    if format not in get_args(ExportFormat):
        raise NotFound(f"There is no format {format!r}; choose from {', '.join(get_args(ExportFormat))}.")
    if (labels := request.args.get("labels", "roles")) not in get_args(EdfLabels):
        raise BadRequest(f"labels must be {' or '.join(get_args(EdfLabels))}.")
    found, export_format = _find(night), cast(ExportFormat, format)
    with contextlib.ExitStack() as on_failure:
        try:
            file = on_failure.enter_context(tempfile.TemporaryFile())
            export_night(g.store, found, export_format, file, sleeper=g.name, labels=cast(EdfLabels, labels))
            file.seek(0)
        except OSError as error:
            raise ServiceUnavailable(f"The download could not be prepared: {error.strerror}.") from error
        on_failure.pop_all()
    name = export_name(g.name, found, export_format)
    return send_file(file, "application/octet-stream", as_attachment=True, download_name=name)


def show_trends() -> Response:
    return reply(latest_trends(g.store, int(number("days", 30, 1, 3660))))


def show_report() -> Response:
    if "from" in request.args or "to" in request.args:
        nights = nights_between(g.store, _date("from"), _date("to"))
    else:
        nights = [_find(request.args.get("night", "last"))]
    report = render_report(g.store, nights, name=g.name, zone=request.args.get("zone"))
    response = Response(report.html, mimetype="text/html")
    response.headers["Content-Security-Policy"] = f"{report.policy}; frame-ancestors 'self'"
    response.headers.set("Content-Disposition", "inline", filename=report.file_name)
    return response


def _find(night: str) -> StoredNight:
    try:
        return find_night(g.store, night)
    except StoreError:
        raise
    except SomnodError as error:
        raise NotFound(str(error)) from error


def _date(name: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(request.args[name]) if name in request.args else None
    except ValueError:
        raise BadRequest(f"{name} must be a date such as 2026-01-31.") from None
