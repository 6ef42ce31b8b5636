"""The local beat interval, from how well the last cycle of the pulse matches the one before.

As in Brueser 2013, no shape of beat is assumed, and each candidate interval is judged over a window of its own
length. Brueser takes the best candidate of each window alone. Here a hidden Markov model follows the interval through
time, since a ringing mattress matches itself almost as well one swing early or late, and only continuity tells which.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from somnod.analysis.bed.spectrum import TINY
from somnod.analysis.streaming import Windows
from somnod.channels import Samples

PULSE_RATE_HZ = 50
HOPS_PER_S = 5
HOP = PULSE_RATE_HZ // HOPS_PER_S
LOOKAHEAD_HOPS = 3
"""Each estimate waits this long for what follows it."""

_LAGS = np.arange(14, 109)  # in samples: 214 to 28 beats/min, a little beyond what is reported
_SHORTEST_WINDOW_S = 0.7  # shorter stretches match by chance too easily
_EVIDENCE_PER_HOP = 4.0  # log odds that a perfect match earns
_MULTIPLE_PENALTY = 0.35  # two or three beats match as well as one, so a match at a half or a third counts against
_SHORT_HANDICAP = 0.1  # for each factor e below 1 s: short lags match by ringing and by chance more easily
_LONG_S, _LONG_HANDICAP = 1.2, 0.3  # likewise above this: fast breathing makes beats alternate, so pairs match best
_STEP_SPREAD = 0.045  # successive intervals of a sleeper differ by a few percent
_STEP_CHANCE = 0.3  # a hop brings a new beat about this often
_JUMP_CHANCE = 1e-5  # to any interval: an ectopic beat, or a way out of a wrong track
_NEAR = 0.06  # intervals this close count as the same answer
_AT_ONCE = 30 * PULSE_RATE_HZ  # its arrays then stay in the processor's cache, which halves the cost


class Intervals(NamedTuple):
    """One value a hop, each about the cycle that ended LOOKAHEAD_HOPS before it."""

    interval_s: Samples
    match: Samples
    """Likeness of that cycle and the one before, -1 to 1."""
    certainty: Samples
    """The model's probability that the interval is this one."""


def _window_weights() -> Samples:
    """For each lag, the part that each of the latest hops has in its window, oldest first."""
    length_hops = np.maximum(_LAGS, _SHORTEST_WINDOW_S * PULSE_RATE_HZ) / HOP
    ages = np.arange(np.ceil(length_hops.max()))[::-1]
    weights: Samples = np.clip(length_hops - ages[:, None], 0, 1)
    return weights


def _transitions() -> Samples:
    steps = np.log(_LAGS / _LAGS[:, None]) / _STEP_SPREAD
    moves = np.exp(-np.sqrt(1 + 2 * steps**2))
    moves /= moves.sum(axis=1, keepdims=True)
    transitions: Samples = (1 - _STEP_CHANCE) * np.eye(len(_LAGS)) + _STEP_CHANCE * moves + _JUMP_CHANCE / len(_LAGS)
    return transitions


def _fraction_index(divisor: int) -> np.ndarray:
    """Where each lag's half or third lies among the lags; -1 if it is too short to be one."""
    index: np.ndarray = np.maximum(np.rint(_LAGS / divisor).astype(int) - _LAGS[0], -1)
    return index


_WEIGHTS, _TRANSITIONS = _window_weights(), _transitions()
_BACKWARD = _TRANSITIONS.T.copy()
_HANDICAPS = _SHORT_HANDICAP * np.maximum(np.log(PULSE_RATE_HZ / _LAGS), 0)
_HANDICAPS += _LONG_HANDICAP * np.maximum(np.log(_LAGS / PULSE_RATE_HZ / _LONG_S), 0)
_HALF, _THIRD = _fraction_index(2), _fraction_index(3)
_NEIGHBOURS = (np.abs(_LAGS - _LAGS[:, None]) <= np.maximum(_NEAR * _LAGS[:, None], 2)).astype(float)


class _RowWindows:
    """The last `length` rows of per-lag values at the end of each `step` rows."""

    def __init__(self, length: int, step: int, fill: float = 0.0) -> None:
        self._length = length
        self._windows = Windows(length * len(_LAGS), step * len(_LAGS), fill)

    def __call__(self, rows: Samples) -> Samples:
        return self._windows(rows.ravel()).reshape(-1, self._length, len(_LAGS))


