"""Everywhere that the daemon's findings go. No call here waits for a network, or for a disk beyond a moment."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Self

from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.outputs.mqtt.publisher import MqttPublisher
from somnod.records import Event, Observation, Vitals, shifted
from somnod.status import AlertNotice, Command, Health, OutputHealth
from somnod.storage.recorder import Recorder
from somnod.storage.runs import Origin
from somnod.web.live import LiveFeed

if TYPE_CHECKING:
    from somnod.outputs.influx.forwarder import InfluxForwarder
    from somnod.web.server import WebServer

log = logging.getLogger(__name__)


class Outlets:
    """The store, MQTT, InfluxDB, the page and the log. They run inside a `with` block."""

    def __init__(
        self, config: Config, on_command: Callable[[Command], None], *, origin: Origin, label: str | None
    ) -> None:
        data_dir = Path(config.data_dir)
        self.recorder = Recorder(data_dir, config.storage, origin=origin)
        self.live = LiveFeed(label)
        self._mqtt = MqttPublisher(config.mqtt, config.name, data_dir, on_command) if config.mqtt else None
        self._influx: InfluxForwarder | None = None
        self._web: WebServer | None = None
        # Each of these imports costs more memory than the rest of the daemon's own code, so only those in use are made.
        if config.influxdb:
            from somnod.outputs.influx import forwarder

            self._influx = forwarder.InfluxForwarder(config.influxdb, config.name, data_dir)
        if config.web.enabled:
            from somnod.web import server

            self._web = server.WebServer(config.web, config.name, data_dir, self.live, on_command)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.recorder.start()
            try:
                for output in (self._web, self._influx, self._mqtt):
                    if output:
                        output.start()
                        stack.callback(output.close)
            finally:
                stack.callback(self.recorder.close)  # closes first, so that the outputs can send its last records
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    @property
    def url(self) -> str | None:
        return self._web.url if self._web else None

    def announce(
        self, notices: Sequence[AlertNotice], observations: Sequence[Observation] = (), anchor_s: float = 0.0
    ) -> None:
        """Send alerts, and what else the engine found. Its time starts at the Unix time `anchor_s`."""
        if observations:
            self.recorder.add_observations(observations)
        for notice in notices:
            self.recorder.add_alert(notice)
        events = [each for each in observations if isinstance(each, Event)]
        if self._mqtt and (notices or events):
            # What is announced must survive a kill. A failing disk is not waited for, and a slow one only briefly.
            self.recorder.wait_committed()
        for notice in notices:
            self._send_alert(notice)
        for event in events:
            self._send_event(event, anchor_s)
        self.live.push_observations(observations)
        if self._mqtt:
            for vitals in (each for each in observations if isinstance(each, Vitals)):
                self._mqtt.state(shifted(vitals, anchor_s))

    def announce_ended_nights(self) -> None:
        for night in self.recorder.take_ended_nights():
            log.info("A night has ended: %.1f h monitored, %d events.", night.monitored_s / 3600, night.event_count)
            if self._mqtt:
                self._mqtt.night(night)

    def report(self, health: Health) -> None:
        self.recorder.add_health(health)
        if self._mqtt:
            self._mqtt.report(health)

    def health(self) -> tuple[OutputHealth, ...]:
        return tuple(output.health() for output in (self.recorder, self._mqtt, self._influx, self._web) if output)

    def require_alive(self) -> None:
        """Running on without one of them would look like monitoring and be less."""
        alive = {
            "store": self.recorder.is_alive(),
            "MQTT": not self._mqtt or self._mqtt.alive(),
            "InfluxDB": not self._influx or self._influx.alive(),
            "web": not self._web or self._web.alive,
        }
        for name in (name for name, is_alive in alive.items() if not is_alive):
            raise SomnodError(f"the {name} thread has died or hangs, so somnod stops; start it again")

    def _send_alert(self, notice: AlertNotice) -> None:
        if self._mqtt:
            self._mqtt.alert(notice)
        self.live.push_alert(notice)
        is_loud = notice.state != "cleared" and not notice.silenced
        level = logging.INFO if not is_loud else logging.CRITICAL if notice.severity == "critical" else logging.WARNING
        marks = ", ".join([notice.severity, *["test"] * notice.test, *["silenced"] * notice.silenced])
        fields = {f"ALERT_{key.upper()}": getattr(notice, key) for key in ("id", "kind", "severity", "state")}
        log.log(level, "Alert %s %s (%s). %s", notice.kind, notice.state, marks, notice.message, extra=fields)

    def _send_event(self, event: Event, anchor_s: float) -> None:
        event_id = self.recorder.event_id(event)
        if self._mqtt:
            self._mqtt.event(shifted(event, anchor_s), event_id)
        fields = {"EVENT_ID": event_id, "EVENT_TYPE": event.type}
        name = "probable " * event.probable + event.type.replace("_", " ")
        log.info("Event scored: %s of %.0f s.", name, event.duration_s, extra=fields)
