"""How one sleeper lies awake: the fidgets, and a heart that is faster and wanders."""

from typing import NamedTuple

import numpy as np

from somnod.sources.simulator.truth import Span

# Awake, the patients of the MIT-BIH Polysomnographic Database range from no faster than asleep to a sixth faster.
_HEART_RISE = (0.02, 0.16)
_HEART_WANDER, _HEART_WANDER_S = 0.035, (8.0, 25.0)
_FIDGETS_PER_HOUR = (20.0, 50.0)  # assumed, like their length and strength
_FIDGET_S, _FIDGET_SHAKE = (2.0, 10.0), (0.3, 1.1)
_SHORTEST_REST_S = 5.0


class Fidget(NamedTuple):
    span: Span
    shake: float


class Waking:
    """Draws a sleeper's habits once, and each stretch of lying awake around them."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._heart_rise = random.uniform(*_HEART_RISE)
        self._fidgets_per_hour = random.uniform(*_FIDGETS_PER_HOUR)

    def fidgets(self, span: Span, per_hour: float | None) -> list[Fidget]:
        random, per_hour = self._random, self._fidgets_per_hour if per_hour is None else per_hour
        fidgets, end_s = [], span.start_s
        while per_hour:
            start_s = end_s + max(random.exponential(3600 / per_hour), _SHORTEST_REST_S)
            end_s = start_s + random.uniform(*_FIDGET_S)
            if end_s > span.end_s:
                break
            fidgets.append(Fidget(Span(start_s, end_s), random.uniform(*_FIDGET_SHAKE)))
        return fidgets

    def heart_rises(self, span: Span) -> list[tuple[Span, float]]:
        """Ramps that fill the span, each to a share above the sleeping rate."""
        ramps, start_s = [], span.start_s
        while start_s < span.end_s:
            end_s = min(start_s + self._random.uniform(*_HEART_WANDER_S), span.end_s)
            ramps.append((Span(start_s, end_s), self._random.normal(self._heart_rise, _HEART_WANDER)))
            start_s = end_s
        return ramps
