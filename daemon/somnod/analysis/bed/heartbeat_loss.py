"""Notices when a heartbeat that was clearly there has stopped. This can wake a household, so it must be sure."""

from collections import deque

from somnod.analysis.bed.heart import Heart

_MEMORY_S = 60
_LEAST_SEEN_S = 15  # since the last movement, and in at least half of the seconds remembered
_LEVEL_S = 5  # the median over so long is the level
_UNSEEN_DROP = 0.65  # without beats, the level must also fall: a faint heart is not always seen
_SEEN_DROP = 0.28  # beats that are left at this level are a partner's or a machine's
_RETURN = 1.4  # times the level of the drop, so that noise does not bring a heart back
_LOST_S = 6
_LOWEST_SURE_WAVE_RATE = 54.0  # a slower wave may be the third harmonic of breathing, and end with any pause


class _Trace:
    """Watches the level of one trace of the heartbeat."""

    def __init__(self) -> None:
        self.usual: float | None = None
        self._recent: deque[float] = deque(maxlen=_LEVEL_S)
        self._levels: deque[float | None] = deque(maxlen=_MEMORY_S)  # None where it was not seen
        self._low_s = 0

    def step(self, level: float, *, seen: bool, is_irregular: bool = False) -> bool | None:
        self._recent.append(level)
        level = sorted(self._recent)[len(self._recent) // 2]
        share = (_SEEN_DROP if seen or is_irregular else _UNSEEN_DROP) * (_RETURN if self._low_s >= _LOST_S else 1)
        self._low_s = self._low_s + 1 if self.usual is not None and level < share * self.usual else 0
        if self._low_s:
            return False if self._low_s >= _LOST_S else None
        if is_irregular and not seen and self.usual:
            self._learn(min(level, self.usual))  # restlessness has irregular jolts too, and must not raise the level
            return True
        self._learn(level if seen else None)
        return seen or None

    def _learn(self, level: float | None) -> None:
        self._levels.append(level)
        levels = sorted([level for level in self._levels if level is not None])
        is_clear = len(levels) >= max(_LEAST_SEEN_S, len(self._levels) / 2)
        self.usual = levels[len(levels) // 4] if is_clear else None


class HeartbeatLoss:
    """Some films give the jolt, some the smooth wave, some both. Either one that goes on shows that the heart beats."""

    def __init__(self) -> None:
        self.is_lost = False
        self._jolt, self._wave = _Trace(), _Trace()

    def forget(self) -> None:
        """After a movement the old levels say nothing."""
        self.is_lost = False
        self._jolt, self._wave = _Trace(), _Trace()

    def step(self, heart: Heart, jolt_level: float, wave_level: float, *, has_uneven_jolts: bool) -> bool | None:
        """True while the heartbeat is seen, False once it is lost, else None.

        A heart that turns irregular can no longer be tracked, and is then seen by its jolts alone.
        """
        is_surely_heart = heart.has_wave and (heart.rate or 0) > _LOWEST_SURE_WAVE_RATE
        jolt = self._jolt.step(jolt_level, seen=heart.is_tracked, is_irregular=has_uneven_jolts)
        wave = self._wave.step(wave_level, seen=is_surely_heart)
        if jolt or (wave and self._wave.usual):
            self.is_lost = False
            return True
        # Where there is a clear jolt it decides, for the wave comes and goes with breathing's harmonics.
        self.is_lost = (jolt if self._jolt.usual or has_uneven_jolts else wave) is False
        return False if self.is_lost else heart.has_wave or None
