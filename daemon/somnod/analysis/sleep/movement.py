"""How restless the sleeper has been, apart from the stirs that end apneas."""

import math
from collections import deque

from somnod.analysis.sleep import EPOCH_S

SHORTEST_MOVEMENT_S = 3  # a film also feels twitches and jerks of the legs, which belong to sleep
_MEMORY_EPOCHS = 10  # a time constant
_OPEN_EPOCHS = 4  # an event is scored within this time of its end


class MovementHistory:
    """Counts only whether an epoch held a movement. Its size depends on the sensor, the mattress and the posture."""

    def __init__(self) -> None:
        length_s = _OPEN_EPOCHS * EPOCH_S
        # Whoever has just gone to bed has been moving until now.
        self._moving = deque([True] * length_s, length_s)
        self._earlier_share = 1.0
        self._ignored_s = 0

    def add(self, *, moving: bool) -> None:
        self._moving.append(moving and not self._ignored_s)
        self._ignored_s = max(self._ignored_s - 1, 0)

    def leave_out(self, first_s: int, last_s: int) -> None:
        """Ignore any movement in these seconds, counted from the latest. They may lie ahead."""
        self._ignored_s = max(self._ignored_s, last_s)
        for second in range(max(first_s, 1 - len(self._moving)), min(last_s, 0) + 1):
            self._moving[second - 1] = False

    def end_epoch(self) -> float:
        """The root of the share of recent epochs with a movement: the first few tell the most."""
        moving, shares = list(self._moving), [self._earlier_share]
        for start_s in range(0, len(moving), EPOCH_S):
            has_moved = sum(moving[start_s : start_s + EPOCH_S]) >= SHORTEST_MOVEMENT_S
            shares.append(shares[-1] + (has_moved - shares[-1]) / _MEMORY_EPOCHS)
        self._earlier_share = shares[1]
        return math.sqrt(shares[-1])
