"""Finds stretches of smaller breaths. Whether one is a hypopnea is weighed later, once its aftermath is known."""

import math
from typing import NamedTuple

from somnod.analysis.events.pauses import SHORTEST_EVENT_S, Span
from somnod.analysis.fused_second import FusedSecond, SensorGroup
from somnod.channels import Role

LONGEST_DIP_S = 120  # a longer one is a new position or another stage of sleep
EFFORT_WEIGHT = 0.38  # effort falls in most hypopneas too, and its noise is independent of the airflow's

_LEVELS = (0.8, 0.7, 0.6, 0.5)
"""A dip is tried at each of these shares of the baseline, so that two events in one shallow stretch come apart."""
_WATCHED_BEFORE_S = 6  # a dip needs a normal breath before it, or it may be a change of gain


class Dip(NamedTuple):
    first_s: int
    """The first and last second whose breath window was reduced."""
    last_s: int
    window_s: int
    delay_s: float
    roles: tuple[Role, ...]

    @property
    def span(self) -> Span:
        return Span(self.first_s - self.window_s - self.delay_s, self.last_s - self.delay_s)


class DipFinder:
    def __init__(self) -> None:
        self._starts: list[Dip | None] = [None] * len(_LEVELS)
        self._group: list[Dip] = []
        self._watched_since_s = 0
        self._on_airflow = False

    def step(self, fused: FusedSecond) -> list[Dip]:
        """The dips that lie within one another, once the widest has ended."""
        group = fused.primary
        if group is None or fused.unmonitored or group.lead.is_airflow != self._on_airflow:
            if group and fused.moving:  # the arousal that ends a hypopnea; after anything else its end is unknown
                self._follow(math.inf, fused, group)
            self._on_airflow = group is not None and group.lead.is_airflow
            self._starts, self._watched_since_s = [None] * len(_LEVELS), fused.time_s
            return self.finish()
        level = group.depth**group.lead.kind.depth_exponent
        if fused.airflow and fused.effort:
            level += EFFORT_WEIGHT * (fused.effort.depth - level)
        if level >= _LEVELS[0] and self._starts[0] is None:
            return []
        self._follow(level, fused, group)
        is_overdue = self._group and fused.time_s - self._group[0].first_s > LONGEST_DIP_S
        return self.finish() if self._starts[0] is None or is_overdue else []

    def finish(self) -> list[Dip]:
        group, self._group = self._group, []
        return group

    def _follow(self, level: float, fused: FusedSecond, group: SensorGroup) -> None:
        time_s, lead = fused.time_s, group.lead
        for index, (threshold, start) in enumerate(zip(_LEVELS, self._starts, strict=True)):
            if level < threshold and start is None:
                window_s = lead.detector.excursion.breath_window_s
                self._starts[index] = Dip(time_s, time_s, window_s, lead.wave_delay_s, fused.roles)
            elif level >= threshold and start:
                self._starts[index] = None
                dip = start._replace(last_s=time_s - 1)
                is_of_length = SHORTEST_EVENT_S <= dip.last_s - dip.first_s + dip.window_s <= LONGEST_DIP_S
                if is_of_length and dip.first_s - dip.window_s - self._watched_since_s >= _WATCHED_BEFORE_S:
                    self._group.append(dip)
