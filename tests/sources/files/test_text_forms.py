"""However a table was saved, it gives the samples of the clean file."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from somnod import Channel, Engine
from somnod.errors import SomnodError
from somnod.sources.files import text_lines
from somnod.sources.files.text_rows import Rows
from support.files import BED, NASAL, RATE_HZ, table, text

LINES = table()
CLEAN = text(LINES)
UNTIMED = table("bed,nasal_left", "{bed:.0f},{nasal:.3f}")
BOOT = ["ets Jul 29 2019 12:21:46", "rst:0x1 (POWERON_RESET),boot:0x13", "load:0x3fff0030,len:1344", "\x8f\x02ready"]
START = datetime(2024, 3, 15, 23, 59, 50, tzinfo=UTC)
STAMPED = "{stamp},{bed:.0f},{nasal:.3f}"


def european(content):
    return content.replace(",", ";").replace(".", ",")


def clock(form, cut=3):
    return lambda time_s: (START + timedelta(seconds=time_s)).strftime(form)[: -cut or None]


def stamped(stamp, name="Time"):
    return text(table(f"{name},bed,nasal_left", STAMPED, stamp))


def labview(*, x_column, segments=1):
    rows = table(None, ("{t:.6f}" if x_column else "") + "\t{bed:.6f}\t{nasal:.6f}")
    rows[3] += "\ta comment"
    heading = ["\t", "Channels\t2\t\t", "Samples\t10\t10\t", "X0\t0.0E+0\t0.0E+0\t", "Delta_X\t4.0E-2\t4.0E-2\t"]
    heading += ["***End_of_Header***\t\t\t", "X_Value\tBed\tNasal Left\tComment"]
    size = len(rows) // segments
    body = [line for start in range(0, len(rows), size) for line in (*heading, *rows[start : start + size])]
    return text(["LabVIEW Measurement\t", "Writer_Version\t2", "Separator\tTab", "***End_of_Header***\t", *body])


FORMS = {
    "clean": CLEAN,
    "UTF-8 BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian without BOM": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.replace("bed", "Bed (µV)").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "semicolons with decimal commas": european(CLEAN),
    "tabs with decimal commas": european(CLEAN).replace(";", "\t"),
    "spaces with decimal commas": european(CLEAN).replace(";", " "),
    "quoted decimal commas": text('"' + european(line).replace(";", '","') + '"' for line in LINES),
    "whole lines quoted": text(f'"{line}"' for line in LINES),
    "thousands commas": text(table(row='{t:.2f},"{bed:,.0f}",{nasal:.3f}')),
    "thousands points": text(table("ms;bed;nasal_left", "{ms:_};{bed:_.0f};{nasal:.3f}"))
    .replace(".", ",")
    .replace("_", ".")
    .replace("nasal.left", "nasal_left"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "title rows": text(["Night of 15 March 2024,,", "Rate,25,Hz", ",,", "", *LINES]),
    "header in a comment": "# " + CLEAN,
    "units and letter case": text(table("Time (s), Bed, Nasal Left")),
    "spaced names between spaces": text(table("Time (s) BED Nasal Left", "{t:.2f} {bed:.0f} {nasal:.3f}")),
    "a row of units": text(["time,bed,nasal_left", "ms,mV,V", *table(None, "{ms},{bed:.0f},{nasal:.3f}")]),
    "text columns": text(table("who,time_s,bed,nasal_left,ok,remark", "me,{t:.2f},{bed:.0f},{nasal:.3f},yes,fine")),
    "a remark behind some rows": CLEAN.replace("\n20.", ",turned over\n20."),
    "blank rows": CLEAN.replace("\n1", "\n\n,,\n \n1"),
    "a torn last line": CLEAN + "40.00,10",
    "a last line torn inside its last number": CLEAN + "40.00,1000,1.",
    "no last line end": CLEAN.rstrip(),
    "padding after a power cut": CLEAN + "\0" * 100_000,
    "gzip": gzip.compress(CLEAN.encode()),
    "boot text": text([*BOOT, *LINES]),
    "boot text under the header": text([LINES[0], *BOOT, *LINES[1:]]),
    "boot text and header again midway": text([*LINES[:500], *BOOT, LINES[0], *LINES[500:]]),
    "a row written twice": text([*LINES[:500], *LINES[499:]]),
    "plotter labels": text(table(None, "ms:{ms},bed:{bed:.0f},nasal_left:{nasal:.3f}")),
    "the serial monitor's stamps": text(table(None, "{stamp} -> bed:{bed:.0f} nasal_left:{nasal:.3f}", clock("%X.%f"))),
    "milliseconds by name": stamped(lambda t: round(1000 * t) + 5000, "millis"),
    "milliseconds by their step": stamped(lambda t: round(1000 * t)),
    "microseconds": stamped(lambda t: round(1e6 * t), "Time [µs]"),
    "Unix seconds": stamped(lambda t: f"{START.timestamp() + t:.2f}"),
    "Unix milliseconds": stamped(lambda t: round(1000 * (START.timestamp() + t))),
    "ISO stamps": stamped(lambda t: (START + timedelta(seconds=t)).isoformat()),
    "ISO stamps with a space": stamped(clock("%F %X.%f")),
    "clock times past midnight": stamped(clock("%X.%f")),
    "a 12-hour clock": stamped(clock("%m/%d/%Y %I:%M:%S.%f %p", 0)),
    "a month's name": stamped(clock("%d-%b-%Y %X.%f")),
    "a month's name first": stamped(clock('"%B %d, %Y %X.%f"', 0)),
    "date and time apart": stamped(clock("%d.%m.%Y,%X.%f"), "Date,Time"),
    "the time last, after the values": text(
        table("bed,nasal_left,Time,Date", "{bed:.0f},{nasal:.3f},{stamp}", clock("%X.%f,%F", 0))
    ),
    "a word behind the time": text(table("Time,ok,bed,nasal_left", "{stamp},ok,{bed:.0f},{nasal:.3f}", clock("%X", 0))),
    "stamps that repeat for a second": stamped(clock("%F %X", 0)),
    "stamps that repeat, begun midway": stamped(lambda t: clock("%X", 0)(t + 0.4)),
    "a 16-bit counter that wraps": stamped(lambda t: (round(1000 * t) + 50_000) % 2**16, "time_ms"),
    "a 32-bit counter that wraps": stamped(lambda t: (round(1e6 * t) - 20_000_000) % 2**32, "micros"),
    "a counter that restarts": stamped(lambda t: round(1000 * t) % 15_000, "time_ms"),
    "a clock that is set by years": stamped(lambda t: f"{t + 1.7e9 * (t > 20):.2f}", "time_s"),
    "LabVIEW": labview(x_column=True),
    "LabVIEW with decimal commas and no times": labview(x_column=False).replace(".", ","),
    "LabVIEW in segments": labview(x_column=False, segments=4),
}
UNTIMED_FORMS = {
    "clean": text(UNTIMED),
    "blank rows": text([*UNTIMED[:300], "", ",", "", *UNTIMED[300:], *[","] * 20]),
    "boot text": text([*BOOT, *UNTIMED[:300], *BOOT, *UNTIMED[300:]]),
    "a torn last line": text(UNTIMED) + "10",
}


def assert_clean(recording, signals):
    assert [(channel.role, channel.rate_hz) for channel in recording.channels] == [("bed", 25), ("nasal_left", 25)]
    assert recording.duration_s == pytest.approx(40, abs=1e-3)
    np.testing.assert_array_equal(signals["bed"], BED)
    np.testing.assert_array_equal(signals["nasal_left"], NASAL)


@pytest.mark.parametrize("chunk_bytes", [text_lines.CHUNK_BYTES, 4001])
@pytest.mark.parametrize("form", FORMS)
def test_a_table_with_times_reads_as_the_clean_file(read, monkeypatch, form, chunk_bytes):
    monkeypatch.setattr(text_lines, "CHUNK_BYTES", chunk_bytes)
    assert_clean(*read(FORMS[form]))


@pytest.mark.parametrize("form", UNTIMED_FORMS)
def test_a_table_without_times_reads_as_the_clean_file(read, form):
    assert_clean(*read(UNTIMED_FORMS[form], rate_hz=RATE_HZ))


@pytest.mark.parametrize("options", [{}, {"rate_hz": RATE_HZ}], ids=["timed", "by position"])
@pytest.mark.parametrize("damaged", ["20.00,,", "20.00,1000,", ",1000,1", ",,", "20.00,inf,n/a", "20.00,12mV,oops"])
def test_the_fast_way_of_reading_gives_what_the_careful_way_gives(read, monkeypatch, damaged, options):
    content = text([*LINES[:501], *[damaged] * 20, *LINES[521:]])
    fast, fast_signals = read(content, **options)
    monkeypatch.setattr(Rows, "_read_at_once", lambda *_: None)
    careful, careful_signals = read(content, **options)
    np.testing.assert_equal((fast.notes, fast_signals), (careful.notes, careful_signals))


def test_columns_without_names_go_by_number_from_one(read):
    content = text(["0,2.500", *table(None, "{bed:.0f},{nasal:.3f},{ms}")])  # it starts with a torn line
    assert_clean(*read(content, channels={"bed": 1, "nasal_left": "2"}, time_column=3, time_unit="ms"))


def test_the_python_api_takes_its_words_in_any_letter_case(read):
    options = {"nasal_kind": "FLOW", "polarity": {"Nasal": "Inverted"}, "time_unit": "S"}
    recording, signals = read(CLEAN, channels={"NASAL": 3}, **options)
    assert recording.channels == (Channel("nasal", RATE_HZ, "flow", "inverted"),)
    engines = [Engine([Channel(role, RATE_HZ, "Flow")]).feed({role: signals["nasal"]}) for role in ("NASAL", "nasal")]
    assert engines[0] == engines[1] != []


def test_one_named_column_may_have_decimal_commas(read):
    _, signals = read(text(table("Nasal", "{nasal:.3f}")).replace(".", ","), rate_hz=RATE_HZ)
    np.testing.assert_array_equal(signals["nasal"], NASAL)


def test_skipped_rows_are_counted_aloud(read):
    assert read(CLEAN)[0].notes == []
    assert read(FORMS["boot text and header again midway"])[0].notes == [
        "skipped 5 rows that hold no sample, such as 'ets Jul 29 2019 12:21:46'"
    ]
    assert "joined without a gap: 2" in read(FORMS["a counter that restarts"])[0].notes[0]


@pytest.mark.parametrize("damaged", ["1000,", "1000,NaN", "1000,#DIV/0!", "10", "1000,2.1,51000,2.2"])
def test_a_lone_missing_value_is_bridged_and_shifts_nothing(read, damaged):
    _, signals = read(text([*UNTIMED[:300], damaged, *UNTIMED[301:]]), rate_hz=RATE_HZ)
    np.testing.assert_allclose(signals["nasal_left"], NASAL, atol=0.01)


@pytest.mark.parametrize("row", ["1000,", ","])
def test_a_run_of_empty_cells_is_a_gap_and_never_zero(read, row):
    _, signals = read(text([*UNTIMED[:301], *[row] * 50, *UNTIMED[351:]]), rate_hz=RATE_HZ)
    expected = NASAL.copy()
    expected[300:350] = np.nan
    np.testing.assert_array_equal(signals["nasal_left"], expected)


def test_a_cut_gzip_file_is_read_up_to_the_cut(read):
    packed = gzip.compress(CLEAN.encode())
    recording, signals = read(packed[: len(packed) // 2])
    assert 400 < len(signals["bed"]) < 600
    np.testing.assert_array_equal(signals["bed"], BED[: len(signals["bed"])])
    assert "cut short" in recording.notes[-1]


@pytest.mark.parametrize(
    ("form", "started_at"),
    [
        ("ISO stamps", START),
        ("Unix milliseconds", START),
        ("date and time apart", START.replace(tzinfo=None).astimezone()),
        ("a month's name", START.replace(tzinfo=None).astimezone()),
        ("a month's name first", START.replace(tzinfo=None).astimezone()),
        ("a 12-hour clock", START.replace(tzinfo=None).astimezone()),
        ("clock times past midnight", None),
        ("milliseconds by name", None),
    ],
)
def test_the_start_comes_from_the_stamps(read, form, started_at):
    assert read(FORMS[form])[0].started_at == started_at


def test_a_date_that_reads_two_ways_gives_no_start(read):
    assert read(stamped(clock("01/02/2024 %X.%f")))[0].started_at is None


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text(UNTIMED), {}, "give --rate HZ or --time-column"),
        (text(UNTIMED), {"rate_hz": 0}, "from 5 to"),
        (text(UNTIMED), {"rate_hz": float("nan")}, "from 5 to"),
        (text(table("time,a,b")), {}, r"--channel ROLE=NAME_OR_NUMBER(.|\n)*2  a: numbers"),
        (text(table("time,bed,Bed")), {}, "could be number 2 or 3; choose with --channel bed=NUMBER"),
        (CLEAN, {"channels": {"bed": "film"}}, r"no 'film'(.|\n)*3  nasal_left"),
        (CLEAN, {"channels": {"bed": 0}}, "counting from 1"),
        (CLEAN, {"channels": {"bed": 1}}, "column 1 is no signal"),
        (CLEAN, {"channels": {"bed": 2, "nasal": 2}}, "two roles"),
        (CLEAN, {"channels": {"spo2": 2}}, "SpO2 alone"),
        (CLEAN, {"polarity": {"effort": "inverted"}}, "--polarity names effort"),
        (CLEAN, {"time_column": "bed", "channels": {"nasal": 3}, "time_unit": "s"}, "--time-column"),
        (stamped(lambda t: round(25 * t)), {}, "steps by 1 and names no unit; give --time-unit"),
        (stamped(lambda t: round(25_000 * t)), {}, r"steps by 1000 and names no unit.*\n.*such as 0  1000  2000"),
        (stamped(lambda t: round(25 * t), "time_s"), {}, "sampled at 1 Hz"),
        (stamped(lambda t: f"{45_366.9 + t / 86_400:.6f}"), {}, "counts days as a spreadsheet does; format that"),
        (text([LINES[0], *LINES[:0:-1]]), {}, "does not go forward; sort the rows"),
        (text(table(row="{t:.2f},,")), {}, "no values for bed, nasal_left"),
        ("time_s,bed\n", {}, "no rows of numbers.*It begins with 'time_s,bed'"),
        ("", {}, "it is empty"),
        (b"PK\x03\x04 sheet", {}, "save the sheet as CSV"),
        (b"\x1f\x8b" + bytes(range(50)), {}, "gzip compression is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_what_is_wrong_or_ambiguous_names_its_cause(read, content, options, message):
    with pytest.raises(SomnodError, match=message):
        read(content, **options)
