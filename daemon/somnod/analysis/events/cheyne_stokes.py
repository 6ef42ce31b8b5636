"""Finds runs of central events between which breathing waxes and wanes."""

from collections import deque

from somnod.analysis.fused_second import FusedSecond
from somnod.channels import NASAL_ROLES
from somnod.records import CheyneStokesRun, Event

_FEWEST_EVENTS = 3  # AASM
_SHORTEST_CYCLE_S = 40  # AASM
_LONGEST_CYCLE_S = 130  # the longest circulation times, in heart failure
_FLANK = (0.15, 0.7)
_SHORTEST_FLANK_S = 5
"""Breathing takes this long through that part of its range, up and down. After other apneas it starts at once."""


class CheyneStokesFinder:
    def __init__(self) -> None:
        self._sizes: deque[float] = deque(maxlen=3 * _LONGEST_CYCLE_S)
        self._run: tuple[Event, Event, int] | None = None
        """Its first and last event, and their number."""

    def step(self, fused: FusedSecond, events: list[Event]) -> CheyneStokesRun | None:
        group = fused.primary
        self._sizes.append(group.depth * group.baseline if group else 0.0)
        ended = None
        for event in events:
            if self._run and self._continues(self._run[1], event, fused.time_s):
                self._run = (self._run[0], event, self._run[2] + 1)
            else:
                ended = self.finish() or ended
                self._run = (event, event, 1) if _is_central(event) else None
        if self._run and fused.time_s - self._run[1].onset_s > 2 * _LONGEST_CYCLE_S:
            return self.finish() or ended
        return ended

    def finish(self) -> CheyneStokesRun | None:
        run, self._run = self._run, None
        if run is None or run[2] < _FEWEST_EVENTS:
            return None
        first, last, count = run
        return CheyneStokesRun(
            onset_s=first.onset_s,
            duration_s=round(last.onset_s + last.duration_s - first.onset_s, 2),
            cycle_s=round((last.onset_s - first.onset_s) / (count - 1), 1),
            event_count=count,
        )

    def _continues(self, previous: Event, event: Event, time_s: int) -> bool:
        if not _is_central(event) or not _SHORTEST_CYCLE_S <= event.onset_s - previous.onset_s <= _LONGEST_CYCLE_S:
            return False
        oldest_s = time_s - len(self._sizes)
        start, end = (max(0, round(each.onset_s + each.duration_s / 2 - oldest_s)) for each in (previous, event))
        sizes = list(self._sizes)[start:end]
        return bool(sizes) and min(_rise_s(sizes), _rise_s(sizes[::-1])) >= _SHORTEST_FLANK_S


def _rise_s(sizes: list[float]) -> int:
    low, high = (min(sizes) + share * (max(sizes) - min(sizes)) for share in _FLANK)
    risen = next(index for index, size in enumerate(sizes) if size >= high)
    return sum(size > low for size in sizes[:risen])


def _is_central(event: Event) -> bool:
    """A pause in effort itself is central too. Airflow alone cannot tell, and nothing tells it of a hypopnea."""
    return event.type == "central_apnea" or (event.type == "apnea" and not set(event.sensors) & set(NASAL_ROLES))
