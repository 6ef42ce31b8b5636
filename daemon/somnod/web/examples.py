"""Chooses the events that a report shows as examples: those in which a reader can see what was scored."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from somnod.analysis.grading import night_setup
from somnod.channels import NASAL_ROLES, Role
from somnod.records import Desaturation, Event, Vitals
from somnod.storage import raw
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store, StoredEvent
from somnod.web import labels, words
from somnod.web.waveforms import waveforms

MARGIN_S = 35  # some normal breaths before, and the fall in oxygen after

_MOST = 4
_MOST_INSPECTED = 40  # of each type, since each costs a read of its signals
_LEAST_CONFIDENCE = 0.6
_NEIGHBOURS_S = 12  # about three breaths
_LONG_ENOUGH_S = 20
_HALF_BREATH_S = 1.5
_STOPPED = 0.3  # of the breaths around: a curve this small looks flat
_SHALLOW = 0.6
_USUAL_SHALLOW = 0.35  # plainly smaller, and plainly still breathing
_LARGEST_SWING = 3.0  # times the breaths around; beside a sigh or a jolt they would be drawn too small to read


class _Shape(NamedTuple):
    """What a sensor's curve shows, as shares of the breaths before the event or after it, whichever are smaller."""

    inside: float
    largest: float


def clear_example_ids(store: Store, night: StoredNight) -> list[str]:
    """The clearest event of each type that has a clear one."""
    dips = store.records(night, Desaturation)
    credible = [each for each in store.events(night) if _is_credible(each, night)]
    credible.sort(key=lambda each: (_has_oxygen_fall(each.event, dips), each.event.confidence), reverse=True)
    chosen = []
    for name in (*labels.EVENTS.values(), labels.PROBABLE["name"]):
        of_type = (each for each in credible if words.event_name(each.event) == name)
        calm = (each for each in of_type if _is_undisturbed(store, night, each.event))
        ranks = {
            each.id: (_has_oxygen_fall(each.event, dips), clarity)
            for each in itertools.islice(calm, _MOST_INSPECTED)
            if (clarity := _clarity(store, night, each.event)) is not None
        }
        if ranks:
            chosen.append(max(ranks, key=ranks.__getitem__))
    return chosen[:_MOST]


def _is_credible(stored: StoredEvent, night: StoredNight) -> bool:
    event = stored.event
    lacks_airflow = night_setup(night.summary).airflow and not set(event.sensors) & set(NASAL_ROLES)
    if stored.wrong or stored.marked_awake or lacks_airflow:
        return False
    # A probable event is never confident, and is shown as what it is.
    return event.probable or event.confidence >= _LEAST_CONFIDENCE


def _has_oxygen_fall(event: Event, dips: Sequence[Desaturation]) -> bool:
    return bool((event.confirmed and event.desaturation_percent) or words.dip_after(event, dips))


def _is_undisturbed(store: Store, night: StoredNight, event: Event) -> bool:
    """In sleep, and with no movement, gap or fault in all that its chart shows."""
    # Where waking events count too, as in a short test with a held breath, they may be shown.
    needs_sleep = night.summary.sleep_index is not None
    end_s = event.onset_s + event.duration_s
    # The stir that ends a probable event is part of the evidence for it.
    start_s, until_s = event.onset_s - MARGIN_S, end_s if event.probable else end_s + MARGIN_S
    seconds = store.records(night, Vitals, start_s, until_s)
    return len(seconds) >= int(until_s - start_s) and all(
        not second.unmonitored
        and (second.asleep or not needs_sleep or second.time_s > end_s)
        and all(second.quality.get(role) == "good" for role in event.sensors)
        for second in seconds
    )


def _clarity(store: Store, night: StoredNight, event: Event) -> float | None:
    """Higher for a clearer event. None if its curves do not show what its type says."""
    if event.probable:
        # Effort shrinks plainly and then grows. A very long one is more likely two events, or a change of posture.
        return -abs(1 - event.drop - _USUAL_SHALLOW) - abs(event.duration_s / _LONG_ENOUGH_S - 1) / 4
    shapes = {role: _shape(store, night, event, role) for role in event.sensors if role != "spo2"}
    airflow = [shape for role, shape in shapes.items() if shape and role in NASAL_ROLES]
    effort = [shape for role, shape in shapes.items() if shape and role not in NASAL_ROLES]
    main = min(airflow or effort, default=None)
    largest = max((shape.largest for shape in (*airflow, *effort)), default=0)
    if main is None or largest > _LARGEST_SWING:
        return None
    # A little shortness, or a little unrest around it, costs as much as a little of the contrast.
    merit = min(event.duration_s / _LONG_ENOUGH_S, 1) / 2 - largest / 10
    if event.type == "hypopnea":
        return merit - abs(main.inside - _USUAL_SHALLOW) if main.inside <= _SHALLOW else None
    effort_stops = all(shape.inside <= _STOPPED for shape in effort)
    if main.inside > _STOPPED or event.type == ("obstructive_apnea" if effort_stops else "central_apnea"):
        return None
    return merit - main.inside


def _shape(store: Store, night: StoredNight, event: Event, role: Role) -> _Shape | None:
    found = raw.read_trace(store, night, role, event.onset_s - MARGIN_S, event.onset_s + event.duration_s + MARGIN_S)
    curves = waveforms(found.channel, found.samples, found.start_s) if found else []
    curve = next((each for each in curves if each.name == role), None)
    if curve is None or np.isnan(curve.values).any():
        return None
    # The change over half a breath leaves drift out.
    lag = round(_HALF_BREATH_S / curve.step_s)
    swings = np.abs(curve.values[lag:] - curve.values[:-lag])
    times_s = curve.start_s - event.onset_s + curve.step_s * np.arange(len(swings))

    def size(start_s: float, end_s: float) -> float:
        part = swings[(times_s >= start_s) & (times_s + _HALF_BREATH_S <= end_s)]
        return float(np.percentile(part, 90)) if len(part) else 0.0

    around = min(size(-_NEIGHBOURS_S, 0), size(event.duration_s, event.duration_s + _NEIGHBOURS_S))
    return _Shape(size(0, event.duration_s) / around, float(swings.max()) / around) if around else None
