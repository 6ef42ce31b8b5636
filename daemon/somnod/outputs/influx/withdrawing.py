"""Takes points out of InfluxDB that the store no longer holds: it deletes them, or else marks them."""

from contextlib import closing
from pathlib import Path

from somnod.config.schema import InfluxConfig
from somnod.outputs.influx.client import InfluxClient
from somnod.outputs.influx.lines import FORWARDED_TYPES, MEASUREMENTS, lines_of, point_of, withdrawn_lines
from somnod.outputs.influx.selection import Selection
from somnod.outputs.influx.sender import Sender
from somnod.storage.outbox import Outbox
from somnod.storage.withdrawals import Withdrawal

_STEP_S = 3600  # of vitals, about one batch
_MARGIN_S = 1  # InfluxDB's times are rounded, so a point just outside the stretch may be deleted with it


class Withdrawing:
    """One withdrawal, in steps: `delete`, then write the `next_lines` until it `is_done`. Any step can be repeated."""

    def __init__(self, withdrawal: Withdrawal, name: str, client: InfluxClient, outbox: Outbox) -> None:
        self._withdrawal, self._name, self._client, self._outbox = withdrawal, name, client, outbox
        self._points = Selection.of(name, [withdrawal])
        self._done_s = self._points.after_s - _MARGIN_S
        self.has_asked = False
        self.refusal: str | None = None
        """Why InfluxDB would not delete."""

    @property
    def is_done(self) -> bool:
        return self._done_s > self._points.until_s + _MARGIN_S

    def delete(self) -> None:
        """Only somnod's own measurement, since the bucket may hold others with the same tag."""
        self.refusal = self._client.delete(MEASUREMENTS[self._withdrawal.record_type], self._points)
        self.has_asked = True

    def next_lines(self) -> list[str]:
        """After a deletion, what it took that the store still holds. Otherwise, marks for what the store lacks."""
        after_s, until_s = self._done_s, min(self._done_s + _STEP_S, self._points.until_s + 2 * _MARGIN_S)
        held = self._outbox.between(self._withdrawal.record_type, after_s, until_s)
        self._done_s = until_s
        if not self.refusal:
            return [line for entry, was_sent in held if was_sent for line in lines_of(entry, self._name)]
        present = {point_of(line) for entry, _ in held for line in lines_of(entry, self._name)}
        marks = withdrawn_lines(self._withdrawal, after_s, until_s, self._name)
        return [line for line in marks if point_of(line) not in present]


def withdraw_now(withdrawals: list[Withdrawal], config: InfluxConfig, name: str, data_dir: Path) -> str | None:
    """For a command. Return why points were only marked, if they were. Raises SomnodError if it could do neither.

    They stay in the store for the daemon to repeat, which may be sending some of these points at this moment.
    """
    refusal = None
    with closing(InfluxClient(config)) as client, closing(Outbox(data_dir, "influxdb", FORWARDED_TYPES)) as outbox:
        sender = Sender(client, name, data_dir)
        for withdrawing in (Withdrawing(each, name, client, outbox) for each in withdrawals):
            withdrawing.delete()
            refusal = refusal or withdrawing.refusal
            while not withdrawing.is_done:
                sender.load(withdrawing.next_lines())
                while sender.busy:
                    sender.step()
    return refusal
