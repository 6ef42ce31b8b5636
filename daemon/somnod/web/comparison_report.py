"""Both scorings of each recording on one timeline, as a self-contained HTML file without scripts."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import jinja2

from somnod.analysis.nights import HOUR_S
from somnod.history.compare.agreement import LEAST_OVERLAP
from somnod.history.compare.comparison import ALARM_EARLY_S, ALARM_LATE_S, Comparison, Failure, pool
from somnod.history.compare.reference import StageSpan, listed_labels
from somnod.web import comparison_words, labels, words
from somnod.web.bundle import report_policy
from somnod.web.report import Report

_STYLES = ("theme", "figures", "paper", "comparison")
_WIDTH = 580  # of a lane, in the chart's own units, which are about a pixel each
_TICK_STEPS_S = (10, 30, 60, 120, 300, 600, 1800, HOUR_S, 2 * HOUR_S, 6 * HOUR_S, 24 * HOUR_S, 48 * HOUR_S)
_MOST_TICKS = 9
_MOST_DETAILED = 20  # with more recordings, the charts of each hour would make the file too large to open


class _Mark(NamedTuple):
    start_s: float
    end_s: float
    style: str
    title: str


class _Chart(NamedTuple):
    lanes: dict[str, list[tuple[float, float, _Mark]]]
    """Each mark with its left edge and its width."""
    ticks: list[tuple[float, str]]


def render_comparison(comparisons: Sequence[Comparison], failures: Sequence[Failure]) -> Report:
    folder = Path(__file__).parent / "static/css"
    style = "".join((folder / f"{name}.css").read_text(encoding="utf-8") for name in _STYLES)
    policy = report_policy(style)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("comparison.html").render(
        comparisons=comparisons,
        failures=failures,
        charts=lambda comparison: _charts(comparison, by_hour=len(comparisons) <= _MOST_DETAILED),
        pool=pool,
        listed_labels=listed_labels,
        comparison_words=comparison_words,
        words=words,
        labels=labels,
        width=_WIDTH,
        least_overlap=LEAST_OVERLAP,
        alarm_early_s=ALARM_EARLY_S,
        alarm_late_s=ALARM_LATE_S,
        style=style,
        policy=policy,
        version=version("somnod"),
    )
    return Report(html, policy, "somnod-comparison.html")


def _charts(comparison: Comparison, *, by_hour: bool) -> list[_Chart]:
    """The whole recording, and then each hour of a long one."""
    lanes = _lanes(comparison)
    hours = math.ceil(comparison.duration_s / HOUR_S) if by_hour and comparison.duration_s > HOUR_S else 0
    windows_s = [(0, comparison.duration_s), *((hour * HOUR_S, (hour + 1) * HOUR_S) for hour in range(hours))]
    return [_chart(comparison, lanes, start_s, end_s) for start_s, end_s in windows_s]


def _chart(comparison: Comparison, lanes: dict[str, list[_Mark]], start_s: float, end_s: float) -> _Chart:
    def x(time_s: float) -> float:
        return round((min(max(time_s, start_s), end_s) - start_s) / (end_s - start_s) * _WIDTH, 1)

    step_s = next((step_s for step_s in _TICK_STEPS_S if (end_s - start_s) / step_s <= _MOST_TICKS), _TICK_STEPS_S[-1])
    # Ticks stand at round times of the clock, where the recording has one.
    started = comparison.started_at
    clock_s = HOUR_S * started.hour + 60 * started.minute + started.second if started else 0
    ticks_s = range(math.ceil((start_s + clock_s) / step_s) * step_s - clock_s, math.floor(end_s) + 1, step_s)
    return _Chart(
        lanes={
            name: [
                (x(mark.start_s), round(max(x(mark.end_s) - x(mark.start_s), 2 if name == "Alarms" else 0.7), 1), mark)
                for mark in marks
                if mark.start_s < end_s and mark.end_s >= start_s
            ]
            for name, marks in lanes.items()
        },
        ticks=[(x(time_s), _tick(comparison, time_s, step_s)) for time_s in ticks_s],
    )


def _lanes(comparison: Comparison) -> dict[str, list[_Mark]]:
    reference = comparison.reference
    lanes = {
        "Reference sleep": list(_stage_marks(comparison, reference.stages)),
        "somnod's estimate": list(_stage_marks(comparison, comparison.stages)),
        "Reference events": list(_reference_marks(comparison)),
        "somnod's events": list(_somnod_marks(comparison)),
        "Alarms": list(_alarm_marks(comparison)),
    }
    return {name: marks for name, marks in lanes.items() if marks or name.endswith("events")}


def _stage_marks(comparison: Comparison, stages: list[StageSpan]) -> Iterator[_Mark]:
    for start_s, end_s, stage in stages:
        if stage != "unscored":
            yield _mark(comparison, start_s, end_s, stage, "Asleep" if stage == "sleep" else "Awake")


def _reference_marks(comparison: Comparison) -> Iterator[_Mark]:
    for place, (onset_s, duration_s, kind) in enumerate(comparison.reference.events):
        style, remark = ("paired", "found") if place in comparison.pairs else ("alone", "missed")
        yield _mark(comparison, onset_s, onset_s + duration_s, f"{kind} {style}", f"{labels.EVENTS[kind]}, {remark}")


def _somnod_marks(comparison: Comparison) -> Iterator[_Mark]:
    for start_s, end_s in comparison.unmonitored_s:
        yield _mark(comparison, start_s, end_s, "unmonitored", "Not monitored")
    partners = set(comparison.pairs.values())
    for place, event in enumerate(comparison.events):
        name = f"Probable {labels.EVENTS[event.type].lower()}" if event.probable else labels.EVENTS[event.type]
        style, remark = ("paired", "") if place in partners else ("alone", ", not in the reference")
        style = f"{event.type} {style}" + (" probable" if event.probable else "")
        yield _mark(comparison, event.onset_s, event.onset_s + event.duration_s, style, name + remark)


def _alarm_marks(comparison: Comparison) -> Iterator[_Mark]:
    for raised_s, critical, stray in comparison.alarms:
        name = f"{'stray ' if stray else ''}{'critical ' if critical else ''}alarm".capitalize()
        yield _Mark(raised_s, raised_s, "stray" if stray else "alarm", f"{name}: {_time(comparison, raised_s)}")


def _mark(comparison: Comparison, start_s: float, end_s: float, style: str, name: str) -> _Mark:
    return _Mark(start_s, end_s, style, f"{name}: {_time(comparison, start_s)}, {words.duration(end_s - start_s)}")


def _tick(comparison: Comparison, time_s: float, step_s: int) -> str:
    if comparison.started_at and step_s >= 6 * HOUR_S:
        return f"{comparison.started_at + timedelta(seconds=time_s):%a %H:%M}"
    return _time(comparison, time_s) if step_s < 60 else _time(comparison, time_s)[:-3]


def _time(comparison: Comparison, time_s: float) -> str:
    """On the clock, or from the start of a recording that has no date."""
    if comparison.started_at:
        return f"{comparison.started_at + timedelta(seconds=max(0, time_s)):%H:%M:%S}"
    minutes, seconds = divmod(max(0, round(time_s)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
