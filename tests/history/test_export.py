"""EDF+ is read back by pyEDFlib, which shares no code with the writer."""

import csv
import io
import json
import re

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from somnod.channels import Channel
from somnod.config.schema import StorageConfig
from somnod.errors import SomnodError
from somnod.history.choosing import local_time
from somnod.history.export import export_name, export_night
from somnod.records import Beat, Desaturation
from somnod.storage.awake_marks import mark_awake
from somnod.storage.store import Store
from support.stores import EVENING_S, asleep, event, notice, recording, stored_nights

HOSTILE_NAMES = ("=1+1", " @SUM(A1)", "-2", "../../up", 'a,"b";c', "'); DROP TABLE runs; --", "Zoë 睡", "n" * 300)


def exported(data_dir, export_format, **options):
    file = io.BytesIO()
    with Store(data_dir) as store:
        export_night(store, store.nights()[0], export_format, file, **options)
    return file.getvalue()


def read_edf(data_dir):
    (data_dir / "night.edf").write_bytes(exported(data_dir, "edf"))
    return pyedflib.EdfReader(str(data_dir / "night.edf"))


def read_csv(data_dir, export_format, **options):
    return list(csv.DictReader(io.StringIO(exported(data_dir, export_format, **options).decode(), newline="")))


def record_samples(data_dir, samples, anchor_s=EVENING_S):
    with recording(data_dir, anchor_s, channels=[Channel("bed", 10)]) as tape:
        tape.recorder.add_block({"bed": samples})
        tape.recorder.add_observations(asleep(0, len(samples) // 10))


@pytest.fixture
def tape(tmp_path):
    """Longer than the pieces in which a night is exported."""
    with recording(tmp_path) as tape:
        first_id = tape.pause()
        tape.sleep(1270)
        fall = Desaturation(onset_s=20, duration_s=15, drop_percent=4, lowest_percent=92)
        hypopnea = event(700.25, 12.5, "hypopnea", confirmed=False)
        tape.recorder.add_observations([hypopnea, fall, Beat(time_s=600, interval_s=0.9)])
        tape.recorder.add_alert(notice("a", EVENING_S + 25))
    with Store(tmp_path) as store:
        store.mark_event(store.night(1), first_id, wrong=True)
        store.set_note(store.night(1), 'a "cold"')
    return tape


def test_edf_holds_the_signals_the_start_and_the_findings(tmp_path, tape):
    with read_edf(tmp_path) as edf:
        assert edf.filetype == pyedflib.FILETYPE_EDFPLUS
        assert edf.getStartdatetime() == local_time(EVENING_S).replace(tzinfo=None)
        assert (edf.getSignalLabels(), list(edf.getSampleFrequencies())) == (["bed", "nasal"], [10, 5])
        assert edf.getTransducer(1) == "thermistor"
        for number, samples in enumerate(tape.samples.values()):
            assert_allclose(edf.readSignal(number), samples, atol=np.ptp(samples) / 60_000)
        assert list(zip(*edf.readAnnotations(), strict=True)) == [
            (5, 20, "Central apnea (marked wrong)"),
            (20, 15, "Desaturation"),
            (25, -1, "Alert raised: apnea, warning"),
            (700.25, 12.5, "Hypopnea (unconfirmed)"),
        ]


def test_edf_keeps_adc_counts_exact_and_marks_a_restart_as_a_gap(tmp_path):
    counts = np.random.default_rng(0).integers(0, 4096, 400).astype(float)
    record_samples(tmp_path, counts)
    record_samples(tmp_path, counts, EVENING_S + 100)
    with read_edf(tmp_path) as edf:
        assert_array_equal(edf.readSignal(0)[np.r_[:400, 1000:1400]], np.tile(counts, 2))
        assert list(zip(*edf.readAnnotations(), strict=True)) == [(40, 60, "No signal: bed")]


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (1e12, 0), (-3, -99_999.5), (0.5, 3e6), (0, 0), (0, 0.25)])
def test_edf_takes_any_unit(tmp_path, gain, offset):
    samples = np.sin(np.arange(400)) * gain + offset
    record_samples(tmp_path, samples)
    with read_edf(tmp_path) as edf:
        found = edf.readSignal(0) * float(edf.getPhysicalDimension(0) or 1)
    assert_allclose(found, samples, rtol=1e-7, atol=abs(gain) / 2000)


def test_one_garbled_sample_does_not_take_the_resolution_of_the_rest(tmp_path):
    samples = np.sin(np.arange(4000))
    samples[-1] = 1e9
    record_samples(tmp_path, samples)
    with read_edf(tmp_path) as edf:
        assert_allclose(edf.readSignal(0)[:-10], samples[:-10], atol=1e-3)


