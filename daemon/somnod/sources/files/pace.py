"""How fast the rows of a text file come, and a time of its own for each row where several share a stamp.

It takes batches of rows whose first column is a time that starts at zero and never goes back.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from somnod.channels import Samples
from somnod.errors import SomnodError
from somnod.sources.files.stamps import DAY_S

STAMP_ROUNDING_S = 0.00105  # most loggers write whole milliseconds
MOST_REPEATS = 2**17
_BRIDGED_S = 0.4  # a tenth of a breath: interpolation is still true over this, and anything longer is a gap
_BRIDGED_SPREAD_S = 1.0  # rows that share whole seconds may come this far apart without any being lost
_LATE_STEPS = 1.75  # nearer to two steps than to one
_BURST_SHARE = 0.2  # rows closer than this share of their mean distance arrived together
_STEADY_SHARE = 0.95
_COARSE_S = 2.0  # a stamp that stands for longer could hide a gap of a breath
_ROW_COUNT_TOLERANCE = 0.1  # such a stamp whose rows are fewer by this share has lost some
_STEP_BINS_S = np.geomspace(1e-7, DAY_S, 4000)


class Pace(NamedTuple):
    """How fast the rows come."""

    rate_hz: float
    steady: bool
    stamp_gap_s: float
    """Stamps further apart than this have a gap between them."""
    missing_s: float = 0.0
    """The length of all gaps."""
    coarse_s: float = 0.0
    """The usual step, where the stamps are as coarse as whole minutes."""
    late_start_s: float = 0.0
    """How far into its first stamp the file began."""

    @property
    def gap_s(self) -> float:
        """The same for rows, once each has its own time."""
        return min(self.stamp_gap_s, _BRIDGED_SPREAD_S)


def even_pace(rate_hz: float) -> Pace:
    return Pace(rate_hz, True, max(_BRIDGED_S, _LATE_STEPS / rate_hz))


def measure_pace(batches: Iterable[Samples]) -> tuple[Pace, float]:
    """The pace and the duration, from a histogram of the steps so that memory stays flat."""
    totals = np.zeros((3, len(_STEP_BINS_S) + 1))
    long_runs: list[Samples] = []
    first_rows, first_step_s, last_rows, last_s = 0, 0.0, 1, 0.0
    for rows, starts, next_s in _runs(batches, 0.0):
        counts, steps_s = np.diff(starts, append=len(rows)), np.diff(rows[starts, 0], append=next_s)
        last_rows, last_s = int(counts[-1]), float(rows[-1, 0])
        if not np.isfinite(next_s):
            continue
        if not first_rows:
            first_rows, first_step_s = int(counts[0]), float(steps_s[0])
            if first_rows > 1 or len(counts) > 1 or first_step_s > _COARSE_S:  # it may have begun midway
                counts, steps_s = counts[1:], steps_s[1:]
        bins = np.searchsorted(_STEP_BINS_S, steps_s)
        totals += [np.bincount(bins, weights, totals.shape[1]) for weights in (None, counts, steps_s)]
        long_runs.append(np.array([counts, steps_s])[:, steps_s > _COARSE_S])
    runs, counts_by_bin, spans_s = totals[:, totals[0] > 0]
    if not len(runs):
        cause = "changes only once, which tells no rate" if first_rows else "does not advance"
        raise SomnodError(f"its time {cause}; choose another --time-column, or give --rate")
    long_counts, long_steps_s = np.hstack(long_runs)
    is_coarse = len(long_counts) > runs.sum() / 2
    pace = _coarse_pace(long_counts, long_steps_s) if is_coarse else _pace(runs, counts_by_bin, spans_s)
    late_s = max(0.0, first_step_s - first_rows / pace.rate_hz)
    if first_step_s > pace.stamp_gap_s:
        pace = pace._replace(missing_s=pace.missing_s + late_s)
    elif first_rows > 1 or is_coarse:
        pace = pace._replace(late_start_s=late_s)
    return pace, round(last_s + last_rows / pace.rate_hz - pace.late_start_s, 9)


def _coarse_pace(rows: Samples, steps_s: Samples) -> Pace:
    """The rate of the stamps that have all their rows. The others have a gap in them or after them."""
    usual_s = float(np.quantile(steps_s, 0.5, method="lower"))
    gap_s = _LATE_STEPS * usual_s
    usual_rows = np.quantile(rows[steps_s <= gap_s], 0.75, method="higher")
    is_whole = (steps_s <= gap_s) & (np.abs(rows / usual_rows - 1) <= _ROW_COUNT_TOLERANCE)
    pace = Pace(float(rows[is_whole].sum() / steps_s[is_whole].sum()), True, gap_s, coarse_s=usual_s)
    missing_s = np.maximum(steps_s - rows / pace.rate_hz, 0)[_has_gap(rows, steps_s, pace)].sum()
    return pace._replace(missing_s=float(missing_s))


def _has_gap(rows: np.ndarray, steps_s: Samples, pace: Pace) -> np.ndarray:
    """For each stamp, from its rows and the step to the next stamp."""
    is_short = steps_s - rows / pace.rate_hz > np.maximum(_ROW_COUNT_TOLERANCE * steps_s, _BRIDGED_SPREAD_S)
    has_gap: np.ndarray = (steps_s > pace.stamp_gap_s) | (is_short & bool(pace.coarse_s))
    return has_gap


def _pace(runs: Samples, rows: Samples, spans_s: Samples) -> Pace:
    steps_s = spans_s / runs
    usual_s = steps_s[np.searchsorted(np.cumsum(runs), runs.sum() / 2)]
    gap_s = max(_BRIDGED_S, _LATE_STEPS * usual_s)
    counted, regular = steps_s <= gap_s, np.abs(steps_s - usual_s) <= STAMP_ROUNDING_S
    steady = runs[regular].sum() >= _STEADY_SHARE * runs[counted].sum()
    if steady:
        counted = regular
    count, span_s = rows[counted].sum(), spans_s[counted].sum()
    if runs[counted].sum() >= _STEADY_SHARE * count:
        count = runs[counted].sum()  # the odd row written twice is no extra sample
    rate_hz = float(count / span_s)
    # The roundest rate that the stamps allow, so that an even file is read sample for sample.
    rounded = (round(rate_hz, digits) for digits in range(5))
    rate_hz = next((hz for hz in rounded if hz and abs(count / hz - span_s) <= STAMP_ROUNDING_S), rate_hz)
    missing_s = np.maximum(spans_s - rows / rate_hz, 0)[steps_s > gap_s].sum()
    return Pace(rate_hz, bool(steady), float(gap_s), float(missing_s))


def spread(batches: Iterable[Samples], pace: Pace) -> Iterator[Samples]:
    """Rows that share a stamp, from a coarse clock or a burst, share the time up to the next stamp."""
    period_s, is_first, gap_end_s = 1 / pace.rate_hz, True, np.nan
    for rows, starts, next_s in _runs(batches, _BURST_SHARE * period_s):
        stamps_s, counts = rows[starts, 0], np.diff(starts, append=len(rows))
        steps_s = np.diff(stamps_s, append=next_s)
        has_gap = _has_gap(counts, steps_s, pace)
        periods_s = np.where(has_gap, np.minimum(period_s, steps_s / counts), steps_s / counts)
        for run in np.flatnonzero(has_gap) if pace.coarse_s else ():
            # The rows of the stamp in which a gap ends belong at that stamp's end.
            if stamps_s[run] == gap_end_s and steps_s[run] <= pace.stamp_gap_s:
                stamps_s[run] += steps_s[run] - counts[run] * period_s
            elif not (is_first and run == 0 and pace.late_start_s):
                gap_end_s = stamps_s[run + 1] if run + 1 < len(starts) else next_s
        if is_first and pace.late_start_s:
            stamps_s[0] += pace.late_start_s
            periods_s[0] = (steps_s[0] - pace.late_start_s) / counts[0]
        is_first = False
        places = np.arange(len(rows)) - np.repeat(starts, counts)
        times_s = np.repeat(stamps_s - pace.late_start_s, counts) + places * np.repeat(periods_s, counts)
        yield np.column_stack((times_s, rows[:, 1:]))


def _runs(batches: Iterable[Samples], within_s: float) -> Iterator[tuple[Samples, np.ndarray, float]]:
    """Whole runs of rows with one stamp: the rows, where each run starts, and the stamp that follows them."""
    rows: Samples | None = None
    for batch in batches:
        rows = batch if rows is None else np.concatenate((rows, batch))
        starts = np.flatnonzero(np.diff(rows[:, 0], prepend=-np.inf) > within_s)
        if len(starts) > 1:
            yield rows[: starts[-1]], starts[:-1], rows[starts[-1], 0]
            rows = rows[starts[-1] :]
        if len(rows) > MOST_REPEATS:
            raise SomnodError(f"its time stands still for over {MOST_REPEATS} rows; give --rate to read it without")
    if rows is not None:
        yield rows, np.zeros(1, dtype=np.intp), np.inf
