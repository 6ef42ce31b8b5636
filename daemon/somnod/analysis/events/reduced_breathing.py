"""Scores the events in which breathing goes on: hypopneas, and the obstructions that only effort shows."""

from somnod.analysis.events.evidence import AFTER_S, SPO2_LAG_S
from somnod.analysis.events.history import BreathingHistory
from somnod.analysis.events.hypopneas import HypopneaFinder
from somnod.analysis.events.obstruction_signs import AROUSAL_S
from somnod.analysis.events.obstructions import ObstructionFinder
from somnod.analysis.events.pauses import Span
from somnod.analysis.fused_second import FusedSecond
from somnod.records import Event

_OBSTRUCTION_FIRST_S = 4  # a dip can end this long before the burst of breathing that marks an obstruction


class ReducedBreathingFinder:
    def __init__(self, *, has_oximeter: bool) -> None:
        self._spo2_lag_s = SPO2_LAG_S if has_oximeter else 0
        self._history = BreathingHistory()
        self._obstructions = ObstructionFinder(self._history)
        self._hypopneas = HypopneaFinder(self._history)

    def step(self, fused: FusedSecond, ended_pause: Span | None) -> list[Event]:
        self._history.add(fused, ended_pause)
        obstruction_wait_s = max(AROUSAL_S, self._spo2_lag_s)
        wait_s = max(AFTER_S, self._spo2_lag_s) if fused.airflow else obstruction_wait_s + _OBSTRUCTION_FIRST_S
        return self._obstructions.step(fused, obstruction_wait_s) + self._hypopneas.step(fused, wait_s)

    def finish(self) -> list[Event]:
        return self._obstructions.finish() + self._hypopneas.finish()
