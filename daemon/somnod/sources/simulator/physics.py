"""What each sensor makes of the sleeper. A resting breath spans about 1, and rises or is positive on breathing in."""

import math

import numpy as np
from scipy import linalg, signal

from somnod.channels import NASAL_ROLES, Channel, Samples
from somnod.sources.simulator.disturbances import Drift, heart_ripple, machine_vibration
from somnod.sources.simulator.sleeper import Sleeper

_FINEST_RATE_HZ = 50  # slower channels are worked out at a multiple of their rate that reaches this

_BEAT_LEAD_S, _BEAT_STEP_S = 0.25, 0.001
_BEAT_AGES_S = np.arange(-_BEAT_LEAD_S, 1.0, _BEAT_STEP_S)


def _wave(size: float, frequency_hz: float, centre_s: float, width_s: float) -> Samples:
    ages_s = _BEAT_AGES_S - centre_s
    wave: Samples = size * np.cos(2 * np.pi * frequency_hz * ages_s) * np.exp(-0.5 * (ages_s / width_s) ** 2)
    return wave


# The ballistocardiogram: the I-J-K complex, the mattress ringing after it, and the slow recoil that Fujita's band sees.
# Its size against breathing and its peak near 6 Hz follow real clips of a bed piezo. Posture mixes in the second part.
_BEAT = _wave(1.0, 6.0, 0, 0.075) + _wave(0.35, 5.2, 0.36, 0.15) + _wave(0.27, 1.3, 0.1, 0.17)
_BEAT_BY_POSTURE = _wave(0.2, 9.0, 0.11, 0.07) + _wave(0.2, 3.4, 0.25, 0.14)
_BEAT[[0, -1]] = _BEAT_BY_POSTURE[[0, -1]] = 0

# How hard a movement shakes each sensor, as a root mean square: it overloads the film and barely reaches a thermistor.
_SHAKE = {"bed": 6.0, "effort": 1.5, "cantilever": 0.6, "pyroelectric": 0.4, "pressure": 0.2, "flow": 0.2}
_SHAKE["thermistor"] = 0.05
_SHAKE_BAND_HZ = (0.2, 6.0)
_HEART_IN_BELT, _HEART_IN_AIRFLOW = 0.03, 0.015
_SLACK_BELT = -5.0  # the level of a belt that nobody wears, in breaths, as in a real recording

# The air at a nostril is exchanged as fast as it flows, and when still it settles slowly, nearer the room's warmth.
_AIR_EXCHANGE_PER_S, _AIR_SETTLING_S, _ROOM_AIR, _EXHALED_AIR = 2.5, 8.0, 0.9, -1.6

# Each stage is first order: ("lowpass" or "highpass", its time constant in seconds).
_STAGES = {
    "bed": [("highpass", 3.0)],  # the charge amplifier leaks
    "cantilever": [("highpass", 10.0), ("lowpass", 0.032)],  # Manjunatha's 5 Hz filter
    "pyroelectric": [("highpass", 3.0), ("highpass", 2.27)],  # the film's warming rate; Nandhini's 0.07 Hz filter
    "thermistor": [("lowpass", 0.8)],  # Sifuentes's bead
}


