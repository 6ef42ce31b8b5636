"""Asleep or awake, from the movements and the heart that the bed film feels.

Each gives evidence of waking, the logarithm of a likelihood ratio, and their mean decides. A sum would count a turn
twice, since it also lifts the heart. They were fitted apart, because no recording at hand has movement, heartbeats and
sleep stages together. `tests/accuracy/fit_sleep.py` prints the weights.
"""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from somnod.analysis.fused_second import FusedSecond
from somnod.analysis.nights import NIGHT_GAP_S
from somnod.analysis.sleep import EPOCH_S, WAKING_MOVEMENT_S
from somnod.analysis.sleep.breathing import StirFinder
from somnod.analysis.sleep.heart import HeartHistory
from somnod.analysis.sleep.movement import MovementHistory
from somnod.records import Event, Quality


class MovementWeights(NamedTuple):
    constant: float
    movement: float
    settling: float


class HeartWeights(NamedTuple):
    constant: float
    rise: float
    spikes: float
    drift: float


MOVEMENT_WEIGHTS = MovementWeights(constant=-2.87, movement=7.99, settling=2.83)
HEART_WEIGHTS = HeartWeights(constant=1.12, rise=8.57, spikes=1.53, drift=2.0)
WAKING_EVIDENCE = 1.0
"""Above 0, because most of the time in bed is sleep."""

_SETTLING_S = 900  # about the usual time to fall asleep
_EVENT_END_ERROR_S = 5
_BLIND_S, _BLIND_WINDOW_S = 60, 120  # a movement clips the film or hides the sleeper for less than this


class SleepEstimator:
    def __init__(self) -> None:
        self._moving_s = self._absent_s = 0
        self._blind: deque[bool] = deque(maxlen=_BLIND_WINDOW_S)
        self._start_night()

    def step(self, fused: FusedSecond, events: Iterable[Event], film_quality: Quality | None) -> bool | None:
        """Whether the sleeper is asleep, given the events that this second scored. None without a working film."""
        self._absent_s = 0 if fused.in_bed else self._absent_s + 1
        if self._absent_s == NIGHT_GAP_S:
            self._start_night()
        if fused.in_bed or self._since_bedtime_s:
            self._follow(fused, events)
        if not fused.in_bed:
            return fused.in_bed
        is_felt = fused.moving or fused.heart_rate is not None or "bed" in fused.roles
        self._blind.append(not is_felt or film_quality == "clipped")
        if sum(self._blind) >= _BLIND_S or fused.unmonitored == "no_signal":
            return None
        return self._is_asleep and self._moving_s < WAKING_MOVEMENT_S

    def _start_night(self) -> None:
        self._movement, self._heart, self._stirs = MovementHistory(), HeartHistory(), StirFinder()
        self._since_bedtime_s = 0
        self._is_asleep = False

    def _follow(self, fused: FusedSecond, events: Iterable[Event]) -> None:
        self._since_bedtime_s += 1
        self._moving_s = self._moving_s + 1 if fused.moving else 0
        self._movement.add(moving=fused.moving or fused.in_bed is False)
        self._heart.add(fused.heart_rate)
        for event in events:
            end_s = round(event.onset_s + event.duration_s - fused.time_s)
            self._movement.leave_out(end_s - _EVENT_END_ERROR_S, end_s + WAKING_MOVEMENT_S)
        if stir_s := self._stirs.step(fused.effort.lead.detector.size if fused.effort else None, fused.calm_s):
            self._movement.leave_out(-stir_s, 0)
        if fused.time_s % EPOCH_S == 0:
            self._is_asleep = self._evidence_of_waking() <= WAKING_EVIDENCE
        if fused.in_bed is False:
            self._is_asleep = False

    def _evidence_of_waking(self) -> float:
        evidence = _weighed(MOVEMENT_WEIGHTS, self._movement.end_epoch(), settling(self._since_bedtime_s))
        heart = self._heart.end_epoch()
        return (evidence + _weighed(HEART_WEIGHTS, *heart)) / 2 if heart else evidence


def settling(since_bedtime_s: float) -> float:
    """A cue that falls from 1 on going to bed toward 0, as the chance of still being awake does."""
    return math.exp(-since_bedtime_s / _SETTLING_S)


def _weighed(weights: tuple[float, ...], *cues: float) -> float:
    return sum(weight * cue for weight, cue in zip(weights, (1, *cues), strict=True))
