"""Bed film signals at 100 Hz, built from parts that owe nothing to the simulator. A breath spans about 1."""

import numpy as np
from scipy import signal

RATE_HZ = 100
RHYTHMS = ("sinus", "paced", "skipped", "ectopic", "bigeminy", "fibrillation")


def times_s(duration_s):
    return np.arange(round(duration_s * RATE_HZ)) / RATE_HZ


def breathing(duration_s, per_min, random, variability=0.08):
    """Each breath has its own length and depth."""
    count = int(duration_s * per_min / 30) + 3
    onsets_s = np.cumsum(60 / per_min * random.lognormal(0, variability, count)) - 120 / per_min
    cycles = np.interp(times_s(duration_s), onsets_s, np.arange(count))
    depths = random.lognormal(0, variability, count)[cycles.astype(int)]
    return depths * np.sin(np.pi * cycles) ** 2 - 0.5


def _ringing(duration_s, beats_s, sizes, random):
    ring_hz, decay_s = random.uniform(4.5, 8), random.uniform(0.08, 0.16)
    film = np.zeros(len(times_s(duration_s + 2)))
    for beat_s, size in zip(beats_s, sizes, strict=True):
        if 0 <= beat_s < duration_s:
            first = int(np.ceil(beat_s * RATE_HZ))
            ages_s = first / RATE_HZ + times_s(1) - beat_s
            film[first : first + RATE_HZ] += size * np.exp(-ages_s / decay_s) * np.sin(2 * np.pi * ring_hz * ages_s)
    return film[: len(times_s(duration_s))]


def heartbeat(duration_s, per_min, rhythm, random):
    count = int(duration_s * per_min / 40) + 3
    steps = np.arange(count)
    intervals = 1 + 0.03 * np.sin(1.4 * steps) + random.normal(0, 0.015, count)
    sizes = random.lognormal(0, 0.08, count)
    if rhythm == "paced":
        intervals = np.ones(count)
    elif rhythm == "fibrillation":
        intervals = random.lognormal(0, 0.25, count)
        sizes *= np.sqrt(intervals)
    elif rhythm == "skipped":
        sizes[random.random(count) < 0.3] = 0
    elif rhythm in ("ectopic", "bigeminy"):
        is_early = (steps % 2 == 0) & (random.random(count) < (1 if rhythm == "bigeminy" else 0.4))
        intervals += 0.35 * (np.roll(is_early, 1) * 1.0 - is_early)
        sizes[is_early] *= 0.6
    return _ringing(duration_s, np.cumsum(intervals) * 60 / per_min, sizes, random)


def _cycles(duration_s, per_min, wander, random):
    """How many turns a motor has made, whose speed wanders by a share over a minute or so."""
    time_s = times_s(duration_s)
    speed = 1 + wander * np.sin(2 * np.pi * time_s / random.uniform(40, 120) + random.uniform(0, 6))
    return np.cumsum(speed) * per_min / 60 / RATE_HZ + random.random()


def pump(duration_s, per_min, random, wander=0.0):
    """Knocks that ring like heartbeats."""
    cycles = _cycles(duration_s, per_min, wander, random)
    strokes_s = np.interp(np.arange(1, cycles[-1]), cycles, times_s(duration_s))
    return _ringing(duration_s, strokes_s, np.ones(len(strokes_s)), random)


def motor(duration_s, per_min, random, wander=0.0):
    """A smooth wave with two harmonics."""
    turns = 2 * np.pi * _cycles(duration_s, per_min, wander, random)
    return sum(size * np.sin(n * turns + random.uniform(0, 6)) for n, size in ((1, 0.5), (2, 0.2), (3, 0.1)))


def noise(duration_s, random):
    """White with a deviation of 1, and an amplifier's drift."""
    white, steps = random.normal(size=(2, len(times_s(duration_s))))
    return white + signal.lfilter([0.05], [1, -0.998], steps)


def movement(duration_s, start_s, end_s, random):
    time_s = times_s(duration_s)
    band = signal.butter(2, (0.2, 6), "bandpass", fs=RATE_HZ, output="sos")
    envelope = np.clip(np.minimum(time_s - start_s, end_s - time_s), 0, 1)
    return 15 * envelope * signal.sosfilt(band, random.normal(size=len(time_s)))


def ramp(duration_s, start_s, end_s, before, after):
    return np.interp(times_s(duration_s), (start_s, end_s), (before, after))
