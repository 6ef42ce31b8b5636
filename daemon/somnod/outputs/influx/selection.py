"""One sleeper's points in a stretch of time, in the words of each way to delete them."""

import shlex
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from somnod.outputs.influx.lines import tag_value
from somnod.storage.withdrawals import Withdrawal


class Selection(NamedTuple):
    name: str
    after_s: float
    until_s: float

    @classmethod
    def of(cls, name: str, withdrawals: Sequence[Withdrawal]) -> "Selection":
        after_s = min(each.after_s + each.anchor_s for each in withdrawals)
        return cls(name, after_s, max(each.until_s + each.anchor_s for each in withdrawals))

    @property
    def start(self) -> str:
        return _just_after(self.after_s)

    @property
    def stop(self) -> str:
        return _just_after(self.until_s)

    def statement(self, measurement: str | None = None) -> str:
        """In InfluxQL."""
        source, name = f'FROM "{measurement}" ' if measurement else "", tag_value(self.name).replace("'", "\\'")
        return f"DELETE {source}WHERE sleeper = '{name}' AND time > '{self.start}' AND time < '{self.stop}'"

    def predicate(self, measurement: str | None = None) -> str:
        """For InfluxDB 2, which takes the times apart."""
        source, name = f'_measurement="{measurement}" AND ' if measurement else "", tag_value(self.name)
        return source + 'sleeper="' + name.replace('"', '\\"') + '"'

    def removal_by_hand(self, bucket: str) -> str:
        database, bucket = shlex.quote(bucket.partition("/")[0]), shlex.quote(bucket)
        # In double quotes, where a shell leaves the statement's single ones alone.
        statement = "".join(f"\\{letter}" if letter in '"$`\\' else letter for letter in self.statement())
        return (
            "To remove every point of that time with this sleeper's tag by hand:\n"
            f'  InfluxDB 1: influx -database {database} -execute "{statement}"\n'
            f"  InfluxDB 2: influx delete --bucket {bucket} --start {self.start} --stop {self.stop}"
            f" --predicate {shlex.quote(self.predicate())}\n"
            "  InfluxDB 3 deletes only whole tables and databases, or by the database's retention period."
        )


def _just_after(time_s: float) -> str:
    """Points lie on whole milliseconds, so with half of one more it does not matter whether an end is included."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=round(time_s * 1000), microseconds=500)
    return f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z"
