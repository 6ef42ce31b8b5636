"""From swings to breaths: where breathing in, breathing out and the pause begin."""

from itertools import pairwise
from typing import NamedTuple

from somnod.analysis.breaths.polarity import PolarityFinder
from somnod.analysis.breaths.shapes import TRAITS, Shape
from somnod.analysis.breaths.swings import Swing
from somnod.analysis.breaths.waveform import Waveform
from somnod.analysis.conditioning import BREATHING_RATE_HZ
from somnod.records import Breath

_LONGEST_WAIT = 90 * BREATHING_RATE_HZ  # for the polarity, or for the breath that ends a pause
# Shares of a swing at which the waveform is steep, and the walk to a knee starts.
_STEEP_IN_LOBE, _STEEP_IN_RISE, _STEEP_IN_TAIL = 0.85, 0.5, 0.7
_LEAST_OUTWARD_LOBE = 0.15  # of the swing into it; a half is usual
_LONGEST_TAIL = 3 * BREATHING_RATE_HZ  # by which the outflow's fall may outlast its rise
_LONGEST_CYCLE = 15 * BREATHING_RATE_HZ  # a longer one holds a pause
LONGEST_PHASE = 9 * BREATHING_RATE_HZ
_LONGEST_SLIDE = 6 * BREATHING_RATE_HZ  # a thermistor that cools slowly for longer does so in a pause


class Phase(NamedTuple):
    """Breathing in or out: a swing, where its phase begins, and the level that the phase starts from."""

    swing: Swing
    onset: float
    rest: float


class Phases:
    """Holds the first breaths back until they show the polarity, and each until the next one ends its pause."""

    def __init__(self, shape: Shape, polarity: PolarityFinder, waveform: Waveform, delay_s: float) -> None:
        self._shape, self._follows_flow = shape, TRAITS[shape].follows_flow
        self._polarity, self._waveform, self._delay_s = polarity, waveform, delay_s
        self._waiting: list[Phase] = []
        self._previous: Swing | None = None

    def time_s(self, position: float) -> float:
        return position / BREATHING_RATE_HZ - self._delay_s

    def locate(self, swing: Swing) -> Phase:
        waveform, previous = self._waveform, self._previous
        if self._follows_flow:
            # Over a whole cycle as much air goes out as in, so the mean is zero flow.
            rest = waveform.mean(previous.start if previous and previous.end == swing.start else swing.start, swing.end)
            # A pyroelectric film's rebound may have got this far before the breath began.
            crossing = waveform.last_crossing if self._shape == "pyroelectric" else waveform.crossing
            steep = crossing(swing.start, swing.end, _STEEP_IN_LOBE)
        else:
            rest = waveform.at(swing.start)
            if swing.end - swing.start > LONGEST_PHASE:  # most of it is the sensor settling in a pause
                steep = waveform.steepest(swing.start, swing.end)
            else:
                steep = waveform.crossing(swing.start, swing.end, _STEEP_IN_RISE)
        onset = waveform.knee(steep, swing.start, rest)
        if self._shape == "thermistor" and previous and onset - previous.start < _LONGEST_CYCLE:
            turn = waveform.turn(swing.start, swing.end)
            onset = turn if onset - turn < _LONGEST_SLIDE else onset
        return Phase(swing, onset, rest)

    def add(self, swing: Swing) -> Phase:
        if self._previous and self._previous.end == swing.start:
            self._polarity.weigh(self._previous, swing)
        phase = self.locate(swing)
        if self._waiting and phase.onset - self._waiting[-1].onset > _LONGEST_CYCLE:
            self._polarity.note_pause()
        self._previous = swing
        self._waiting.append(phase)
        return phase

    def ends_in_rebound(self, now: int) -> bool:
        """Whether the newest swing only takes a pyroelectric film back to zero, and is no breathing out."""
        last = self._waiting[-2:]
        return len(last) == 2 and self._is_inward(last[0]) and not self._is_breath(last[0], last[1], now)

    def take(self, now: int, *, ended: bool = False) -> list[Breath]:
        """The breaths that are complete. Once breathing can be followed no further, the last one is."""
        waiting = self._waiting
        breaths = []
        while waiting:
            first = waiting[0]
            must_end = ended or now - first.swing.start > _LONGEST_WAIT
            if not must_end and (len(waiting) < 4 or not self._polarity.is_known):
                break
            self._polarity.is_known |= not ended
            if len(waiting) == 1 or not self._is_breath(first, waiting[1], now):
                del waiting[0]
                continue
            following = next((pair[0] for pair in pairwise(waiting[2:]) if self._is_breath(*pair, now)), None)
            if not (following or must_end):
                break
            if not following and self._is_inward(waiting[-1]):
                following = waiting[-1]
            breaths.append(self._breath(first, waiting[1], following.onset if following else now))
            del waiting[:2]
        if not waiting:
            self._previous = None
        return breaths

    def finish(self, now: int) -> list[Breath]:
        """As `take`, and a last breath that the recording's end cut short while breathing in."""
        last = self._waiting[-1] if self._waiting else None
        breaths = self.take(now, ended=True)
        if last and self._is_inward(last) and now - last.swing.end < BREATHING_RATE_HZ:
            breaths.append(self._record(last.onset, now, now, now))
        return breaths

    def _is_inward(self, phase: Phase) -> bool:
        return phase.swing.change * self._polarity.sign > 0

    def _is_breath(self, first: Phase, second: Phase, now: int) -> bool:
        if not self._is_inward(first) or first.swing.end != second.swing.start:
            return False
        if self._shape != "pyroelectric" or second.swing.end == now:
            return True
        # The film rebounds at the start of a pause, but then only sinks back to zero.
        return (self._waveform.at(second.swing.end) - first.rest) / second.swing.change > _LEAST_OUTWARD_LOBE

    def _breath(self, inward: Phase, outward: Phase, next_onset: float) -> Breath:
        waveform, swing = self._waveform, outward.swing
        if self._follows_flow:
            limit = max(min(int(next_onset), 2 * swing.end - int(outward.onset) + _LONGEST_TAIL), swing.end)
            end = waveform.knee(swing.end, limit, outward.rest)
        else:
            steep = waveform.crossing(swing.start, swing.end, _STEEP_IN_TAIL)
            end = waveform.knee(steep, swing.end, waveform.at(swing.end))
        turn = min(max(outward.onset, inward.onset), next_onset)
        end = min(max(end, turn), next_onset)
        return self._record(inward.onset, turn, end, next_onset)

    def _record(self, onset: float, turn: float, end: float, next_onset: float) -> Breath:
        return Breath(
            onset_s=round(max(self.time_s(onset), 0.0), 3),
            inspiration_s=round((turn - onset) / BREATHING_RATE_HZ, 3),
            expiration_s=round((end - turn) / BREATHING_RATE_HZ, 3),
            pause_s=round((next_onset - end) / BREATHING_RATE_HZ, 3),
        )
