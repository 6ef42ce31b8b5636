"""Breaths: when they come, and the volume and airflow that they make."""

import math
from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from somnod.channels import Samples

RESTING_CYCLE_S = 60 / 14
_RESTING_FLOW_SPAN = 1.87  # from peak inflow to peak outflow in a resting breath, in tidal volumes a second
_SHORTEST_CYCLE_WITH_REST_S = 2.0  # the pause after breathing out vanishes in fast breathing (Nandhini)
_REST_SHARE = 0.3  # of the time that a cycle lasts beyond that
_INSPIRATION_SHARE = 0.44  # of the time in which air moves
_BREATHS_TO_FIT = 6  # so that fitting a step changes no breath by more than a twelfth
_RATE_DRIFT, _DEPTH_DRIFT, _DRIFT_MEMORY = 0.06, 0.07, 0.97  # a drift that takes minutes
_RATE_JITTER, _DEPTH_JITTER = 0.05, 0.06  # from breath to breath
_SIGH_DEPTH, _SIGH_LENGTH, _SIGH_REST_S = 2.2, 1.35, 2.0
RECOVERY_DEPTH = 1.7  # of the first breath after an event
_AWAKE_VARIABILITY, _AWAKE_SIGHS_PER_HOUR = 2.5, 15.0  # times the sleeper's own, and on top of them

Scale = Callable[[float], tuple[float, float]]
"""Airflow and effort of a breath that starts at a given time, as shares of the usual."""


class Cycles(NamedTuple):
    """Every attempt to breathe, as columns. Airflow and effort are tidal volumes, 1 at rest."""

    onset_s: Samples
    inspiration_s: Samples
    expiration_s: Samples
    airflow: Samples
    effort: Samples

    def shape(self, times_s: Samples) -> tuple[np.ndarray, Samples, Samples]:
        """At each time the current cycle, and the volume and flow of a breath of depth 1 (both span 1 at rest)."""
        cycle = np.searchsorted(self.onset_s, times_s, "right") - 1
        age_s = times_s - self.onset_s[cycle]
        inspiration_s, expiration_s = self.inspiration_s[cycle], self.expiration_s[cycle]
        inward = np.minimum(age_s / inspiration_s, 1)
        outward = np.clip((age_s - inspiration_s) / expiration_s, 0, 1)
        # Muscles drive an even inflow; recoil drives an outflow that peaks early and tails off.
        left = 1 - outward
        volume = inward * inward * (3 - 2 * inward) * left * left * left * (1 + 3 * outward)
        flow = 6 * inward * (1 - inward) / inspiration_s - 12 * outward * left * left / expiration_s
        return cycle, volume, flow / _RESTING_FLOW_SPAN


class Lungs:
    """Lays breaths end to end, with the drift, jitter and sighs of a sleeper."""

    def __init__(self, random: np.random.Generator) -> None:
        self.rate_per_min = 60 / RESTING_CYCLE_S
        self.depth = self.variability = 1.0
        self.sighs_per_hour = 0.0
        self.sigh_next = self.is_awake = False
        self._random = random
        # A cycle without depth before time starts gives every moment a current cycle.
        self._rows = array("d", (-100.0, 1.0, 1.0, 0.0, 0.0))
        self._run_length = 0
        self._next_s = 0.0
        self._rate_drift = self._depth_drift = 0.0
        self._recovery: list[float] = []

    def cycles(self) -> Cycles:
        return Cycles(*np.array(self._rows).reshape(-1, len(Cycles._fields)).T.copy())

    def breathe_until(self, end_s: float, scale: Scale = lambda _: (1.0, 1.0)) -> None:
        """The last breath may run on past the end."""
        while self._next_s < end_s:
            cycle_s, depth, extra_rest_s = self._draw()
            moving_s = cycle_s - _REST_SHARE * max(cycle_s - _SHORTEST_CYCLE_WITH_REST_S, 0)
            inspiration_s = _INSPIRATION_SHARE * moving_s
            airflow, effort = scale(self._next_s)
            self._rows.extend((self._next_s, inspiration_s, moving_s - inspiration_s, depth * airflow, depth * effort))
            self._next_s += cycle_s + extra_rest_s
            self._run_length += 1

    def stop_at(self, end_s: float, resume_s: float) -> None:
        """Stretch the last breaths so that breathing out ends exactly at `end_s`, and start the next at `resume_s`."""
        if self._run_length:
            width = len(Cycles._fields)
            count = min(self._run_length, _BREATHS_TO_FIT + 1)
            rows = np.array(self._rows[-count * width :]).reshape(count, width)
            ends_s = rows[:, :3].sum(axis=1)
            last = int(np.abs(ends_s - end_s).argmin())
            start_s = rows[0, 0]
            rows[:, 0] -= start_s
            rows[:, :3] *= (end_s - start_s) / (ends_s[last] - start_s)
            rows[:, 0] += start_s
            self._rows[-count * width :] = array("d", rows[: last + 1].ravel())
        self._run_length, self._next_s, self._recovery = 0, resume_s, []

    def recover(self, count: int, depth: float) -> None:
        """Make the next breaths deep, as after an arousal."""
        self._recovery = [1 + (depth - 1) * (index + 1) / count for index in range(count)]

    def _draw(self) -> tuple[float, float, float]:
        rate_step, depth_step, rate_jitter, depth_jitter = self._random.standard_normal(4).tolist()
        renewal = math.sqrt(1 - _DRIFT_MEMORY**2)
        self._rate_drift = _DRIFT_MEMORY * self._rate_drift + renewal * rate_step
        self._depth_drift = _DRIFT_MEMORY * self._depth_drift + renewal * depth_step
        variability = self.variability * (_AWAKE_VARIABILITY if self.is_awake else 1)
        sighs_per_hour = self.sighs_per_hour + _AWAKE_SIGHS_PER_HOUR * self.is_awake
        slower = math.exp(variability * (_RATE_DRIFT * self._rate_drift + _RATE_JITTER * rate_jitter))
        deeper = math.exp(variability * (_DEPTH_DRIFT * self._depth_drift + _DEPTH_JITTER * depth_jitter))
        cycle_s = 60 / self.rate_per_min * slower
        # Slow breaths are deep and fast ones shallow, so ventilation changes less than the rate does.
        depth = self.depth * deeper * math.sqrt(cycle_s / RESTING_CYCLE_S)
        if self._recovery:
            return cycle_s, depth * self._recovery.pop(), 0.0
        if self.sigh_next or self._random.random() < sighs_per_hour * cycle_s / 3600:
            self.sigh_next = False
            return cycle_s * _SIGH_LENGTH, depth * _SIGH_DEPTH, _SIGH_REST_S
        return cycle_s, depth, 0.0
