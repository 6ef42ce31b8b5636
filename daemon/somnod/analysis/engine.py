"""The one engine behind the daemon, `analyze` and the Python API."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from somnod.analysis.bed.monitor import BedMonitor, BedSecond
from somnod.analysis.conditioning import SampleQueue
from somnod.analysis.fusion import NO_BED
from somnod.analysis.oximetry import Oximeter, OximeterSecond
from somnod.analysis.pulse_rate import PulseRate, PulseRateSecond
from somnod.analysis.scorer import Scorer
from somnod.analysis.sensors.reader import SensorReader
from somnod.analysis.sensors.sensor import Sensor
from somnod.channels import OXIMETER_ROLES, ROLES, Channel, Role
from somnod.config.limits import AlertLimits
from somnod.errors import SomnodError
from somnod.records import AlertChange, Breath, Observation

_LONGEST_BATCH_S = 300
"""Long enough to spread the cost of each numpy call, short enough for small arrays and for LEAD_MEMORY_S."""
_LONGEST_LEAD_S = 24 * 3600
"""How far one channel may run ahead of another; its samples wait in memory."""


class Engine:
    """Turns samples into observations, using only the past.

    The result does not depend on how the samples are cut into blocks.
    """

    def __init__(self, channels: Iterable[Channel], *, limits: AlertLimits | None = None) -> None:
        self.channels = tuple(channels)
        _check_roles([channel.role for channel in self.channels])
        breathing = sorted(
            (c for c in self.channels if c.role not in OXIMETER_ROLES), key=lambda c: ROLES.index(c.role)
        )
        self._queues = {channel.role: SampleQueue(channel.rate_hz) for channel in self.channels}
        self._readers = {channel.role: SensorReader(channel) for channel in breathing}
        self._oximeter = Oximeter() if "spo2" in self._queues else None
        self._pulse = PulseRate() if "pulse" in self._queues else None
        self._bed = None
        self._has_felt_heart = False
        if breathing[0].role == "bed":
            self._bed = BedMonitor(breathing[0].rate_hz, delay_s=self._readers["bed"].wide_delay_s)
        sensors = [Sensor(channel, self._readers[channel.role].wave_delay_s) for channel in breathing]
        self._scorer = Scorer(sensors, limits or AlertLimits(), has_oximeter=self._oximeter is not None)

    def feed(self, block: Mapping[Role, ArrayLike]) -> list[Observation]:
        """Take the next samples of any channels, NaN for a missing one.

        Returns what shows in the whole seconds that all channels have now completed.
        """
        for role, samples in [self._checked(name, values) for name, values in block.items()]:
            self._queues[role].put(samples)
        found: list[Observation] = []
        while count_s := min(_LONGEST_BATCH_S, *(queue.ready_s for queue in self._queues.values())):
            self._advance(count_s, found)
        self._check_step()
        return found

    def finish(self) -> list[Observation]:
        """End the recording, and return the events and breaths that were still open. Raised alerts stay raised."""
        breaths = {role: reader.finish() for role, reader in self._readers.items()}
        return [*self._lead_breaths(breaths), *self._scorer.finish()]

    def _advance(self, count_s: int, found: list[Observation]) -> None:
        checked = {role: reader.check(*self._queues[role].take(count_s)) for role, reader in self._readers.items()}
        bed = [NO_BED] * count_s
        if self._bed:
            bed, heart_records = self._bed.feed(checked["bed"].seconds, checked["bed"].usable)
            found += heart_records
        oximeter: Sequence[OximeterSecond | None] = [None] * count_s
        if self._oximeter:
            oximeter = self._oximeter.feed(*self._queues["spo2"].take(count_s))
        pulse: Sequence[PulseRateSecond | None] = [None] * count_s
        if self._pulse:
            pulse = self._pulse.feed(*self._queues["pulse"].take(count_s), oximeter)
        calm = np.array([not second.moving for second in bed])
        occupied = np.array([self._is_surely_occupied(second) for second in bed])
        readings, breaths, nostril_rates = [], {}, []
        for role, reader in self._readers.items():
            sensor_readings, breaths[role], rates = reader.read(
                checked[role], calm, occupied if role == "bed" else None
            )
            readings.append(sensor_readings)
            nostril_rates += rates
        found += sorted(nostril_rates, key=lambda rate: rate.time_s)
        for second in zip(zip(*readings, strict=True), bed, oximeter, pulse, strict=True):
            self._scorer.step(*second, found)
        found += self._lead_breaths(breaths)

    def _is_surely_occupied(self, bed: BedSecond) -> bool:
        """Drift alone can pass for a sleeper for a while, but it has no heartbeat."""
        self._has_felt_heart = bed.in_bed is True and (self._has_felt_heart or bed.heartbeat is True)
        return self._has_felt_heart and not bed.leaving

    def _lead_breaths(self, breaths: Mapping[Role, list[Breath]]) -> list[Breath]:
        """Every sensor finds the same breaths; keep those of the one that saw them best."""
        lead_at = self._scorer.lead_at
        kept = [breath for role, found in breaths.items() for breath in found if lead_at(breath.onset_s) == role]
        return sorted(kept, key=lambda breath: breath.onset_s)

    def _checked(self, name: str, values: ArrayLike) -> tuple[Role, np.ndarray]:
        role = next((role for role in self._queues if role == str(name).lower()), None)
        if role is None:
            raise SomnodError(f"the engine has no channel {name!r}; it was made for {', '.join(self._queues)}")
        try:
            samples = np.asarray(values, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise SomnodError(f"the samples of {role} must be numbers: {error}") from error
        if samples.ndim != 1:
            raise SomnodError(f"the samples of {role} must be a flat sequence, not of shape {samples.shape}")
        return role, samples

    def _check_step(self) -> None:
        waiting_s = {role: queue.ready_s for role, queue in self._queues.items()}
        if max(waiting_s.values()) > _LONGEST_LEAD_S:
            behind = ", ".join(role for role, ready_s in waiting_s.items() if not ready_s)
            raise SomnodError(f"{behind} is a day behind the other channels; feed NaN for samples that are missing")


class DaemonEngine(Engine):
    """The same analysis, with what only live monitoring needs."""

    @property
    def ongoing_pause(self) -> tuple[float, tuple[Role, ...]] | None:
        """How long breathing has been held, even if that is still in doubt, and the sensors that show it."""
        return self._scorer.ongoing_pause

    def take_emergencies(self) -> list[AlertChange]:
        """Steps for the emergencies that have set in since the last call, in alerts that had notified already."""
        return self._scorer.alerts.take_emergencies()


def _check_roles(roles: list[Role]) -> None:
    if twice := sorted({role for role in roles if roles.count(role) > 1}):
        raise SomnodError(f"{', '.join(twice)} is given more than once; each role takes one channel")
    if not set(roles) - set(OXIMETER_ROLES):
        choices = ", ".join(role for role in ROLES if role not in OXIMETER_ROLES)
        raise SomnodError(f"no channel shows breathing; give at least one of {choices}")
