"""What the heart rate says about waking. Every cue is a ratio, so it holds for a slow heart as for a fast one."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from somnod.analysis.sleep import EPOCH_S

_WINDOW_S, _MINUTE_S = 180, 60
_SWING_S = 10  # from the slowest beats of an apnea to the surge that ends it
_USUAL_EPOCHS = 360  # 3 h, two sleep cycles
_LARGEST_RISE = 0.15  # more says nothing more, or is a rate on a harmonic
_LEAST_DRIFT, _LEAST_SWING = 0.005, 0.01  # the rate is not known any better
_RISE_EPOCHS, _SHAPE_EPOCHS = 2, 16  # time constants
_LEAST_COVERAGE = 0.5


class HeartCues(NamedTuple):
    """Each is higher in someone awake."""

    rise: float
    """The last minute's lowest rate against its median of the night. The surges of apnea leave the lowest rate low."""
    spikes: float
    """The skewness of the rate. Awake, it leaps now and then from a level; in apnea it swings both ways."""
    drift: float
    """Change from minute to minute against change within seconds. The cycles of apnea cancel over a minute."""


class HeartHistory:
    """Takes the rate of each second, and gives the cues at the end of each epoch. Rates are kept as logarithms."""

    def __init__(self) -> None:
        self._rates = deque([math.nan] * _WINDOW_S, _WINDOW_S)
        self._lowest_rates = deque([math.nan] * _USUAL_EPOCHS, _USUAL_EPOCHS)
        self._cues = np.zeros(len(HeartCues._fields))
        self._count = 0

    def add(self, rate_per_min: float | None) -> None:
        self._rates.append(math.log(rate_per_min) if rate_per_min else math.nan)

    def end_epoch(self) -> HeartCues | None:
        """None if the rate was known for too little of the last minutes."""
        rates = np.array(self._rates)
        known = np.flatnonzero(~np.isnan(rates))
        if len(known) < _LEAST_COVERAGE * _WINDOW_S or known[-1] < _WINDOW_S - EPOCH_S:
            self._lowest_rates.append(math.nan)
            return None
        rates = np.interp(np.arange(_WINDOW_S), known, rates[known])  # a film loses the heart in every movement
        self._lowest_rates.append(float(rates[-_MINUTE_S:].min()))
        rise = self._lowest_rates[-1] - np.nanmedian(self._lowest_rates)
        latest = np.array([np.clip(rise, -_LARGEST_RISE, _LARGEST_RISE), _skewness(rates), _drift(rates)])
        self._count += 1
        self._cues += (latest - self._cues) / np.minimum(self._count, (_RISE_EPOCHS, _SHAPE_EPOCHS, _SHAPE_EPOCHS))
        return HeartCues(*self._cues.tolist())


def _skewness(rates: np.ndarray) -> float:
    seconds = np.arange(len(rates)) - (len(rates) - 1) / 2
    around_trend = rates - rates.mean() - seconds * (seconds @ rates) / (seconds @ seconds)
    return float(np.mean(around_trend**3) / (np.mean(around_trend**2) + _LEAST_DRIFT**2) ** 1.5)


def _drift(rates: np.ndarray) -> float:
    by_minute = rates.reshape(-1, _MINUTE_S).mean(axis=1)
    swing = np.abs(rates[_SWING_S:] - rates[:-_SWING_S]).mean()
    return math.log((np.abs(np.diff(by_minute)).mean() + _LEAST_DRIFT) / (swing + _LEAST_SWING))
