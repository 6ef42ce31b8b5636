"""The vectorised half of a breathing sensor: from raw samples to one reading a second."""

from typing import NamedTuple

import msgspec
import numpy as np

from somnod.analysis.bad_samples import BadSampleFilter
from somnod.analysis.breaths.tracker import BreathTracker
from somnod.analysis.breaths.welch import WelchRate
from somnod.analysis.conditioning import BREATHING_RATE_HZ, TYPICAL_BREATH_HZ, Conditioner, Seconds
from somnod.analysis.sensors.excursions import WAVE_RATE_HZ, Excursion, ExcursionMeter
from somnod.analysis.sensors.faults import FaultFinder, RawSecond
from somnod.analysis.sensors.kinds import excursion_filter
from somnod.analysis.sensors.noise import Noise, NoiseMeter
from somnod.analysis.streaming import Filter, Flags, delay_s
from somnod.channels import NASAL_ROLES, Channel, Samples
from somnod.records import Breath, NostrilRate


class Reading(msgspec.Struct, frozen=True, gc=False):
    raw: RawSecond
    bad_samples: int
    excursion: Excursion
    noise: Noise
    rate: float | None
    """Breaths a minute, if they have been even for long enough to count them."""


class Checked(NamedTuple):
    seconds: Seconds
    raw: list[RawSecond]
    bad_samples: list[int]
    usable: Flags


class SensorReader:
    """Reads in two steps, because the bed film must say between them when the sleeper moved."""

    def __init__(self, channel: Channel) -> None:
        is_nasal = channel.role in NASAL_ROLES
        self._replace_bad_samples = BadSampleFilter(channel.rate_hz)
        self._conditioner = Conditioner(channel)
        self._find_faults = FaultFinder(channel.rate_hz)
        breathing_delay_s = self._conditioner.breathing_delay_s
        self._tracker = BreathTracker(
            channel.nasal_kind if is_nasal else "volume", polarity=channel.polarity, delay_s=breathing_delay_s
        )
        self._welch = WelchRate(channel.role) if is_nasal else None
        sections = excursion_filter(channel)
        self._filter, self._excursions = Filter(sections), ExcursionMeter()
        self._noise = NoiseMeter(channel.rate_hz)
        self.wave_delay_s = breathing_delay_s + delay_s(sections, BREATHING_RATE_HZ, TYPICAL_BREATH_HZ)
        self.wide_delay_s = self._conditioner.wide_delay_s

    def check(self, samples: Samples, starts: np.ndarray) -> Checked:
        samples, bad_samples = self._replace_bad_samples(samples, starts)
        seconds = self._conditioner(samples, starts)
        raw = self._find_faults(seconds)
        return Checked(seconds, raw, bad_samples.tolist(), np.array([second.fault is None for second in raw]))

    def read(
        self, checked: Checked, calm: Flags, expected: Flags | None
    ) -> tuple[list[Reading], list[Breath], list[NostrilRate]]:
        breathing, usable = checked.seconds.breathing, checked.usable & calm
        rates, breaths = self._tracker.feed(breathing, usable, expected)
        excursions = self._excursions(self._filter(breathing)[:: BREATHING_RATE_HZ // WAVE_RATE_HZ], rates)
        nostril_rates = self._welch.feed(breathing, usable, rates) if self._welch else []
        readings = map(Reading, checked.raw, checked.bad_samples, excursions, self._noise(checked.seconds), rates)
        return list(readings), breaths, nostril_rates

    def finish(self) -> list[Breath]:
        return self._tracker.finish()
