"""Decides which observations belong to a night."""

import bisect
from collections.abc import Iterable

from somnod.analysis.night_tally import Tally
from somnod.analysis.nights import (
    FINDING_SLEEPER_S,
    NIGHT_GAP_S,
    Night,
    instant_s,
)
from somnod.records import (
    AlertChange,
    Beat,
    Breath,
    NostrilRate,
    Observation,
    Vitals,
)

_AFTERMATH_S = 360  # by then the loss of the signals has raised its alert


def summarize(observations: Iterable[Observation]) -> Night:
    """Add up a recording to the night that the daemon would store, or to the sum of its nights if it has several.

    If nobody is ever in bed or monitored, all of it is added up, which shows why.
    """
    builder, everything = NightBuilder(), Tally()
    for observation in observations:
        builder.add(observation)
        if builder.tally is None:
            everything.add(observation)
    return (builder.tally or everything).night()


class NightBuilder:
    """Decides which observations belong to a night, whether they come before or after the second that they fall in.

    A night runs from the first to the last second in which someone is in bed or monitored, across shorter absences.
    It includes the seconds that the sensors took to find the sleeper. If it ends because the signals are lost, it runs
    on to the alert that says so.
    """

    def __init__(self) -> None:
        self.tally: Tally | None = None
        self._present_s = 0.0
        self._absence: list[Vitals] = []
        """The seconds after the tally's end. They belong to the night only once the sleeper is back."""
        self._waiting: list[Observation] = []
        """The other records after its end, in order of time."""

    def add(self, observation: Observation) -> None:
        if isinstance(observation, Vitals):
            self._add_second(observation)
        elif isinstance(observation, Breath | Beat | NostrilRate):
            return
        elif self.tally is None or instant_s(observation) > self.tally.end_s:
            bisect.insort(self._waiting, observation, key=instant_s)
        elif instant_s(observation) > self.tally.start_s:
            self.tally.add(observation)
        if self.tally and self._absence and self._waiting:
            self._take_aftermath(self.tally)

    def close(self) -> Night | None:
        """End the night. What waits after its end may belong to the next."""
        tally, self.tally, self._absence = self.tally, None, []
        return tally.night() if tally else None

    def _add_second(self, vitals: Vitals) -> None:
        if self.tally is None or vitals.time_s - self.tally.end_s > NIGHT_GAP_S:
            if not self._is_finding_sleeper(vitals.time_s):
                self._absence.clear()
            self._pop_waiting((self._absence or [vitals])[0].time_s - 1)
        self._absence.append(vitals)
        if vitals.in_bed or vitals.unmonitored is None:
            self.tally, self._present_s = self.tally or Tally(), vitals.time_s
            self._take(self.tally, len(self._absence))

    def _is_finding_sleeper(self, time_s: float) -> bool:
        return all(
            second.unmonitored in ("starting", "movement") and time_s - second.time_s <= FINDING_SLEEPER_S
            for second in self._absence
        )

    def _take_aftermath(self, tally: "Tally") -> None:
        last_s = min(self._absence[-1].time_s, self._present_s + _AFTERMATH_S)
        raised_s = [
            each.time_s
            for each in self._waiting
            if isinstance(each, AlertChange) and each.state == "raised" and each.time_s <= last_s
        ]
        for time_s in raised_s:
            count = bisect.bisect_right(self._absence, time_s, key=instant_s)
            if all(second.in_bed is None for second in self._absence[:count]):
                self._take(tally, count)

    def _take(self, tally: "Tally", count_s: int) -> None:
        for vitals in self._absence[:count_s]:
            tally.add(vitals)
        del self._absence[:count_s]
        for observation in self._pop_waiting(tally.end_s):
            tally.add(observation)

    def _pop_waiting(self, until_s: float) -> list[Observation]:
        count = bisect.bisect_right(self._waiting, until_s, key=instant_s)
        popped = self._waiting[:count]
        del self._waiting[:count]
        return popped
