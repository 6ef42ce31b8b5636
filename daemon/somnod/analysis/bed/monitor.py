"""The bed film's verdict on each second."""

import math
from collections import deque
from typing import NamedTuple

from somnod.analysis.bed.breathing import BreathingMeter, BreathingSecond
from somnod.analysis.bed.evidence import Evidence
from somnod.analysis.bed.heart import Heart
from somnod.analysis.bed.heartbeat_loss import HeartbeatLoss
from somnod.analysis.bed.movement import Movement, Shaking
from somnod.analysis.bed.presence import Presence
from somnod.analysis.bed.pulse import LEVEL_WINDOW_S, PulseMeter, PulseSecond
from somnod.analysis.bed.unevenness import Unevenness, UnevennessMeter
from somnod.analysis.bed.variability import PERIOD_S, heart_variability
from somnod.analysis.conditioning import Seconds
from somnod.analysis.streaming import Flags
from somnod.records import Beat, HeartVariability

LOWEST_HEART_RATE_HZ = 20.0
"""Sampled more slowly, the jolt of a heartbeat folds over and no two beats look alike."""


class BedSecond(NamedTuple):
    moving: bool
    in_bed: bool | None
    """None until it is known."""
    heart_rate: float | None
    """Per minute, over the last 10 s."""
    heartbeat: bool | None
    """True while seen, False if it was clearly there and is lost, None if there is no telling."""
    leaving: bool = False
    """Silence has followed a movement, and it is not yet known whether that is an exit or a pause."""


class BedMonitor:
    """Movement, presence and the heart from one film. `delay_s` is that of `Seconds.wide`."""

    def __init__(self, rate_hz: float, *, delay_s: float) -> None:
        self._reports_heart = rate_hz >= LOWEST_HEART_RATE_HZ
        self._pulse_meter = PulseMeter(rate_hz, delay_s)
        self._shaking, self._breathing_meter = Shaking(), BreathingMeter()
        self._unevenness_meter = UnevennessMeter(rate_hz)
        self._heart = Heart(self._pulse_meter.delay_s)
        self._movement, self._presence, self._loss = Movement(), Presence(), HeartbeatLoss()
        self._levels: deque[float] = deque(maxlen=LEVEL_WINDOW_S)
        self._shakings = deque([0.0], LEVEL_WINDOW_S)
        self._beats: list[Beat] = []
        self._time_s = self._calm_s = 0

    def feed(self, seconds: Seconds, usable: Flags) -> tuple[list[BedSecond], list[Beat | HeartVariability]]:
        """One state for each second, and the records that these seconds completed."""
        states: list[BedSecond] = []
        records: list[Beat | HeartVariability] = []
        if not len(usable):
            return states, records
        pulse, breathing = self._pulse_meter(seconds.wide), self._breathing_meter(seconds.breathing)
        unevenness = self._unevenness_meter(seconds.wide)
        columns = (*self._shaking(seconds.wide), seconds.missing, usable)
        for second in zip(pulse, breathing, unevenness, *(column.tolist() for column in columns), strict=True):
            state, beats = self._step(*second)
            states.append(state)
            records += beats
            self._beats += beats
            self._time_s += 1
            if self._time_s % PERIOD_S == 0:
                if variability := heart_variability(self._beats, self._time_s):
                    records.append(variability)
                self._beats = []
        return states, records

    def _step(
        self,
        pulse: PulseSecond,
        breathing: BreathingSecond,
        unevenness: Unevenness,
        frames: list[float],
        shaking: float,
        missing: float,
        usable: bool,
    ) -> tuple[BedSecond, list[Beat]]:
        heart, presence = self._heart, self._presence
        if missing > 0.5:
            heart.step(pulse, calm=False)
            self._calm_s = 0
            return BedSecond(False, presence.in_bed, None, None, presence.leaving), []
        is_silent = presence.has_left or presence.leaving or self._loss.is_lost or not usable
        moving = self._movement.step(frames, pulse, breathing, presence.largest_swing, learn=not is_silent)
        self._calm_s = 0 if moving or not usable else self._calm_s + 1
        beats = heart.step(pulse, calm=usable and not moving)
        level = max(shaking, self._shakings[-1])  # two seconds hold a beat of the slowest heart
        self._shakings.append(shaking)
        self._levels.append(level)
        evidence = Evidence(
            calm_s=self._calm_s,
            moving=moving,
            shaking=shaking,
            mean_shaking=math.hypot(*self._shakings) / math.sqrt(len(self._shakings)),
            pulse=sorted(self._levels)[len(self._levels) // 2],
            has_jolts=pulse.has_jolts,
            heart_rate=heart.rate,
            breathing=breathing,
            unevenness=unevenness,
        )
        presence.step(evidence, learn=usable and not self._loss.is_lost)
        if moving or not presence.in_bed:
            self._loss.forget()
        if not (presence.in_bed and usable and self._reports_heart) or presence.leaving:
            return BedSecond(moving, presence.in_bed, None, None, presence.leaving), []
        has_uneven_jolts = pulse.has_jolts and unevenness.in_jolts
        heartbeat = self._loss.step(heart, level, pulse.wave_size, has_uneven_jolts=has_uneven_jolts)
        if heartbeat is False:
            return BedSecond(moving, True, None, False), []
        return BedSecond(moving, True, heart.rate, heartbeat), beats
