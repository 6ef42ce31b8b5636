"""What it takes to turn rounded samples back into the exact ones. docs/storage.md describes the format.

A converter's readings lie on an even scale, in whatever unit they are written. Given that scale, a rounded sample is
at most a few steps from the true one, and the float that results at most a few bits. Both differences pack well.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from somnod.channels import Samples

_SCALE = struct.Struct("<dd")  # the origin, and the steps in one unit or 0 for samples that lie on no scale
_MOST_DECIMALS = 9
_MOST_STEPS = 2.0**25  # beyond a 24-bit converter
_SMALLEST_STEP = 1e-300  # so that the steps in one unit are finite
_STEP_TOLERANCE = 1e-3  # more than the error of float arithmetic, as a share of a step


def decimal_steps(samples: Samples) -> float:
    """The steps in one unit, for samples that were written with few decimals; otherwise 0. They must be finite."""
    if np.abs(samples).max(initial=0) < _MOST_STEPS:
        for per_unit in 10.0 ** np.arange(_MOST_DECIMALS + 1):
            if (np.rint(samples * per_unit) / per_unit == samples).all():
                return float(per_unit)
    return 0.0


def encode(exact: Samples, rounded: Samples) -> bytes:
    """Both have their gaps in the same places."""
    known = ~np.isnan(rounded)
    exact, rounded = exact[known] + 0.0, rounded[known]  # adding zero drops the sign of -0.0
    scale = _find_scale(exact)
    steps = _steps(exact, *scale)
    bits = exact.view(np.int64) - _on_scale(steps, rounded, *scale).view(np.int64)
    differences = np.stack((steps - _steps(rounded, *scale), bits))
    zigzag = ((differences << 1) ^ (differences >> 63)).astype("<i8")
    planes = zigzag.view(np.uint8).reshape(2, -1, 8).transpose(0, 2, 1)
    return zlib.compress(_SCALE.pack(*scale) + planes.tobytes())


def decode(remainder: bytes, rounded: Samples) -> Samples:
    content, known = zlib.decompress(remainder), ~np.isnan(rounded)
    scale = _SCALE.unpack_from(content)
    planes = np.frombuffer(content, np.uint8, offset=_SCALE.size).reshape(2, 8, -1)
    zigzag = np.ascontiguousarray(planes.transpose(0, 2, 1)).view("<u8")[:, :, 0]
    steps, bits = ((zigzag >> 1) ^ -(zigzag & 1)).view(np.int64)
    near = _on_scale(_steps(rounded[known], *scale) + steps, rounded[known], *scale)
    exact = rounded.copy()
    exact[known] = (near.view(np.int64) + bits).view(np.float64)
    return exact


def _find_scale(samples: Samples) -> tuple[float, float]:
    """A poor scale costs room, and never exactness."""
    if per_unit := decimal_steps(samples):
        return 0.0, per_unit
    levels = np.unique(samples)
    gaps, span = np.diff(levels), levels[-1] - levels[0]
    step = gaps.min() if len(gaps) else 0.0
    while step > max(span / _MOST_STEPS, _SMALLEST_STEP):  # Euclid's algorithm, for the step that divides all gaps
        counts = np.rint(gaps / step)
        rests = np.abs(gaps - counts * step)
        if not (rests > _STEP_TOLERANCE * step).any():
            return float(levels[np.abs(levels).argmin()]), float(counts.sum() / span)
        step = rests[rests > _STEP_TOLERANCE * step].min()
    return 0.0, 0.0


def _steps(samples: Samples, origin: float, per_unit: float) -> NDArray[np.int64]:
    return np.rint((samples - origin) * per_unit).astype(np.int64)


def _on_scale(steps: NDArray[np.int64], rounded: Samples, origin: float, per_unit: float) -> Samples:
    return origin + steps / per_unit if per_unit else rounded
