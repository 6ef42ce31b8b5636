"""How far the breathing wave has travelled in the last seconds."""

from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from somnod.analysis.streaming import Windows
from somnod.channels import Samples

WAVE_RATE_HZ = 5
WAVE_S = 30
"""Two of the slowest breaths."""
BREATH_S = 10
"""Holds a breath of any but the slowest, and a turn of those."""
SWING_WINDOW_S = 3
"""Short, so that a pause shows early."""

_BREATH_WINDOW_S = (4, 12)
_ONE_WAY = 0.9  # of its span, from a window's first sample to its last


class Excursion(msgspec.Struct, frozen=True, gc=False):
    """All sizes are peak to peak."""

    wave: Samples
    """The last WAVE_S of breathing, without the heartbeat."""
    step: float = 0.0
    """Over the last second."""
    swing: float = 0.0
    """Over the last SWING_WINDOW_S."""
    size: float = 0.0
    """Over the last `breath_window_s`."""
    span: float = 0.0
    """Over the longest breath window."""
    breath_window_s: int = _BREATH_WINDOW_S[0]
    slide: float = np.inf
    """The span of a slide that never turns, or infinity if the wave does turn."""


class ExcursionMeter:
    def __init__(self) -> None:
        self._windows = Windows(WAVE_S * WAVE_RATE_HZ, WAVE_RATE_HZ)
        self._breath_window_s = _BREATH_WINDOW_S[0]

    def __call__(self, wave: Samples, rates: Sequence[float | None]) -> Iterable[Excursion]:
        """One for each second of `wave`, which is at WAVE_RATE_HZ."""
        waves = self._windows(wave)
        backwards = waves[:, ::-1][:, : _BREATH_WINDOW_S[1] * WAVE_RATE_HZ]
        spans = np.maximum.accumulate(backwards, axis=1) - np.minimum.accumulate(backwards, axis=1)
        spans_by_s = spans[:, WAVE_RATE_HZ - 1 :: WAVE_RATE_HZ]
        rows, breath_windows_s = np.arange(len(waves)), self._breath_windows_s(rates)
        slide_windows_s = np.maximum(BREATH_S // 2, breath_windows_s * 3 // 4)  # no breath goes one way so long
        slides = spans_by_s[rows, slide_windows_s - 1]
        travelled = np.abs(waves[:, -1] - waves[rows, -slide_windows_s * WAVE_RATE_HZ])
        return map(
            Excursion,
            waves,
            spans_by_s[:, 0].tolist(),
            spans_by_s[:, SWING_WINDOW_S - 1].tolist(),
            spans_by_s[rows, breath_windows_s - 1].tolist(),
            spans_by_s[:, -1].tolist(),
            breath_windows_s.tolist(),
            np.where(travelled > _ONE_WAY * slides, slides, np.inf).tolist(),
        )

    def _breath_windows_s(self, rates: Sequence[float | None]) -> np.ndarray:
        """One breath long; without a rate, as long as before."""
        windows_s = []
        for rate in rates:
            if rate:
                self._breath_window_s = round(60 / rate)
            windows_s.append(self._breath_window_s)
        return np.minimum(np.maximum(windows_s, _BREATH_WINDOW_S[0]), _BREATH_WINDOW_S[1])
