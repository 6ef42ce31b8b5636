"""How each kind of sensor renders breathing, and what follows for telling breathing from holding."""

from typing import NamedTuple

import numpy as np

from somnod.analysis.conditioning import BREATHING_RATE_HZ
from somnod.analysis.streaming import butterworth
from somnod.channels import NASAL_ROLES, Channel, Samples

_THERMISTOR_LAG_S = 0.8  # Sifuentes 2016


class SensorKind(NamedTuple):
    still_share: float
    """Under this share of the baseline, size alone no longer shows breathing.

    AASM's 10 % assumes an eye that overlooks noise, drift and the heart's ripple; an envelope holds all three.
    """
    faintest_share: float
    """Under this share of the baseline, not even a clear rhythm is breathing, unless a movement explains it."""
    depth_exponent: float = 1.0
    """Brings a ratio of amplitudes towards one of airflow."""
    noise_gain: float = 1.0
    """How much larger noise and fast breaths come out of its `excursion_filter` than out of a belt's."""
    shifts_level: bool = False
    """Its level at rest moves with the sleeper's posture, by as much as breaths do."""
    feels_heart: bool = False
    """Its hiss is the heart's jolt, which a new posture scales along with the breathing."""


_KINDS = {
    # A closed airway still leaks a little with each effort.
    "flow": SensorKind(0.2, 0.12, noise_gain=1.2),
    "cantilever": SensorKind(0.2, 0.12, noise_gain=1.2),
    # Pressure follows the square of airflow, but scorers apply their 30 % to it as it stands: meet in between.
    "pressure": SensorKind(0.085, 0.05, depth_exponent=0.75, noise_gain=1.2),
    # Even a trickle of warm air gives a thermal sensor much of its swing.
    "thermistor": SensorKind(0.24, 0.1, noise_gain=4.8),
    "pyroelectric": SensorKind(0.22, 0.1, depth_exponent=1.35, noise_gain=1.2),
    # A belt feels nobody else, and its gain changes with shifts too gentle to show as movements.
    "effort": SensorKind(0.2, 0.0, shifts_level=True),
    # The film also feels the heartbeat, and a partner's breathing through the mattress.
    "bed": SensorKind(0.33, 0.33, feels_heart=True),
}


def kind_of(channel: Channel) -> SensorKind:
    return _KINDS[channel.nasal_kind if channel.role in NASAL_ROLES else channel.role]


def excursion_filter(channel: Channel) -> Samples:
    """Keeps breathing up to 40 a minute and drops the heartbeat, which would turn a central apnea obstructive."""
    if channel.role not in NASAL_ROLES:
        return butterworth(4, 0.7, "lowpass", BREATHING_RATE_HZ)
    sections = butterworth(2, 1.0, "lowpass", BREATHING_RATE_HZ)
    if channel.nasal_kind != "thermistor":
        return sections
    # Undo the lag, which would shrink fast breaths and trail into a pause.
    lead = _THERMISTOR_LAG_S * BREATHING_RATE_HZ
    return np.vstack((sections, [1 + lead, -lead, 0, 1, 0, 0]))