class _Matcher:
    """Likeness of the latest cycle and the one before, for each lag and hop."""

    def __init__(self) -> None:
        self._samples = Windows(HOP + _LAGS[-1], HOP)
        self._products, self._energies = _RowWindows(len(_WEIGHTS), 1), _RowWindows(len(_WEIGHTS), 1)
        positions = np.arange(HOP + _LAGS[-1])[:, None]
        starts = _LAGS[-1] - _LAGS
        self._both_hops = (((positions >= starts) & (positions < starts + HOP)) | (positions >= _LAGS[-1])) / 2

    def __call__(self, pulse: Samples) -> Samples:
        recent = self._samples(pulse)
        row, item = recent.strides
        earlier = as_strided(recent[:, _LAGS[-1] - _LAGS[0] :], (len(recent), len(_LAGS), HOP), (row, -item, item))
        products = np.einsum("hln,hn->hl", earlier, recent[:, -HOP:])
        energies = (recent * recent) @ self._both_hops
        # Dividing by the mean energy, not the geometric one, keeps a beat from matching its own weaker echo.
        shared = np.einsum("hkl,kl->hl", self._products(products), _WEIGHTS)
        match: Samples = shared / (np.einsum("hkl,kl->hl", self._energies(energies), _WEIGHTS) + TINY)
        return match


class IntervalTracker:
    """Takes whole seconds of the pulse at PULSE_RATE_HZ."""

    def __init__(self) -> None:
        self._matcher = _Matcher()
        self._belief = np.full(len(_LAGS), 1 / len(_LAGS))
        span = HOPS_PER_S + LOOKAHEAD_HOPS
        self._matches = _RowWindows(span, HOPS_PER_S)
        self._likelihoods = _RowWindows(span, HOPS_PER_S, 1.0)
        self._beliefs = _RowWindows(span, HOPS_PER_S, 1.0)

    def __call__(self, pulse: Samples) -> Intervals:
        if len(pulse) <= _AT_ONCE:
            return self._track(pulse)
        parts = [self._track(pulse[start : start + _AT_ONCE]) for start in range(0, len(pulse), _AT_ONCE)]
        return Intervals(*map(np.concatenate, zip(*parts, strict=True)))

    def _track(self, pulse: Samples) -> Intervals:
        match = self._matcher(pulse)
        likelihood = np.exp(_EVIDENCE_PER_HOP * (match - _HANDICAPS - _MULTIPLE_PENALTY * _match_at_fractions(match)))
        posterior = _smoothed(self._beliefs(self._forward(likelihood)), self._likelihoods(likelihood))
        return _best(posterior, self._matches(match)[:, :HOPS_PER_S].reshape(posterior.shape))

    def _forward(self, likelihood: Samples) -> Samples:
        beliefs, belief = likelihood.copy(), self._belief
        for second in beliefs.reshape(-1, HOPS_PER_S, len(_LAGS)):
            for row in second:
                row *= belief.dot(_TRANSITIONS)
                belief = row
            belief /= belief.sum()
        self._belief = belief.copy()
        return beliefs


def _match_at_fractions(match: Samples) -> Samples:
    """The better match at about a half or a third of each lag, or 0."""
    short = np.maximum(match.T[: _HALF[-1] + 2], 0, order="C")  # a lag a row, so that picking lags copies whole rows
    widened = np.zeros(short.shape)
    widened[1:-1] = np.maximum(np.maximum(short[:-2], short[2:]), short[1:-1])
    best: Samples = np.maximum(widened[_HALF], widened[_THIRD]).T
    return best


def _smoothed(beliefs: Samples, likelihoods: Samples) -> Samples:
    """Each second, carry the newest evidence back to the hops that have waited long enough."""
    posterior = np.empty((len(beliefs), HOPS_PER_S, len(_LAGS)))
    later = np.ones(len(_LAGS))
    for hop in reversed(range(beliefs.shape[1] - 1)):
        later = (later * likelihoods[:, hop + 1]) @ _BACKWARD
        if hop < HOPS_PER_S:
            posterior[:, hop] = beliefs[:, hop] * later
    return posterior.reshape(-1, len(_LAGS))


def _best(posterior: Samples, match: Samples) -> Intervals:
    """The likeliest lag, refined between samples by a parabola through the match."""
    best = posterior[:, 1:-1].argmax(axis=1) + 1
    certainty = np.einsum("hl,hl->h", posterior, _NEIGHBOURS[best]) / posterior.sum(axis=1)
    before, at, after = match[np.arange(len(best)), best + np.array([[-1], [0], [1]])]
    slope, bend = (after - before) / 2, np.maximum(2 * at - before - after, 1e-9)
    shift = np.minimum(np.maximum(slope / bend, -1), 1)
    return Intervals((_LAGS[best] + shift) / PULSE_RATE_HZ, at + shift * (slope - bend * shift / 2), certainty)
