"""Follows one breathing waveform breath by breath."""

import numpy as np

from somnod.analysis.breaths.gate import Gate
from somnod.analysis.breaths.phases import LONGEST_PHASE, Phases
from somnod.analysis.breaths.polarity import PolarityFinder
from somnod.analysis.breaths.rate import RateMeter
from somnod.analysis.breaths.shapes import TRAITS, Shape
from somnod.analysis.breaths.swings import Swing, SwingFinder
from somnod.analysis.breaths.waveform import Waveform
from somnod.analysis.conditioning import BREATHING_RATE_HZ
from somnod.analysis.streaming import Flags
from somnod.channels import Polarity, Samples
from somnod.records import Breath

_LONGEST_SWING = 100 * BREATHING_RATE_HZ  # a longer one is drift; the search starts afresh
_BEGUN, _AT_TOP = 0.05, 0.02  # shares of the last swing: a breath has begun, and had not yet


class BreathTracker:
    """Gives breaths with their phases, and a breathing rate each second."""

    def __init__(self, shape: Shape, *, polarity: Polarity = "auto", delay_s: float = 0.0) -> None:
        self._shape = shape
        self._traits = traits = TRAITS[shape]
        self._waveform = waveform = Waveform(traits.smoothing_s)
        self._gate = Gate(shape, waveform)
        self._polarity = PolarityFinder(shape, polarity, waveform)
        self._phases = Phases(shape, self._polarity, waveform, delay_s + waveform.delay_s + traits.lag_s)
        self._meters = {1: RateMeter(), -1: RateMeter()}  # one for each way, since the polarity may change
        self._finder: SwingFinder | None = None
        self._now = self._origin = -1
        self._last_swing_s = 0.0
        self._is_expected = False

    def feed(
        self, breathing: Samples, usable: Flags, expected: Flags | None = None
    ) -> tuple[list[float | None], list[Breath]]:
        """Take whole seconds; return a rate for each, and the breaths that have ended.

        `expected` marks the seconds in which the sensor surely feels a sleeper, so that uneven swings are breaths too.
        """
        rates: list[float | None] = []
        breaths: list[Breath] = []
        if not len(usable):
            return rates, breaths
        turns = self._waveform.extend(breathing)[::-1]
        flags = zip(usable.tolist(), [False] * len(usable) if expected is None else expected.tolist(), strict=True)
        for is_usable, self._is_expected in flags:
            if not is_usable:
                if self._finder:
                    breaths += self._interrupt(self._finder)
                self._gate.interrupt()
            before, self._now = self._now, self._now + BREATHING_RATE_HZ
            while turns and turns[-1] < self._now:
                if (turn := turns.pop()) > before:
                    self._visit(turn)
            self._visit(self._now)
            if is_usable and (not self._finder or self._now - self._finder.start > _LONGEST_SWING):
                self._finder = SwingFinder(self._traits, self._now, self._waveform.at(self._now))
                self._origin = self._now
            breaths += self._phases.take(self._now)
            rates.append(self._rate(self._finder) if self._finder else None)
        return rates, breaths

    def finish(self) -> list[Breath]:
        """The breaths that were still open."""
        if not self._finder:
            return []
        held = self._waveform.ahead(self._now)
        for turn in self._waveform.extend(np.full(len(held) - 1, held[-1])):
            self._visit(turn)
        self._now += len(held) - 1
        self._visit(self._now)
        self._close(self._finder)
        return self._phases.finish(self._now)

    def _visit(self, position: int) -> None:
        if self._finder and (swing := self._finder.visit(position, self._waveform.at(position), self._polarity.sign)):
            self._take(swing)

    def _take(self, found: Swing) -> None:
        swings = self._gate.admit(found, expected=self._is_expected) if found.change else []
        if len(swings) > 1:  # breaths may have been missed before a new run
            self._skip_cycle()
        for swing in swings:
            if self._hides_breaths(swing):
                self._skip_cycle()
            elif swing.start > self._origin:  # the first swing began before the search did
                self._last_swing_s = self._phases.time_s(self._phases.add(swing).onset)
                if self._shape != "pyroelectric" or not self._phases.ends_in_rebound(self._now):
                    self._meters[1 if swing.change > 0 else -1].add(self._last_swing_s)

    def _close(self, finder: SwingFinder) -> None:
        """No later sample will confirm the last turn."""
        last = finder.ongoing
        self._take(last)
        tail = Swing(last.end, self._now, self._waveform.at(self._now) - self._waveform.at(last.end))
        if tail.change * last.change < 0 and self._gate.passes(tail):
            self._take(tail)
        self._finder = None

    def _interrupt(self, finder: SwingFinder) -> list[Breath]:
        self._skip_cycle()  # a swing that is cut short may be only the rest before a breath
        self._close(finder)
        for meter in self._meters.values():
            meter.interrupt()
        breaths = self._phases.take(self._now, ended=True)
        self._polarity.note_movement()
        return breaths

    def _skip_cycle(self) -> None:
        for meter in self._meters.values():
            meter.skip()

    def _hides_breaths(self, swing: Swing) -> bool:
        """Smoothing merges breaths that are too quick for it, and counting its swings would give too low a rate."""
        is_rough = self._waveform.ripple(swing.start, swing.end) > self._traits.most_ripple * abs(swing.change)
        return is_rough and self._waveform.ripple_crossings(swing.start, swing.end) > 2

    def _rate(self, finder: SwingFinder) -> float | None:
        onset = self._open_onset(finder.ongoing) if self._shape == "thermistor" else None
        now_s = (self._now + 1) / BREATHING_RATE_HZ - self._traits.lag_s
        # In slow breathing a pyroelectric film's rebound hides the start of breathing in, so the other phase is timed.
        sign = -self._polarity.sign if self._shape == "pyroelectric" else self._polarity.sign
        return self._meters[sign].rate(
            now_s, now_s - self._last_swing_s, None if onset is None else self._phases.time_s(onset)
        )

    def _open_onset(self, swing: Swing) -> float | None:
        """The onset of a breath that is under way, so that the rate need not wait for a thermistor's slow turn."""
        if (
            swing.start != self._gate.last_passed
            or not self._gate.passes(swing)
            or swing.end - swing.start > LONGEST_PHASE
        ):
            return None
        if swing.change * self._polarity.sign > 0:
            return self._phases.locate(swing).onset
        top = self._waveform.at(swing.end)
        falls = [(top - value) / swing.change for value in self._waveform.ahead(self._now)]
        least = min(*falls, 0.0)
        if falls[-1] - least <= _BEGUN:
            return None
        return max((self._now + age for age, fall in enumerate(falls) if fall < least + _AT_TOP), default=swing.end)
