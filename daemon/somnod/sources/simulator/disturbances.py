"""What a sensor shows that is neither breath nor movement: drift, the ripple of the heart, and machines."""

import math
from collections.abc import Mapping

import numpy as np

from somnod.channels import Samples
from somnod.sources.simulator.heart import Beats
from somnod.sources.simulator.tracks import Track

MACHINES = ("machine", "machine2")
_DRIFT_PERIODS_S, _DRIFT_WAVES = (60.0, 900.0), 8
_LONGEST_RIPPLE = 1.25  # in usual intervals: a beat that is left out leaves no ripple
_THUMP_HZ, _THUMP_S, _THUMP_SPAN = 7.0, 0.12, 1.2  # a mattress rings much as it does after a heartbeat


class Drift:
    """A slow wander with a root mean square of 1: waves of unrelated periods, so that it never repeats."""

    def __init__(self, random: np.random.Generator) -> None:
        periods_s = np.geomspace(*_DRIFT_PERIODS_S, _DRIFT_WAVES) * random.uniform(0.85, 1.15, _DRIFT_WAVES)
        self._waves = list(zip(periods_s, random.uniform(0, 2 * np.pi, _DRIFT_WAVES), strict=True))
        self._scale = math.sqrt(2 / periods_s.sum())

    def __call__(self, times_s: Samples) -> Samples:
        drift = np.zeros(len(times_s))
        for period_s, phase in self._waves:
            drift += self._scale * math.sqrt(period_s) * np.sin(2 * np.pi * times_s / period_s + phase)
        return drift


def heart_ripple(beats: Beats, rate_per_min: Track, times_s: Samples) -> Samples:
    """One smooth wave that spans about 1 from each beat to the next."""
    first, last = np.searchsorted(beats.times_s, times_s[[0, -1]], "right")
    near = slice(max(first - 1, 0), last + 1)
    # A beat of no size before and after gives every moment a beat on both sides.
    beats_s = np.concatenate(([times_s[0] - 60], beats.times_s[near], [np.inf]))
    beat = np.searchsorted(beats_s, times_s, "right") - 1
    lengths_s = np.minimum(np.diff(beats_s), _LONGEST_RIPPLE * 60 / rate_per_min(beats_s[:-1]))
    phase = np.minimum((times_s - beats_s[beat]) / lengths_s[beat], 1)
    ripple: Samples = 0.5 * np.sin(2 * np.pi * phase) * np.append(0, beats.sizes[near])[beat]
    return ripple


def machine_vibration(settings: Mapping[str, Track], times_s: Samples) -> Samples:
    """Machines keep exact time, unlike any body. Each is a sine, a train of thumps, or a mixture of the two."""
    vibration = np.zeros(len(times_s))
    for name in (name for name in MACHINES if settings[name].is_used):
        period_s = 60 / settings[f"{name}_rate"](times_s)
        age_s = times_s % period_s
        smooth = 0.5 * np.sin(2 * np.pi * age_s / period_s)
        thump = np.sin(2 * np.pi * _THUMP_HZ * age_s) * np.exp(-age_s / _THUMP_S) / _THUMP_SPAN
        vibration += settings[name](times_s) * (smooth + settings[f"{name}_thump"](times_s) * (thump - smooth))
    return vibration
