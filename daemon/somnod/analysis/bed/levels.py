"""How large this sleeper's heartbeat and breathing usually are on the film."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from somnod.analysis.bed.evidence import Evidence


class _Minute(NamedTuple):
    pulse: float
    swing: float


class SleeperLevels:
    """What the film usually gives, in the weaker of the recent postures."""

    _MEMORY_MIN = 120  # a few postures
    _RECENT_MIN = 10  # longer than any pause
    _WEAK_QUANTILE = 0.2
    _UPDATE_S = 20

    def __init__(self, evidence: Evidence) -> None:
        self.pulse, self.swing = evidence.pulse, evidence.breathing.swing
        self.largest_swing = evidence.breathing.swing
        """Of the last minutes, sighs aside."""
        self.heart_rate = evidence.heart_rate
        self.shows_one_trace = False
        """The heartbeat mostly shows in only one way: as jolts, as unevenness or as a rate."""
        self._seconds: list[Evidence] = []
        self._minutes: deque[_Minute] = deque(maxlen=self._MEMORY_MIN)

    def learn(self, evidence: Evidence) -> None:
        self._seconds.append(evidence)
        self.heart_rate = evidence.heart_rate or self.heart_rate
        if len(self._seconds) % self._UPDATE_S:
            return
        latest = _Minute(
            _quantile([second.pulse for second in self._seconds], 0.5),
            _quantile([second.breathing.swing for second in self._seconds], 0.75),  # which pauses do not drag down
        )
        traces = [each.has_jolts + each.unevenness.in_jolts + bool(each.heart_rate) for each in self._seconds]
        self.shows_one_trace = _quantile(traces, 0.5) == 1
        minutes = [*self._minutes, latest]
        if len(self._seconds) == 60:
            self._minutes.append(latest)
            self._seconds.clear()
        self.pulse = min(latest.pulse, _quantile([minute.pulse for minute in minutes], self._WEAK_QUANTILE))
        # By its ratio to the pulse, since a minute of pause is no weak posture.
        self.swing = self.pulse * _quantile([m.swing / m.pulse if m.pulse else 0.0 for m in minutes], 0.5)
        self.largest_swing = max(minute.swing for minute in minutes[-self._RECENT_MIN :])


def _quantile(values: Sequence[float], share: float) -> float:
    return sorted(values)[int(share * len(values))]
