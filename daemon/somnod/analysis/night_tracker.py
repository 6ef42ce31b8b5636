"""Where one night ends and the next starts."""

from collections.abc import Iterable

from somnod.analysis.night_builder import NightBuilder
from somnod.analysis.nights import LONGEST_NIGHT_S, NIGHT_GAP_S, Night, instant_s
from somnod.records import Observation, Vitals


class NightTracker:
    """Cuts an endless stream of observations into nights."""

    def __init__(self) -> None:
        self._builder = NightBuilder()

    @property
    def is_open(self) -> bool:
        return self._builder.tally is not None

    def current(self) -> Night | None:
        """The night so far."""
        return self._builder.tally.night() if self._builder.tally else None

    def feed(self, observations: Iterable[Observation]) -> list[Night]:
        """Return the nights that these observations end."""
        ended = []
        for observation in sorted(observations, key=instant_s):
            is_over = isinstance(observation, Vitals) and self._is_over(observation.time_s)
            if is_over and (night := self._builder.close()):
                ended.append(night)
            self._builder.add(observation)
        return ended

    def finish(self) -> list[Night]:
        """End the open night, if there is one."""
        night, self._builder = self.current(), NightBuilder()
        return [night] if night else []

    def _is_over(self, time_s: float) -> bool:
        tally = self._builder.tally
        return tally is not None and (time_s - tally.end_s > NIGHT_GAP_S or time_s - tally.start_s > LONGEST_NIGHT_S)