class Transducer:
    """One breathing sensor, up to the input of its converter."""

    def __init__(self, channel: Channel, sleeper: Sleeper, partner: Sleeper | None, seed: list[int]) -> None:
        self._role, self._sleeper, self._partner = channel.role, sleeper, partner
        self._kind: str = channel.nasal_kind if channel.role in NASAL_ROLES else channel.role
        self._random = np.random.default_rng(seed)
        self._drift = Drift(self._random.spawn(1)[0])
        self._oversampling = math.ceil(_FINEST_RATE_HZ / channel.rate_hz)
        self._rate_hz = rate_hz = channel.rate_hz * self._oversampling
        stages = [
            signal.butter(1, 1 / (2 * np.pi * constant_s), kind, fs=rate_hz, output="sos")
            for kind, constant_s in _STAGES.get(self._kind, [])
        ]
        if self._oversampling > 1:
            stages.append(signal.butter(2, 0.4 * channel.rate_hz, fs=rate_hz, output="sos"))  # against aliasing
        self._sections = np.vstack(stages or [[1.0, 0, 0, 1, 0, 0]])
        self._state = np.zeros((len(self._sections), 2))
        self._shake_sections = signal.butter(2, _SHAKE_BAND_HZ, "bandpass", fs=rate_hz, output="sos")
        self._shake_state = np.zeros((2, 2))
        self._coolness = 0.0

    def __call__(self, first: int, count: int) -> Samples:
        """The next samples; `first` counts from the start."""
        times_s = np.arange(first * self._oversampling, (first + count) * self._oversampling) / self._rate_hz
        felt = self._body(times_s) * self._sleeper.gains[self._role](times_s)
        if self._role == "bed" and self._partner:
            felt += self._sleeper.settings["partner"](times_s) * _film(self._partner, times_s)
        if self._role in ("bed", "effort"):
            felt += self._sleeper.level(times_s)
        if self._role == "bed":
            felt += machine_vibration(self._sleeper.settings, times_s)
        sensed, self._state = signal.sosfilt(self._sections, felt + self._shake(times_s), zi=self._state)
        times_s = times_s[:: self._oversampling]
        samples: Samples = sensed[:: self._oversampling] + self._drift_and_ripple(times_s)
        if self._role == "effort":
            worn = self._sleeper.belt(times_s)
            samples = worn * samples + (1 - worn) * _SLACK_BELT
        return samples

    def _drift_and_ripple(self, times_s: Samples) -> Samples:
        """These join after the sensor's filters, so that they have the script's size on every kind of sensor."""
        sleeper, added = self._sleeper, np.zeros(len(times_s))
        drift, ripple = sleeper.settings["drift"], sleeper.settings["ripple"]
        if drift.is_used:
            added += drift(times_s) * self._drift(times_s)
        if ripple.is_used and self._role != "bed":
            contact = sleeper.present if self._role == "effort" else sleeper.headset
            size = ripple(times_s) * sleeper.gains[self._role](times_s) * contact(times_s)
            added += size * heart_ripple(sleeper.beats, sleeper.settings["heart"], times_s)
        return added

    def _body(self, times_s: Samples) -> Samples:
        sleeper = self._sleeper
        if self._role == "bed":
            return _film(sleeper, times_s) * sleeper.present(times_s)
        cycle, volume, flow = sleeper.cycles.shape(times_s)
        heart = _heartbeat(sleeper, times_s)
        if self._role == "effort":
            belt: Samples = (volume * sleeper.cycles.effort[cycle] + _HEART_IN_BELT * heart) * sleeper.present(times_s)
            return belt
        left, right = sleeper.settings["left"](times_s), sleeper.settings["right"](times_s)
        share = {"nasal_left": left, "nasal_right": right}.get(self._role, (left + right) / 2)
        flow = (flow * sleeper.cycles.airflow[cycle] + _HEART_IN_AIRFLOW * heart) * share * sleeper.nose(times_s)
        return self._nasal(flow * sleeper.headset(times_s))

    def _nasal(self, flow: Samples) -> Samples:
        felt = flow
        if self._kind == "pressure":
            felt = 2 * flow * np.abs(flow)
        elif self._kind == "pyroelectric":
            felt = 0.6 * np.tanh(2 * flow)  # heat transfer saturates
        elif self._kind == "thermistor":
            felt = self._air_coolness(flow)
        return felt

    def _air_coolness(self, flow: Samples) -> Samples:
        """A first-order lag whose speed changes with each sample, solved as a system with two diagonals."""
        exchanged = _AIR_EXCHANGE_PER_S * np.abs(flow) / self._rate_hz
        kept = 1 / (1 + exchanged + 1 / (_AIR_SETTLING_S * self._rate_hz))
        brought = kept * exchanged * np.where(flow > 0, _ROOM_AIR, _EXHALED_AIR)
        brought[0] += kept[0] * self._coolness
        coolness: Samples = linalg.solve_banded((1, 0), [np.ones(len(flow)), np.roll(-kept, -1)], brought)
        self._coolness = coolness[-1]
        return coolness

    def _shake(self, times_s: Samples) -> Samples:
        envelope = self._sleeper.movement(times_s)
        moving = envelope > 0
        if moving.any():
            white = self._random.standard_normal(int(moving.sum()))
            shake, self._shake_state = signal.sosfilt(self._shake_sections, white, zi=self._shake_state)
            envelope[moving] *= shake * _SHAKE[self._kind] * math.sqrt(self._rate_hz / 2 / _SHAKE_BAND_HZ[1])
        return envelope


def _film(sleeper: Sleeper, times_s: Samples) -> Samples:
    """The chest's load on a mattress that stiffens and damps, both by posture, and the body's recoil at each beat."""
    cycle, volume, flow = sleeper.cycles.shape(times_s)
    posture = sleeper.posture(times_s)
    stiffening, damping = 0.3 + 0.25 * np.sin(posture), 0.15 + 0.15 * np.cos(2 * posture)
    load = (volume * (1 - stiffening + stiffening * volume) + damping * flow) * sleeper.cycles.effort[cycle]
    recoil = _heartbeat(sleeper, times_s) + np.cos(posture) * _heartbeat(sleeper, times_s, _BEAT_BY_POSTURE)
    film: Samples = load + recoil * (0.93 + 0.2 * volume) * sleeper.settings["pulse"](times_s)
    return film


def _heartbeat(sleeper: Sleeper, times_s: Samples, shape: Samples = _BEAT) -> Samples:
    """Each beat's waves, added to what still rings of the beats before."""
    first, last = np.searchsorted(sleeper.beats.times_s, [times_s[0] - _BEAT_AGES_S[-1], times_s[-1] + _BEAT_LEAD_S])
    beats_s = sleeper.beats.times_s[first:last, None]
    reach = np.searchsorted(times_s, times_s[0] + _BEAT_AGES_S[-1] + _BEAT_LEAD_S) + 1
    # One row of sample numbers for each beat; those past the block land in a spare bin.
    rows = np.minimum(np.searchsorted(times_s, beats_s - _BEAT_LEAD_S) + np.arange(reach), len(times_s))
    ages_s = np.append(times_s, np.inf)[rows] - beats_s
    ticks = np.minimum((ages_s + _BEAT_LEAD_S) / _BEAT_STEP_S + 0.5, len(shape) - 1).astype(np.intp)
    waves = shape[ticks] * sleeper.beats.sizes[first:last, None]
    return np.bincount(rows.ravel(), waves.ravel(), len(times_s) + 1)[:-1].astype(np.float64)
