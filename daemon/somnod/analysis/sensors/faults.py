"""Faults that show in a sensor's raw samples: gaps, a dead input and clipping."""

import math

import msgspec
import numpy as np

from somnod.analysis.conditioning import Seconds
from somnod.analysis.sensors.excursions import BREATH_S, SWING_WINDOW_S
from somnod.analysis.streaming import History
from somnod.channels import Samples
from somnod.records import Quality

_MOST_MISSING = 0.5  # the low-pass filters bridge a second that has more than half of its samples
_CONSTANT_S = 3  # a movement can pin an amplifier for a second or two


class RawSecond(msgspec.Struct, frozen=True, gc=False):
    fault: Quality | None
    """Why this second shows nothing."""
    rail_share: float
    """The share of samples at the highest or lowest value that the sensor has ever given."""
    roughness: float
    """The mean step from sample to sample, which hum and a floating input raise."""


class FaultFinder:
    def __init__(self, rate_hz: float) -> None:
        self._look_back = math.ceil(BREATH_S * rate_hz)
        self._history = History(self._look_back)
        self._highest = self._lowest = 0.0
        self._live_s = self._constant_s = self._faulty_s = self._sound_s = self._settling_s = 0
        self._stuck: Quality | None = None
        self._last_fault: Quality | None = None

    def __call__(self, seconds: Seconds) -> list[RawSecond]:
        raw, starts = seconds.raw, seconds.starts
        joined = self._history(raw)
        counts = np.diff(starts, append=len(raw))
        roughness = np.add.reduceat(np.abs(raw - joined[self._look_back - 1 : -1]), starts) / counts
        highest = np.maximum(np.maximum.accumulate(np.maximum.reduceat(raw, starts)), self._highest)
        lowest = np.minimum(np.minimum.accumulate(np.minimum.reduceat(raw, starts)), self._lowest)
        self._highest, self._lowest = highest[-1], lowest[-1]
        at_rail = (raw == highest.repeat(counts)) | (raw == lowest.repeat(counts))
        rail_shares = np.add.reduceat(at_rail, starts, dtype=np.float64) / counts
        found = []
        measures = (starts.tolist(), seconds.missing.tolist(), rail_shares.tolist(), roughness.tolist())
        for start, missing, rail_share, step in zip(*measures, strict=True):
            fault: Quality | None = "missing" if missing > _MOST_MISSING else self._stuck_fault(step, joined, start)
            found.append(RawSecond(self._settled(fault), rail_share, step))
        return found

    def _stuck_fault(self, roughness: float, joined: Samples, start: int) -> Quality | None:
        if roughness:
            self._live_s += 1
            self._constant_s, self._stuck = 0, None
            return None
        self._constant_s += 1
        if self._live_s < BREATH_S:
            self._stuck = "flat" if self._constant_s >= BREATH_S // 2 else None
        elif self._constant_s == _CONSTANT_S:
            was_stuck = self._last_fault == "flat" and self._sound_s < BREATH_S
            self._stuck = "flat" if was_stuck else _why_constant(joined[start : start + self._look_back])
        return self._stuck

    def _settled(self, fault: Quality | None) -> Quality | None:
        if fault:
            self._faulty_s, self._sound_s = self._faulty_s + 1, 0
            # The step at a fault's end rings on, and would pass for a breath.
            self._last_fault, self._settling_s = fault, SWING_WINDOW_S if self._faulty_s > 1 else 0
            return fault
        self._faulty_s, self._sound_s = 0, self._sound_s + 1
        if self._settling_s:
            self._settling_s -= 1
            return self._last_fault
        return None


def _why_constant(recent: Samples) -> Quality | None:
    """Tell a dead input from a sleeper's pause, which a coarse or quiet converter also renders as a constant.

    `recent` ends in the constant value.
    """
    level = recent[-1]
    changes = np.flatnonzero(recent != level)
    before = recent[: changes[-1] + 1] if len(changes) else recent[:0]
    steps = np.abs(np.diff(before))
    if len(before) < len(recent) // 2 or not steps.any():
        return None
    quantum, span = steps[steps > 0].min(), np.ptp(before)
    if abs(level - before.mean()) > max(1.5 * span, 8 * quantum):
        return "clipped"
    if np.mean(before == level) > 0.15:
        return None  # it rests there between breaths too, as behind a rectifier
    # Eighth differences hold the noise and next to nothing of breathing. Their median is 76 deviations.
    noise = np.median(np.abs(np.diff(before, 8))) / 76
    too_noisy_to_be_constant = noise > max(0.6 * quantum, 1e-4 * span)
    return "flat" if too_noisy_to_be_constant else None
