"""Whether the sleeper is in bed.

Arriving takes a sign of life. Leaving takes a movement and then silence: silence alone is an emergency, never an exit.
"""

from collections import deque

from somnod.analysis.bed.evidence import Evidence
from somnod.analysis.bed.exits import PossibleExit
from somnod.analysis.bed.levels import SleeperLevels
from somnod.analysis.bed.pulse import LEVEL_WINDOW_S

_ARRIVAL_POINTS = 12  # about 4 s of calm breathing or of a heartbeat
_UNPROMPTED_ARRIVAL_POINTS = 50  # when nobody was felt getting in: noise has all day to pass for breathing
_PROMPT_S = 90  # time to settle after getting in
_UNDECIDED_S = 45  # with no sign of life for so long after the start, the bed is empty
_PROBATION_S = 600  # to earn the points of an unprompted arrival after all; a sleeper takes a minute or two

_GROSS_SHAKING, _GROSS_S = 2.0, 2  # a movement that could be an exit: times the sleeper's level, and seconds
_GROSS_SWING = 5.0  # a slow shift of weight; the deepest sigh is three or four breaths' worth
_RESTLESS_S = 120  # someone who has sat up on the edge of the bed may stand up in one second


class Presence:
    def __init__(self) -> None:
        self.in_bed: bool | None = None
        self._sleeper: SleeperLevels | None = None
        self._exit: PossibleExit | None = None
        self._empty_pulse: float | None = None
        self._swings: deque[float] = deque(maxlen=LEVEL_WINDOW_S)
        self._state_s = 0
        self._still_s = 0  # since a movement that could be an arrival or an exit
        self._gross_s = 0
        self._points = 0.0
        self._unproven_swing: float | None = None

    @property
    def leaving(self) -> bool:
        return self._exit is not None and self._exit.silent_s > 0

    @property
    def largest_swing(self) -> float:
        """Of the sleeper's breathing in the last minutes; 0 while there is none to go by."""
        return self._sleeper.largest_swing if self.in_bed and self._sleeper else 0.0

    @property
    def has_left(self) -> bool:
        """The bed is empty, and the levels of the sleeper who lay in it are known."""
        return self.in_bed is False and self._sleeper is not None

    def step(self, evidence: Evidence, *, learn: bool) -> None:
        """`learn` says whether this second may count towards the sleeper's usual levels."""
        self._state_s += 1
        self._still_s += 1
        self._swings.append(evidence.breathing.swing)
        if self.in_bed and self._sleeper:
            self._watch_for_exit(evidence, self._sleeper, learn=learn)
            self._review_arrival(evidence)
        else:
            self._watch_for_arrival(evidence)

    def _become(self, in_bed: bool) -> None:
        self.in_bed, self._exit, self._points = in_bed, None, 0.0
        self._state_s = self._gross_s = 0

    def _watch_for_arrival(self, evidence: Evidence) -> None:
        if evidence.moving:
            self._still_s = 0
        is_prompted = self._still_s < _PROMPT_S
        self._points = max(self._points + (-1 if evidence.moving else evidence.life_points), 0)
        if self._points >= (_ARRIVAL_POINTS if is_prompted else _UNPROMPTED_ARRIVAL_POINTS):
            self._sleeper = SleeperLevels(evidence)
            self._unproven_swing = evidence.breathing.swing if is_prompted else None
            self._become(True)
        elif not self._points and self._still_s > _UNDECIDED_S:
            self._empty_pulse = evidence.pulse
        if self.in_bed is None and self._state_s > _UNDECIDED_S and not self._points:
            self._become(False)

    def _review_arrival(self, evidence: Evidence) -> None:
        """Drift can pass for a few breaths. It goes on as large as it was, which a sleeper's silence does not."""
        if self._unproven_swing is None or not self.in_bed:
            return
        self._points = max(self._points + (0 if evidence.moving else evidence.life_points), 0)
        if self._points >= _UNPROMPTED_ARRIVAL_POINTS:
            self._unproven_swing = None
        elif self._state_s > _PROBATION_S and evidence.breathing.swing > self._unproven_swing / 2 and not self._points:
            self._sleeper = None
            self._become(False)

    def _watch_for_exit(self, evidence: Evidence, sleeper: SleeperLevels, *, learn: bool) -> None:
        is_shift = not self._exit and self._swings[-1] > _GROSS_SWING * max(sleeper.largest_swing, self._swings[0])
        if evidence.moving or (is_shift and self._still_s > LEVEL_WINDOW_S):
            self._note_movement(evidence, sleeper, is_shift=is_shift)
        elif self._exit:
            self._weigh_exit(evidence, self._exit)
        else:
            if self._still_s > (_RESTLESS_S if self._gross_s >= _GROSS_S else LEVEL_WINDOW_S):
                self._gross_s = 0
            if learn:
                sleeper.learn(evidence)

    def _note_movement(self, evidence: Evidence, sleeper: SleeperLevels, *, is_shift: bool) -> None:
        self._still_s = 0
        self._gross_s += _GROSS_S if is_shift else evidence.shaking > _GROSS_SHAKING * sleeper.pulse
        if self._gross_s >= _GROSS_S:
            self._exit = PossibleExit(sleeper, self._empty_pulse)

    def _weigh_exit(self, evidence: Evidence, possible_exit: PossibleExit) -> None:
        has_left = possible_exit.step(evidence)
        if has_left:
            self._become(False)
        elif has_left is False:
            self._exit = None
