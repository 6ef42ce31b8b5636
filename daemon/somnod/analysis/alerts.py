"""When each alert is raised, escalated and cleared."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

from somnod.analysis.events.pauses import LONGEST_GAP_S, PauseStep
from somnod.analysis.fused_second import FusedSecond
from somnod.channels import Role
from somnod.config.limits import AlertLimits
from somnod.records import AlertChange, AlertKind, AlertState, Quality, Severity, Unmonitored

Fault: TypeAlias = Quality | Literal["bad_samples"]

_RECOVERED_S = 15
_UNKNOWN_S = 120  # an alert on a figure that nobody can measure any more ends after this
_RATE_MARGIN = 0.07  # hysteresis, as a share of the limit
_SPO2_MARGIN = 0.02
_SIGHTED_S = 3
_LONGEST_UNMONITORED_S = 300

_SENSOR_WORDS: dict[Role, str] = {
    "bed": "the bed film",
    "nasal_left": "the left nasal sensor",
    "nasal_right": "the right nasal sensor",
    "nasal": "the nasal sensor",
    "effort": "the belt",
    "spo2": "the oximeter",
}
_FAULT_WORDS: dict[Fault, str] = {
    "missing": "sends no samples",
    "flat": "is flat",
    "clipped": "is stuck at the end of its range",
    "hum": "picks up only mains hum",
    "noisy": "shakes without end",
    "detached": "shows no sign of the sleeper",
    "bad_samples": "sends many wrong readings",
}
_UNMONITORED_WORDS: dict[Unmonitored | None, str] = {
    "movement": "the sensors keep being shaken",
    "starting": "no sensor has found breathing",
    "no_signal": "the signal keeps dropping out",
}


class _Alert:
    """One kind's life. It appends its changes to a shared list."""

    def __init__(self, kind: AlertKind, changes: list[AlertChange]) -> None:
        self._kind, self._changes = kind, changes
        self.raised_s: int | None = None
        self._severity: Severity = "warning"
        self._sensors: tuple[Role, ...] = ()

    def hold(self, time_s: int, severity: Severity, message: str, sensors: tuple[Role, ...] = ()) -> None:
        """Raise it, escalate it, or leave it as it is."""
        if self.raised_s is None:
            self.raised_s, self._severity, self._sensors = time_s, severity, sensors
            self._announce(time_s, self.raised_s, "raised", message)
        elif severity == "critical" and self._severity == "warning":
            self._severity = severity
            self._announce(time_s, self.raised_s, "escalated", message)

    def clear(self, time_s: int, message: str) -> None:
        if self.raised_s is not None:
            self._announce(time_s, self.raised_s, "cleared", message)
            self.raised_s = None

    def _announce(self, time_s: int, raised_s: int, state: AlertState, message: str) -> None:
        self._changes.append(
            AlertChange(
                time_s=float(time_s),
                raised_s=float(raised_s),
                kind=self._kind,
                severity=self._severity,
                state=state,
                message=message,
                sensors=self._sensors,
            )
        )


