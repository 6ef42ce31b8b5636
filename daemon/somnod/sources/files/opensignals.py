"""The header that PLUX's OpenSignals writes above a recording of a BITalino or a biosignalsplux.

It is one line of JSON with an entry for each device, as PLUX's "OpenSignals Sensor File Specifications" describe it.
The devices' columns stand side by side. Early versions wrote one device, under other keys.
"""

import json
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import msgspec

from somnod.sources.files.labels import usual_role
from somnod.sources.files.stamps import DAY_S, parse_stamp

_HEADER_LINES = 10
_BELT = re.compile(r"(resp(iration)?|pzt|rip)(bit(rev)?)?", re.IGNORECASE)
_COUNTERS = ("nSeq", "SeqN")


class _Device(msgspec.Struct):
    column: list[str]
    label: list[str] = []
    sensor: list[str] = []
    rate_hz: float = msgspec.field(name="sampling rate", default=0.0)
    position: int = 0
    date: str = ""
    time: str = ""


class Input(NamedTuple):
    """One column, as the header names it."""

    column: str
    label: str
    """What the user called it. Unless they did, the same as `column`."""
    sensor: str

    @property
    def usual_name(self) -> str:
        """The name that tells its role. The user's own says more than the type of the sensor."""
        if usual_role(self.label):
            return self.label
        return "Belt" if _BELT.fullmatch(self.sensor) or _BELT.fullmatch(self.label) else self.sensor


class Header(NamedTuple):
    inputs: list[Input]
    rate_hz: float | None
    started_at: datetime | None

    @property
    def has_counter(self) -> bool:
        """Whether the first column numbers the samples."""
        return bool(self.inputs) and self.inputs[0].column in _COUNTERS


def header_length(lines: Sequence[str]) -> int:
    """In lines; 0 for any other file."""
    ends = (number for number, line in enumerate(lines[:_HEADER_LINES], 1) if re.match(r'\s*"?# ?EndOfHeader', line))
    return next(ends, 0)


def read_header(lines: Sequence[str]) -> Header | None:
    """None if it is damaged."""
    line = next((line for line in lines if "{" in line), "")
    if line.startswith('"'):  # a spreadsheet has saved it as one cell
        line = line.replace('""', '"')
    try:
        devices = _devices(json.JSONDecoder().raw_decode(line, line.index("{"))[0])
    except (ValueError, RecursionError, msgspec.ValidationError):
        return None
    if not devices:
        return None
    rates_hz = {device.rate_hz for device in devices if device.rate_hz > 0}
    inputs = [each for device in devices for each in _inputs(device)]
    return Header(inputs, rates_hz.pop() if len(rates_hz) == 1 else None, _start(devices[0]))


def _devices(entries: dict[str, Any]) -> list[_Device]:
    if "ColumnLabels" in entries:
        keys = {"column": "ColumnLabels", "sampling rate": "SamplingFrequency", "time": "StartDateTime"}
        entries = {"": {key: entries[old] for key, old in keys.items() if old in entries}}
    devices = msgspec.convert(list(entries.values()), list[_Device], strict=False)
    return sorted(devices, key=lambda device: device.position)


def _inputs(device: _Device) -> list[Input]:
    """Labels and sensors are listed only for the analog inputs, which follow the counter and the digital ones."""

    def aligned(names: list[str]) -> list[str]:
        return [""] * (len(device.column) - len(names)) + names

    named = zip(device.column, aligned(device.label), aligned(device.sensor), strict=False)
    return [Input(column, label or column, sensor) for column, label, sensor in named]


def _start(device: _Device) -> datetime | None:
    stamp = parse_stamp(f"{device.date} {device.time}")
    day = stamp.days[0] if stamp and stamp.days[0] == stamp.days[1] and stamp.time_of_day_s < DAY_S else None
    return stamp.on(day) if stamp and day else None
