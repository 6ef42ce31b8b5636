"""What the running daemon says about itself, to MQTT, InfluxDB, the page and `somnod status`."""

from typing import Annotated, Literal

import msgspec

from somnod.channels import Role
from somnod.records import AlertKind, AlertState, Severity, Vitals

LONGEST_SNOOZE_MINUTES = 720  # a long night; the next one is never silenced
LOW_BATTERY_PERCENT = 30  # about one night of a 2000 mAh cell is left

PortState = Literal["ok", "connecting", "unplugged", "denied", "busy", "silent", "garbage"]


def is_at_least(severity: Severity, lowest: Severity) -> bool:
    return lowest in ("warning", severity)


class PortHealth(msgspec.Struct, frozen=True, kw_only=True):
    port: str
    sensors: tuple[Role, ...]
    state: PortState
    problem: str | None = None
    """The cause and its remedy, in words. A port that is `ok` can have one too, such as a wrong `rate_hz`."""
    measured_rate_hz: float | None = None
    skipped_lines: int = 0
    dropped_samples: int = 0
    battery_percent: int | None = None
    """The last that the board reported, also while it is unreachable. None for a board that reports none."""


class OutputHealth(msgspec.Struct, frozen=True, kw_only=True):
    name: Literal["store", "influxdb", "mqtt", "web"]
    problem: str | None = None
    backlog: int = 0
    """Records that wait to be written or sent."""
    lost: int = 0
    """Records that were refused as bad, or dropped before they were sent."""
    last_write_s: float | None = None
    expired: int = 0
    """Points that InfluxDB did not take because they are older than its bucket keeps."""


class NotifierHealth(msgspec.Struct, frozen=True, kw_only=True):
    name: Literal["sound", "command", "push"]
    number: int
    """Which `[[notify]]` table it is, from 1."""
    severity: Severity
    """The lowest that it acts on."""
    problem: str | None = None
    lost: int = 0
    """Alarms that it could not deliver."""
    last_alarm_s: float | None = None
    """When it last delivered one."""

    @property
    def label(self) -> str:
        return f"{self.name} {self.number}"


class Health(msgspec.Struct, frozen=True, kw_only=True):
    time_s: float
    ports: tuple[PortHealth, ...] = ()
    outputs: tuple[OutputHealth, ...] = ()
    disk_free_mb: float | None = None
    problems: tuple[str, ...] = ()
    """Everything that is wrong right now, the problems of ports, outputs and notifiers included."""
    notifiers: tuple[NotifierHealth, ...] = ()

    @property
    def has_battery(self) -> bool:
        return any(port.battery_percent is not None for port in self.ports)

    @property
    def can_wake(self) -> bool:
        """Whether a notifier works, or MQTT does. Whether anything listens to the broker cannot be known."""
        mqtt = [output for output in self.outputs if output.name == "mqtt"]
        return any(not each.problem for each in self.notifiers) or any(not each.problem for each in mqtt)


class AlertNotice(msgspec.Struct, frozen=True, kw_only=True):
    """One step in an alert's life as it is announced and stored, in Unix time. Its steps share `id`."""

    id: str
    time_s: float
    raised_s: float
    kind: AlertKind
    severity: Severity
    state: AlertState
    message: str
    sensors: tuple[Role, ...] = ()
    silenced: bool = False
    """Acknowledged or snoozed: it is recorded, but should wake nobody."""
    test: bool = False
    notify: bool = True
    """False for a repeat that should wake nobody again."""


class Command(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What a user asks of the running daemon, from MQTT, the page or the command line."""

    action: Literal["acknowledge", "snooze", "test"]
    minutes: Annotated[float, msgspec.Meta(ge=0, le=LONGEST_SNOOZE_MINUTES)] = 30.0
    """How long a snooze lasts; 0 ends one."""
    severity: Severity = "warning"
    """Of a test alert."""


class DaemonStatus(msgspec.Struct, frozen=True, kw_only=True):
    """What `somnod status` is told, in Unix time."""

    name: str
    pid: int
    uptime_s: float
    age_s: float
    """How long ago the loop last turned."""
    url: str | None
    """Of the page."""
    vitals: Vitals | None
    alerts: tuple[AlertNotice, ...]
    """Those that are raised now."""
    snoozed_s: float
    health: Health
