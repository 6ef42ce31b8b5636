"""A running power spectrum on a fine grid."""

import numpy as np

from somnod.analysis.streaming import Windows
from somnod.channels import Samples

TINY = 1e-300
"""Keeps a power from being zero."""


class Spectrum:
    """Each second, the power of the last `length_s` at chosen frequencies. A tone gives its mean square.

    With `detrend`, the straight line through each window is left out.
    """

    def __init__(self, hz: Samples, rate_hz: int, length_s: int, taper: float = 1.0, *, detrend: bool = False) -> None:
        length = length_s * rate_hz
        turns = 2 * np.pi * np.outer(np.arange(length) / rate_hz, hz)
        window = np.hanning(length)[:, None] ** taper
        self._basis = np.hstack((np.cos(turns), np.sin(turns))) * window * np.sqrt(2) / window.sum()
        if detrend:
            line = np.linalg.qr(np.vander(np.arange(length), 2))[0]
            self._basis -= line @ (line.T @ self._basis)
        self._windows = Windows(length, rate_hz)
        self._count = len(hz)

    def __call__(self, samples: Samples) -> Samples:
        parts = (self._windows(samples) @ self._basis) ** 2
        power: Samples = parts[:, : self._count] + parts[:, self._count :] + TINY
        return power
