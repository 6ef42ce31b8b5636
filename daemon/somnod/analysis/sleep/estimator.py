"""Asleep or awake, from the movements that the bed film feels."""

from collections import deque

from somnod.analysis.fused_second import FusedSecond

_WINDOW_S = 300
_RESTLESS_S = 25


class SleepEstimator:
    def __init__(self) -> None:
        self._moving = deque([True] * _WINDOW_S, _WINDOW_S)

    def step(self, fused: FusedSecond) -> bool | None:
        self._moving.append(fused.moving or not fused.in_bed)
        if fused.in_bed is None:
            return None
        return fused.in_bed and sum(self._moving) < _RESTLESS_S