def test_edf_takes_rates_that_are_not_whole_and_a_clock_that_was_never_set(tmp_path):
    with recording(tmp_path, 86_400, channels=[Channel("bed", 12.5), Channel("spo2", 0.2)]) as tape:
        tape.sleep(400)
    with read_edf(tmp_path) as edf:
        assert list(edf.getSampleFrequencies()) == [12.5, 0.2]
        assert_allclose(edf.readSignal(0), tape.samples["bed"], atol=1e-3)


def test_without_raw_signals_edf_names_the_formats_that_work(tmp_path):
    with recording(tmp_path, config=StorageConfig(record_raw=False)) as tape:
        tape.sleep(10)
    with pytest.raises(SomnodError, match="export it as csv or json"):
        exported(tmp_path, "edf")
    assert len(read_csv(tmp_path, "csv")) == 10


def test_csv_has_each_second_once_with_empty_cells_for_the_unknown(tmp_path, tape):
    rows = read_csv(tmp_path, "csv")
    assert [float(row["time_s"]) for row in rows] == list(range(1, 1301))
    assert [rows[0][key] for key in ("heart_rate", "spo2", "in_bed", "bed_quality")] == ["60.0", "", "1", "good"]
    assert rows[0]["time"] == local_time(EVENING_S + 1).isoformat()


def test_the_csv_of_events_tells_which_are_marked_wrong(tmp_path, tape):
    found = [(row["onset_s"], row["type"], row["wrong"]) for row in read_csv(tmp_path, "events-csv")]
    assert found == [("5.0", "central_apnea", "1"), ("700.25", "hypopnea", "0")]


def test_json_holds_every_record_once_in_unix_time(tmp_path, tape):
    night = json.loads(exported(tmp_path, "json"))
    assert (night["note"], night["summary"]["event_count"], night["breaths"]) == ('a "cold"', 2, [])
    assert [vitals["time_s"] - EVENING_S for vitals in night["vitals"]] == list(range(1, 1301))
    assert [(each["onset_s"] - EVENING_S, each["wrong"]) for each in night["events"]] == [(5, True), (700.25, False)]
    assert [len(night[key]) for key in ("alerts", "desaturations", "beats")] == [1, 1, 1]


def test_every_format_has_the_sleep_estimate_probable_events_and_awake_marks(tmp_path):
    with recording(tmp_path) as tape:
        tape.sleep(2)
        seconds = [*asleep(2, 4, asleep=False), *asleep(4, 8, asleep=True)]
        tape.recorder.add_observations([*seconds, event(5.5, 10, "obstructive_apnea", probable=True)])
    with Store(tmp_path) as store:
        mark_awake(store, store.night(1), EVENING_S + 3, EVENING_S + 6, awake=True)
    rows = read_csv(tmp_path, "csv")
    assert [row["asleep"] for row in rows] == ["", "", *"001111"]
    assert [row["marked_awake"] for row in rows] == [*"00011100"]
    assert [(row["probable"], row["marked_awake"]) for row in read_csv(tmp_path, "events-csv")] == [("1", "1")]
    night = json.loads(exported(tmp_path, "json"))
    assert [vitals["asleep"] for vitals in night["vitals"]] == [None] * 2 + [False] * 2 + [True] * 4
    assert [(each["probable"], each["marked_awake"]) for each in night["events"]] == [(True, True)]
    assert night["awake_marks"] == [[EVENING_S + 3, EVENING_S + 6]]
    with read_edf(tmp_path) as edf:
        assert [each for each in zip(*edf.readAnnotations(), strict=True) if "No signal" not in each[2]] == [
            (3, 3, "Marked awake"),
            (4, 4, "Asleep (estimate)"),
            (5.5, 10, "Obstructive apnea (probable) (marked awake)"),
        ]


@pytest.mark.parametrize("name", HOSTILE_NAMES)
def test_a_sleepers_name_stays_text(tmp_path, name):
    with recording(tmp_path) as tape:
        tape.pause()
    for export_format in ("csv", "events-csv"):
        (cell,) = {row["sleeper"] for row in read_csv(tmp_path, export_format, sleeper=name)}
        assert cell in (name, f"'{name}")
        assert not cell.lstrip().startswith(tuple("=+-@"))
    assert json.loads(exported(tmp_path, "json", sleeper=name))["sleeper"] == name
    assert re.fullmatch(r"\w[\w-]{,80}\.edf", export_name(name, stored_nights(tmp_path)[0], "edf"), re.ASCII)