class _LimitRule:
    """An alert on a figure that stays past a limit. `sign` is 1 for an upper limit and -1 for a lower one."""

    def __init__(
        self,
        alert: _Alert,
        figure: str,
        limit: float,
        sign: int,
        sustained_s: float,
        *,
        margin: float = _RATE_MARGIN,
        critical_limit: float | None = None,
    ) -> None:
        self._alert, self._figure, self._sustained_s = alert, figure, sustained_s
        self._sign, self._limit, self._critical_limit = sign, limit, critical_limit
        self._clear_limit = limit * (1 - sign * margin)
        self._past_s = self._critical_s = self._recovered_s = self._unknown_s = 0

    def step(self, time_s: int, value: float | None) -> None:
        if value is None:
            self._unknown_s += 1
            if self._unknown_s > 2 * LONGEST_GAP_S:
                self._past_s = self._critical_s = 0
            if self._unknown_s == _UNKNOWN_S:
                self._alert.clear(time_s, f"{self._figure} can no longer be measured.")
            return
        self._unknown_s = 0
        if self._sign * (value - self._limit) <= 0:
            self._past_s = self._critical_s = 0
            self._recovered_s = self._recovered_s + 1 if self._sign * (value - self._clear_limit) <= 0 else 0
            if self._recovered_s == _RECOVERED_S:
                self._alert.clear(time_s, f"{self._figure} is back at {value:.0f}.")
            return
        self._past_s, self._recovered_s = self._past_s + 1, 0
        is_critical = self._critical_limit is not None and self._sign * (value - self._critical_limit) > 0
        self._critical_s = self._critical_s + 1 if is_critical else 0
        if self._past_s >= self._sustained_s:
            side = "over" if self._sign > 0 else "under"
            severity: Severity = "critical" if self._critical_s >= self._sustained_s else "warning"
            self._alert.hold(time_s, severity, f"{self._figure} is {value:.0f}, {side} the limit of {self._limit:g}.")


class _ApneaRule:
    """Only breathing that is seen, or an empty bed, clears it. Losing the signal does not."""

    def __init__(self, alert: _Alert, limits: AlertLimits) -> None:
        self._alert, self._limits = alert, limits
        self._onset_s = 0.0
        self._breathing_s = 0
        self._heart_has_stopped = False

    def step(self, fused: FusedSecond, pause: PauseStep) -> None:
        alert, limits, time_s = self._alert, self._limits, fused.time_s
        self._breathing_s = self._breathing_s + 1 if pause.is_breathing else 0 if pause.held_s else self._breathing_s
        # Once the heart has stopped, one swing is more likely the partner's stirring than a breath.
        has_returned = self._breathing_s > (LONGEST_GAP_S if self._heart_has_stopped else 0) and pause.is_breathing
        if alert.raised_s is None:
            # The engine steps in seconds, so take the nearest.
            if pause.held_s < limits.apnea_s - 0.5 or pause.is_doubtful:
                return
            self._onset_s, self._heart_has_stopped = time_s - pause.held_s, False
        elif has_returned or (fused.in_bed is False and not self._heart_has_stopped):
            alert.clear(time_s, "Breathing has returned." if has_returned else "The bed is empty.")
            return
        held_s = time_s - self._onset_s
        message = f"No breathing for {held_s:.0f} s"
        self._heart_has_stopped |= fused.heartbeat is False
        if fused.heartbeat is False:
            alert.hold(time_s, "critical", f"{message}, and no heartbeat is felt.")
        elif fused.spo2 is not None and fused.spo2 < limits.critical_spo2_percent:
            alert.hold(time_s, "critical", f"{message}, and SpO2 is {fused.spo2:.0f} %.")
        else:
            is_long = held_s >= limits.apnea_critical_s - 0.5 and not (fused.moving or pause.is_calm)
            alert.hold(time_s, "critical" if is_long else "warning", f"{message}.")


class _SignalLostRule:
    """Says at once when no sensor is left, and after five minutes when anything else keeps the sleeper unmonitored."""

    def __init__(self, alert: _Alert, limits: AlertLimits) -> None:
        self._alert, self._limits = alert, limits
        self._blind_s = self._unmonitored_s = self._sighted_s = 0
        self._was_watching = False

    def step(self, fused: FusedSecond, faults: Mapping[Role, Fault]) -> None:
        time_s, reason = fused.time_s, fused.unmonitored
        # Moments of calm too short to show a pause do not restart the count.
        self._unmonitored_s += bool(self._unmonitored_s or reason)
        if reason in (None, "out_of_bed"):
            self._sighted_s += 1
            if reason or self._sighted_s >= (_SIGHTED_S if self._blind_s >= LONGEST_GAP_S else _RECOVERED_S):
                self._unmonitored_s = 0
            if self._sighted_s >= _SIGHTED_S:
                self._blind_s, self._was_watching = 0, reason is None
            if not self._blind_s and self._unmonitored_s < _LONGEST_UNMONITORED_S:
                self._alert.clear(time_s, "The signal is back.")
            return
        self._sighted_s = 0
        self._blind_s += reason == "no_signal"
        if reason == "no_signal" and self._blind_s >= LONGEST_GAP_S:
            is_critical = self._was_watching and self._blind_s >= self._limits.signal_lost_critical_s
            message = f"Nothing left to monitor with: {_describe(faults)}."
            self._alert.hold(time_s, "critical" if is_critical else "warning", message, tuple(faults))
        elif self._unmonitored_s >= _LONGEST_UNMONITORED_S:
            message = f"Not monitored for {self._unmonitored_s // 60} min: {_UNMONITORED_WORDS[reason]}."
            self._alert.hold(time_s, "warning", message, tuple(faults))


