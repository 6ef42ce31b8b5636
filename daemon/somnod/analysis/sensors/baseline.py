"""The size of a normal breath on one sensor."""

from bisect import bisect_left, insort
from collections import deque

RECENT_S = 120  # AASM: the two minutes before an event
_RECENT_QUANTILE = 0.75  # above the reduced breaths of a run of events, below the recovery breaths
_LASTING_S = 600
_SMALL_QUANTILE, _SHARE_OF_SMALL_BREATH = 0.2, 0.4  # a pause must lie well under the sleeper's own small breaths
_SWING_OF_NOISE = 3.5  # times its floor: white noise swings less in 19 seconds of 20


class RunningQuantile:
    """Quantiles of the last `length` values."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._in_order_of_time: deque[float] = deque()
        self._in_order_of_size: list[float] = []

    def add(self, value: float) -> None:
        ordered = self._in_order_of_size
        if len(ordered) == self._length:
            del ordered[bisect_left(ordered, self._in_order_of_time.popleft())]
        self._in_order_of_time.append(value)
        insort(ordered, value)

    def at(self, quantile: float) -> float:
        return self._in_order_of_size[int(quantile * len(self._in_order_of_size))]


class Baseline:
    """Learns only from the breaths that it is shown, so that a pause of any length leaves it as it was."""

    def __init__(self, still_share: float) -> None:
        self._still_share = still_share
        self._recent, self._lasting = RunningQuantile(RECENT_S), RunningQuantile(_LASTING_S)
        self.size = 0.0
        self.still_size = 0.0
        """Under this swing, size no longer shows breathing. It is lower if breaths vary, and higher in noise."""

    def learn(self, size: float, noise_floor: float) -> None:
        self._recent.add(size)
        self._lasting.add(size)
        self.size = self._recent.at(_RECENT_QUANTILE)
        still_size = self._still_share * self.size
        under_small_breaths = _SHARE_OF_SMALL_BREATH * self._lasting.at(_SMALL_QUANTILE)
        wanted = max(min(still_size, under_small_breaths), _SWING_OF_NOISE * noise_floor)
        self.still_size = min(max(wanted, still_size / 2), 2 * still_size)
