"""Heartbeats: when they come and how strong they are, in a regular rhythm and in irregular ones."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from somnod.channels import Samples
from somnod.sources.simulator.lungs import Cycles
from somnod.sources.simulator.tracks import Track
from somnod.sources.simulator.truth import Span

_GRID_S = 0.5
_SINUS_ARRHYTHMIA, _DRIFT, _DRIFT_S, _JITTER_S = 0.08, 0.025, 20.0, 0.007
_SIZE_SPREAD = 0.08
_PREMATURITY = (0.25, 0.4)  # how early an ectopic beat comes, as a share of the usual interval
_ECTOPIC_SIZES = (0.5, 1.6)  # half filled, or ejected with a jolt
_BEATS_TO_KEEP_RATE = 32  # an irregular heart keeps the script's rate over so many


class Beats(NamedTuple):
    """Every heartbeat, as columns. The usual size is 1."""

    times_s: Samples
    sizes: Samples

    def outside(self, spans: Iterable[Span]) -> "Beats":
        kept = _is_outside(self.times_s, spans)
        return Beats(self.times_s[kept], self.sizes[kept])


def regular_beats(
    rate_per_min: Callable[[Samples], Samples], cycles: Cycles, stops: list[Span], random: np.random.Generator
) -> Beats:
    """A beat whenever the rate adds up to one more, until the last of the `stops` begins.

    The rate drifts, and rises with each breath in.
    """
    times_s = np.arange(0, stops[-1].start_s + 2 * _GRID_S, _GRID_S)
    knots_s = np.arange(0, times_s[-1] + _DRIFT_S, _DRIFT_S)
    drift = np.interp(times_s, knots_s, random.normal(0, _DRIFT, len(knots_s)))
    cycle, volume, _ = cycles.shape(times_s)
    swing = _SINUS_ARRHYTHMIA * (volume - 0.35) * np.minimum(cycles.effort[cycle], 2)
    count = np.cumsum(rate_per_min(times_s) * (1 + drift + swing)) * (_GRID_S / 60)
    beats_s: Samples = np.interp(np.arange(count[0] + 0.5, count[-1]), count, times_s)
    beats_s += random.normal(0, _JITTER_S, len(beats_s))
    beats_s = beats_s[_is_outside(beats_s, stops)]
    return Beats(beats_s, random.lognormal(0, _SIZE_SPREAD, len(beats_s)))


def with_arrhythmia(beats: Beats, settings: Mapping[str, Track], random: np.random.Generator) -> Beats:
    """The same beats with the script's `irregular`, `ectopic` and `skipped`."""
    times_s, count = beats.times_s, len(beats.times_s)
    if not count:
        return beats
    # Even draws have no tail, so no interval shrinks to nothing. A longer interval fills the heart more.
    longer = settings["irregular"](times_s) * random.uniform(-math.sqrt(3), math.sqrt(3), count)
    usual_s = 60 / settings["heart"](times_s)
    late_s = np.cumsum(longer * usual_s)
    anchors = np.append(np.arange(0, count - 1, _BEATS_TO_KEEP_RATE), count - 1)
    late_s -= np.interp(np.arange(count), anchors, late_s[anchors])
    # The beat after a premature one keeps its time, which leaves the compensatory pause.
    ectopic = random.random(count) < settings["ectopic"](times_s)
    late_s -= ectopic * random.uniform(*_PREMATURITY, count) * usual_s * (1 + longer)
    sizes = beats.sizes * (1 + longer) * np.where(ectopic, random.choice(_ECTOPIC_SIZES, count), 1)
    kept = np.flatnonzero(random.random(count) >= settings["skipped"](times_s))
    kept = kept[np.argsort((times_s + late_s)[kept], kind="stable")]
    return Beats((times_s + late_s)[kept], sizes[kept])


def _is_outside(times_s: Samples, spans: Iterable[Span]) -> np.ndarray:
    outside = np.ones(len(times_s), bool)
    for start_s, end_s in spans:
        outside &= (times_s < start_s) | (times_s >= end_s)
    return outside
