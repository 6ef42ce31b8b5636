"""Recordings of PLUX's OpenSignals. The headers have the keys of PLUX's specification and of its sample files."""

import json
from datetime import datetime

import numpy as np
import pytest

from somnod.errors import SomnodError
from support.files import BED, NASAL, RATE_HZ, text

BITALINO = ["nSeq", "I1", "I2", "O1", "O2"]
ROWS = np.arange(len(BED))
START = datetime.fromisoformat("2024-03-06T09:05:01.500").astimezone()


def device(sensors, labels=None, leading=BITALINO, **more):
    inputs = [f"A{number + 1}" for number in range(len(sensors))]
    keys = {"sampling rate": RATE_HZ, "date": "2024-3-6", "time": "9:5:1.5", "position": 0, "special": [{}]}
    return {**keys, "column": leading + inputs, "label": labels or inputs, "sensor": sensors, **more}


def saved(header, *columns, title="# OpenSignals Text File Format. Version 1", rows=ROWS):
    table = np.column_stack(np.broadcast_arrays(*columns))[rows]
    lines = ("".join(f"{value:g}\t" for value in row) for row in table)
    return text([title, f"# {json.dumps(header)}", "# EndOfHeader", *lines])


def bitalino(sensors, *inputs, labels=None, rows=ROWS, **more):
    return saved({"98:D3:51:00:00:01": device(sensors, labels, **more)}, ROWS % 16, 0, 0, 1, 1, *inputs, rows=rows)


def from_a_spreadsheet(content):
    title, header, rest = content.split("\n", 2)
    quoted = header.replace('"', '""')
    return f'{title},,\n"{quoted}",,\n' + rest.replace("\t\n", "\n").replace("\t", ",")


BELT = bitalino(["ECGBIT", "RESPBIT"], NASAL, BED)
PLUX = {"00:07:80:00:00:01": device(["RESPIRATION"], leading=["nSeq", "DI"])}
EARLY = {
    "SamplingFrequency": str(RATE_HZ),
    "ColumnLabels": ["SeqN", "Digital0", "PZT"],
    "StartDateTime": "2024-03-06 09:05:01.500000",
}
FORMS = {
    **{sensor: bitalino(["EDA", sensor], NASAL, BED) for sensor in ("RESP", "RESPBIT", "PZT", "RIP")},
    "labelled by the user": bitalino(["RAW", "RAW"], NASAL, BED, labels=["A1", "Thorax"]),
    "biosignalsplux": saved(PLUX, ROWS, 0, BED, title="# OpenSignals Text File Format"),
    "a 16-bit counter that wraps": saved(PLUX, (ROWS + 65_000) % 2**16, 0, BED),
    "converted, with seconds for the counter": saved(PLUX, ROWS / RATE_HZ, 0, BED),
    "two devices, listed out of order": saved(
        {"b": device(["RESP"], leading=["nSeq", "DI"], position=1), "a": device(["ECG"])},
        *(ROWS % 16, 0, 0, 1, 1, NASAL, ROWS, 0, BED),
    ),
    "an early version": saved(EARLY, ROWS % 16, 1, BED, title="# JSON Text File Format"),
    "saved by a spreadsheet": from_a_spreadsheet(BELT),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_header_gives_the_belt_the_rate_and_the_start(read, form):
    recording, signals = read(FORMS[form])
    assert [(channel.role, channel.rate_hz) for channel in recording.channels] == [("effort", RATE_HZ)]
    assert (recording.started_at, recording.duration_s, recording.notes) == (START, 40, [])
    np.testing.assert_array_equal(signals["effort"], BED)


@pytest.mark.parametrize("name", ["Film", "a1", "RAW", 6])
def test_channel_and_rate_win_over_the_header(read, name):
    content = bitalino(["RAW", "RESP"], BED, NASAL, labels=["Film", "A2"])
    recording, signals = read(content, channels={"bed": name}, rate_hz=50)
    assert [(channel.role, channel.rate_hz) for channel in recording.channels] == [("bed", 50)]
    np.testing.assert_array_equal(signals["bed"], BED)


def test_the_counter_keeps_the_time_when_samples_are_lost(read):
    recording, signals = read(saved(PLUX, ROWS, 0, BED, rows=np.delete(ROWS, np.s_[300:400])))
    np.testing.assert_array_equal(signals["effort"], np.where((ROWS >= 300) & (ROWS < 400), np.nan, BED))
    assert recording.notes[-1] == "samples that were lost, by the count in column 1: 100"
    recording, signals = read(bitalino(["RESP"], BED, rows=np.delete(ROWS, [15, 16, 17, 500])))
    np.testing.assert_allclose(signals["effort"], BED, atol=3)
    assert recording.notes == ["samples that were lost, by the count in column 1: at least 4"]


def test_the_light_of_an_spo2_sensor_is_not_taken_for_a_saturation(read):
    recording, signals = read(bitalino(["RESP", "SpO2", "SpO2", "SpO2"], BED, 20 * BED, BED / 9000, 96))
    assert set(signals["spo2"]) == {96}
    assert [note[:22] for note in recording.notes] == ["column 7 holds no SpO2", "column 8 holds no SpO2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bitalino(["RAW"], BED), r"--channel(.|\n)*6  A1: numbers such as .*, from a RAW sensor"),
        (bitalino(["RESP", "RESP"], BED, BED), "could be number 6 or 7; choose with --channel effort=NUMBER"),
        (bitalino(["RESP"], BED, **{"sampling rate": 0}), "its sample rate is unknown; give --rate"),
        (bitalino(["RESP"], BED, **{"sampling rate": 1}), "sampled at 1 Hz"),
    ],
    ids=["no belt", "two belts", "no rate", "too slow"],
)
def test_what_the_header_leaves_open_is_asked_for(read, content, message):
    with pytest.raises(SomnodError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "said"),
    [(BELT.replace("}}", ""), "header is damaged"), (bitalino(["RESP"], NASAL, BED), "do not fit its rows")],
    ids=["cut", "a column more"],
)
def test_a_header_that_is_wrong_names_nothing_and_the_flags_still_read_the_file(read, content, said):
    with pytest.raises(SomnodError, match=f"{said}(.|\n)*--channel"):
        read(content)
    recording, signals = read(content, channels={"effort": 7}, rate_hz=RATE_HZ)
    np.testing.assert_array_equal(signals["effort"], BED)
    assert said in recording.notes[0]
