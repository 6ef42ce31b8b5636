"""From rows with a time each to evenly sampled channels."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from somnod.channels import OXIMETER_ROLES, Block, Channel, Samples
from somnod.sources.files.limits import block_s
from somnod.sources.files.pace import STAMP_ROUNDING_S

_SPO2_HELD_S = 5.0  # oximeters report every 1 to 4 s, and loggers leave the cells between empty


def resampled(batches: Iterable[Samples], channels: Sequence[Channel], gap_s: float, end_s: float) -> Iterator[Block]:
    """Rows hold a rising time, then a value for each channel. The result does not depend on how they are batched."""
    step_s = block_s(max(channel.rate_hz for channel in channels))
    reach_s = max(2 * gap_s, _SPO2_HELD_S)
    remaining = iter(batches)
    rows = np.empty((0, 1 + len(channels)))
    for number in range(math.ceil(end_s / step_s)):
        from_s, to_s = number * step_s, min((number + 1) * step_s, end_s)
        parts = [rows[np.searchsorted(rows[:, 0], from_s - reach_s) :]]
        while not len(parts[-1]) or parts[-1][-1, 0] < to_s + reach_s:
            if (batch := next(remaining, None)) is None:
                break
            parts.append(batch)
        rows = np.concatenate(parts)
        yield {
            channel.role: _channel(rows[:, 0], rows[:, index], channel, _ticks_s(channel, from_s, to_s), gap_s)
            for index, channel in enumerate(channels, start=1)
        }


def _ticks_s(channel: Channel, from_s: float, to_s: float) -> Samples:
    return np.arange(round(from_s * channel.rate_hz), round(to_s * channel.rate_hz)) / channel.rate_hz


def _channel(times_s: Samples, values: Samples, channel: Channel, ticks_s: Samples, gap_s: float) -> Samples:
    known = np.isfinite(values)
    times_s, values = times_s[known], values[known]
    if not len(values):
        return np.full(len(ticks_s), np.nan)
    # A sample that lies on a tick but for the rounding of its stamp is taken as it is.
    snap_s = min(STAMP_ROUNDING_S, 0.5 / channel.rate_hz)
    before = np.maximum(np.searchsorted(times_s, ticks_s + snap_s) - 1, 0)
    ages_s = ticks_s - times_s[before]
    # A slope into an SpO2 dropout would be a desaturation.
    held_s = _SPO2_HELD_S if channel.role in OXIMETER_ROLES else snap_s
    samples = np.where((ages_s >= -snap_s) & (ages_s <= held_s), values[before], np.nan)
    widths_s = np.diff(times_s, append=np.inf)
    between = (ages_s > held_s) & (widths_s[before] <= gap_s)
    if between.any():
        samples[between] = _cubic(values, widths_s, before[between], ages_s[between], gap_s)
    return samples


def _cubic(values: Samples, widths_s: Samples, before: np.ndarray, ages_s: Samples, gap_s: float) -> Samples:
    """Catmull-Rom: at 6 samples a second, straight lines would pull each turn of a breath to the nearest sample."""
    joined = widths_s <= gap_s
    rises = np.where(joined, np.diff(values, append=0.0), 0.0)
    spans_s = np.where(joined, widths_s, 0.0)
    slopes = (rises + np.roll(rises, 1)) / np.maximum(spans_s + np.roll(spans_s, 1), 1e-9)
    width_s, rise = widths_s[before], rises[before]
    part = ages_s / width_s
    bend = (1 - part) * (slopes[before] * width_s - rise) - part * (slopes[before + 1] * width_s - rise)
    curve: Samples = values[before] + part * rise + part * (1 - part) * bend
    return curve
