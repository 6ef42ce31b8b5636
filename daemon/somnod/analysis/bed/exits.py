"""Tells an exit from a turn, by what the film shows after a large movement."""

from somnod.analysis.bed.evidence import Evidence
from somnod.analysis.bed.levels import SleeperLevels

_FAINT = 0.25  # of the sleeper's level; anything larger needs no rhythm to keep the sleeper in bed
_SAME = 1.25  # rates or levels within this factor have the same source
_DECIDED_S = 12  # of silence for an exit, or of signs of life against one
_LONGEST_S = 60  # a signal that may be the sleeper's for so long is taken for it


class PossibleExit:
    """Weighs the seconds after a movement. `empty_pulse` is the level that the bed had when it was last empty."""

    def __init__(self, sleeper: SleeperLevels, empty_pulse: float | None) -> None:
        self._sleeper = sleeper
        self._empty_pulse = None if _is_same(empty_pulse, sleeper.pulse) else empty_pulse
        self._still_s = self._life_s = 0
        self.silent_s = 0

    def step(self, evidence: Evidence) -> bool | None:
        """Whether the sleeper has left; None while that is open."""
        is_own_rate = _is_same(evidence.heart_rate, self._sleeper.heart_rate)
        may_be_sleeper = self._may_be_sleeper(evidence, is_own_rate=is_own_rate)
        is_alive = evidence.life_points > 0 or (may_be_sleeper and is_own_rate)
        self._still_s += 1
        self._life_s += is_alive
        # A faint heart shows only now and then, so a second with it outweighs several without.
        self.silent_s = max(self.silent_s - _DECIDED_S // 4, 0) if is_alive or may_be_sleeper else self.silent_s + 1
        if not self.silent_s and (self._life_s >= _DECIDED_S or self._still_s > _LONGEST_S):
            return False
        return self.silent_s >= _DECIDED_S or None

    def _may_be_sleeper(self, evidence: Evidence, *, is_own_rate: bool) -> bool:
        """Less than an arrival takes, because a wrong exit silences the alarm.

        A heart leaves three traces: jolts, unevenness and its rate. A machine or noise may leave any one of them.
        """
        sleeper, is_uneven = self._sleeper, evidence.unevenness.in_jolts
        if _is_same(evidence.pulse, self._empty_pulse):
            return False
        has_heart = evidence.has_jolts + is_uneven + is_own_rate >= (1 if sleeper.shows_one_trace else 2)
        has_pulse = is_uneven and evidence.pulse > _FAINT * sleeper.pulse
        has_breathing = evidence.has_smooth_swing or evidence.breathing.swing > _FAINT * sleeper.swing
        return has_heart or has_pulse or has_breathing


def _is_same(one: float | None, other: float | None) -> bool:
    return bool(one and other and 1 / _SAME < one / other < _SAME)
