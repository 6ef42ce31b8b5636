"""Which way is breathing in. Wiring decides that, but in anyone's breathing the rest comes after breathing out."""

from somnod.analysis.breaths.shapes import TRAITS, Shape
from somnod.analysis.breaths.swings import Swing
from somnod.analysis.breaths.waveform import Waveform
from somnod.channels import Polarity

_MEMORY = 0.99  # about 50 breaths
_EVIDENCE_TO_CHOOSE = 1.0  # three or four resting breaths
_EVIDENCE_TO_REVERSE = 8.0  # minutes of breaths
_THERMISTOR_DURATION_WEIGHT = 0.5  # behind its lag the rest shows less, and the quicker cooling more
_THERMISTOR_BIAS = 0.06  # an even wave is read as a temperature, which falls on breathing in


class PolarityFinder:
    """Chooses the polarity from the first breaths, and changes it only at a break in breathing."""

    def __init__(self, shape: Shape, polarity: Polarity, waveform: Waveform) -> None:
        self._shape, self._waveform = shape, waveform
        self._is_automatic = polarity == "auto"
        self.is_known = not self._is_automatic
        self.sign = {"auto": -1 if shape == "thermistor" else 1, "normal": 1, "inverted": -1}[polarity]
        """Of a swing that is breathing in. Breaths too even to show it leave it as it is."""
        self._evidence = 0.0

    def weigh(self, first: Swing, second: Swing) -> None:
        """Take two swings that follow one another."""
        if not self._is_automatic:
            return
        vote = self._vote(first, second)
        bias = _THERMISTOR_BIAS if self._shape == "thermistor" else 0.0
        self._evidence = _MEMORY * self._evidence + (vote if first.change > 0 else -vote) - bias
        if not self.is_known and abs(self._evidence) > _EVIDENCE_TO_CHOOSE:
            self.sign, self.is_known = 1 if self._evidence > 0 else -1, True

    def note_pause(self) -> None:
        """A wrong choice can be put right here without cutting a breath in two."""
        if self.sign * self._evidence < -_EVIDENCE_TO_REVERSE:
            self.sign = -self.sign

    def note_movement(self) -> None:
        """Another posture may turn the wave of a film or a belt over, so its polarity is chosen again."""
        self.note_pause()
        if self._is_automatic and self._shape == "volume":
            self._evidence, self.is_known = 0.0, False

    def _vote(self, first: Swing, second: Swing) -> float:
        """Positive if the first looks like breathing in."""
        length = second.end - first.start
        quicker = (first.start + second.end - 2 * first.end) / length
        if TRAITS[self._shape].follows_flow:
            return -quicker  # the swing into the inward lobe crosses the rest
        crossing = self._waveform.crossing
        narrower = 1 - 2 * (crossing(second.start, second.end, 0.5) - crossing(first.start, first.end, 0.5)) / length
        return narrower + (_THERMISTOR_DURATION_WEIGHT * quicker if self._shape == "thermistor" else 0.0)
