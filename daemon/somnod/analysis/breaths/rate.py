"""The breathing rate over the last 30 s."""

from collections import deque

from somnod.analysis.breaths.rhythm import LONGEST_CYCLE_S

_WINDOW_S = 30.0
# A longer cycle holds a pause, unless its neighbours are nearly as long.
_LONGEST_USUAL_CYCLE_S, _SLOW_SPREAD = 12.0, 1.6
_WIDEST_SPREAD = 4.5  # cycles that differ by more are not all breaths, or have no one rate


class RateMeter:
    """The mean of the cycles in the window, leaving out those that hold a pause or a stretch of bad signal."""

    def __init__(self) -> None:
        self._starts_s: deque[float] = deque(maxlen=int(_WINDOW_S) * 2)
        self._lengths_s: deque[float] = deque(maxlen=int(_WINDOW_S) * 2)
        self._last_s: float | None = None
        self._is_whole = False

    def add(self, onset_s: float) -> None:
        if self._is_whole and self._last_s is not None and onset_s > self._last_s:
            self._starts_s.append(self._last_s)
            self._lengths_s.append(onset_s - self._last_s)
        self._last_s, self._is_whole = onset_s, True

    def skip(self) -> None:
        """Leave out the cycle that is under way, since breaths may have been missed in it."""
        self._is_whole = False

    def interrupt(self) -> None:
        self._last_s = None

    def rate(self, now_s: float, still_s: float, newest_s: float | None) -> float | None:
        """`still_s` is the time since breathing in or out last began.

        `newest_s` is the onset of a breath that has begun and is not yet added.
        """
        starts_s, kept_s, since_s = self._starts_s, self._lengths_s, now_s - _WINDOW_S
        # Slow breathing has under two whole cycles in the window, so one that ended just before it then counts too.
        while starts_s and starts_s[0] + (0 if len(starts_s) > 2 else 2 * kept_s[0]) <= since_s:
            starts_s.popleft()
            kept_s.popleft()
        lengths_s, last_s = list(kept_s), self._last_s
        if self._is_whole and newest_s is not None and last_s is not None and newest_s > last_s:
            lengths_s.append(newest_s - last_s)
            still_s = min(still_s, now_s - newest_s)
        if len(lengths_s) < 2:
            return None
        shortest_s = min(lengths_s)
        limit_s = min(max(_LONGEST_USUAL_CYCLE_S, _SLOW_SPREAD * shortest_s), LONGEST_CYCLE_S)
        if shortest_s >= limit_s or (last_s is not None and still_s > limit_s):
            return None
        if max(lengths_s) >= limit_s:
            lengths_s = [length_s for length_s in lengths_s if length_s < limit_s]
        return 60 * len(lengths_s) / sum(lengths_s) if max(lengths_s) <= _WIDEST_SPREAD * shortest_s else None