class _SensorFaultRule:
    """Says when a sensor is at fault while monitoring goes on."""

    def __init__(self, alert: _Alert) -> None:
        self._alert = alert
        self._sound_s = 0

    def step(self, fused: FusedSecond, faults: Mapping[Role, Fault]) -> None:
        if fused.unmonitored == "no_signal":
            return
        self._sound_s = 0 if faults else self._sound_s + 1
        if faults and fused.unmonitored != "movement" and self._alert.raised_s is None:
            others = " and ".join(_SENSOR_WORDS[role] for role in fused.roles if role not in faults)
            message = f"Monitoring goes on{others and ' with '}{others}, but {_describe(faults)}."
            self._alert.hold(fused.time_s, "warning", message, tuple(faults))
        elif self._sound_s == _RECOVERED_S:
            self._alert.clear(fused.time_s, "No sensor is at fault any more.")


def _describe(faults: Mapping[Role, Fault]) -> str:
    parts = [f"{_SENSOR_WORDS[role]} {_FAULT_WORDS[quality]}" for role, quality in faults.items()]
    return ", ".join(parts) or "no sensor works"


class Alerts:
    def __init__(self, limits: AlertLimits) -> None:
        self._changes: list[AlertChange] = []

        def alert(kind: AlertKind) -> _Alert:
            return _Alert(kind, self._changes)

        for_s = limits.sustained_s
        self._apnea = _ApneaRule(alert("apnea"), limits)
        self._signal_lost = _SignalLostRule(alert("signal_lost"), limits)
        self._sensor_fault = _SensorFaultRule(alert("sensor_fault"))
        self._fast = _LimitRule(alert("tachypnea"), "The breathing rate", limits.tachypnea_per_min, 1, for_s)
        self._slow = _LimitRule(alert("bradypnea"), "The breathing rate", limits.bradypnea_per_min, -1, for_s)
        self._heart_high = _LimitRule(
            alert("heart_rate_high"), "The heart rate", limits.heart_rate_high_per_min, 1, for_s
        )
        self._heart_low = _LimitRule(
            alert("heart_rate_low"), "The heart rate", limits.heart_rate_low_per_min, -1, for_s
        )
        self._spo2 = _LimitRule(
            alert("low_spo2"),
            "SpO2",
            limits.low_spo2_percent,
            -1,
            for_s,
            margin=_SPO2_MARGIN,
            critical_limit=limits.critical_spo2_percent,
        )

    def step(
        self, fused: FusedSecond, pause: PauseStep, breathing_rate: float | None, faults: Mapping[Role, Fault]
    ) -> list[AlertChange]:
        """`faults` holds the sensors that have been useless for long enough to say so."""
        time_s = fused.time_s
        self._apnea.step(fused, pause)
        self._signal_lost.step(fused, faults)
        self._sensor_fault.step(fused, faults)
        self._fast.step(time_s, breathing_rate)
        self._slow.step(time_s, breathing_rate)
        self._heart_high.step(time_s, fused.heart_rate)
        self._heart_low.step(time_s, fused.heart_rate)
        self._spo2.step(time_s, fused.spo2)
        changes = self._changes[:]
        self._changes.clear()
        return changes
