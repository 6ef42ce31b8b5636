"""`somnod import` of folders, and of what is stored already."""

import datetime as dt
import gzip
import os
import shutil
import time
from pathlib import Path

import edfio
import numpy as np
import pytest
from click.testing import CliRunner

from somnod.channels import Channel
from somnod.cli.main import main
from somnod.history import importing
from somnod.history.choosing import night_date
from somnod.history.importing import import_recording
from somnod.sources.files.reader import open_recording
from somnod.sources.simulator.simulation import Simulation
from support.ring import ring_readings, write_export
from support.stores import EVENING_S, recording, row_counts, stored_nights
from support.zones import berlin  # noqa: F401

SCRIPT = "breathe 70; central 20; breathe 60"
DAY_S = 86_400


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    (tmp_path / "card").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path / "data"


@pytest.fixture
def run(data_dir):
    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [*map(str, arguments), "--data-dir", str(data_dir)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


def flow(seed, script=SCRIPT):
    return Simulation(script, [Channel("nasal", 10, "flow")], seed=seed).signals()["nasal"]


def write_edf(name, start_s, signals, annotations=None):
    """`signals` maps each label to its rate and samples."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    start = dt.datetime.fromtimestamp(start_s).astimezone()
    edfio.Edf(
        [edfio.EdfSignal(samples, rate_hz, label=label) for label, (rate_hz, samples) in signals.items()],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=annotations,
    ).write(name)


def write_flow(name, start_s, seed):
    write_edf(name, start_s, {"Flow.40ms": (10, flow(seed))})


def write_undated(name, samples, changed_s=EVENING_S, line_end="\n"):
    rows = np.column_stack((np.arange(len(samples)) / 10, samples))
    np.savetxt(name, rows, "%.5f", ",", line_end, "time_s,flow", comments="")
    os.utime(name, (changed_s, changed_s))


def line_of(output, name):
    (line,) = (line for line in output.splitlines() if line.startswith("[") and f"/{name}: " in line)
    return line


def test_a_card_gives_one_night_for_each_evening_and_a_note_for_the_rest(run, data_dir, tmp_path):
    day = "card/DATALOG/20260116"
    write_flow(f"{day}/b_BRP.edf", EVENING_S, 1)
    write_flow(f"{day}/a_BRP.edf", EVENING_S + 900, 2)
    write_edf(f"{day}/c_BRP.edf", EVENING_S + 2000, {"Flow.40ms": (10, np.zeros(600))})
    write_flow("card/DATALOG/20260117/d_BRP.edf", EVENING_S + DAY_S, 3)
    write_edf(f"{day}/PLD.edf", EVENING_S, {"RespRate.2s": (0.5, np.ones(75)), "FlowLim.2s": (0.5, np.ones(75))})
    write_edf(f"{day}/SAD.edf", EVENING_S, {"SpO2.1s": (1, np.full(150, 96.0))})
    write_edf(f"{day}/EVE.edf", EVENING_S, {}, [edfio.EdfAnnotation(0, None, "Recording starts")])
    write_edf("card/STR.edf", EVENING_S, {"Flow": (0.1, np.ones(10))})
    write_export(tmp_path / "card/0ring.csv", ring_readings(SCRIPT, 1), EVENING_S, step_s=1)
    others = {"x.crc": b"\x01\x9f\0\0", "empty.edf": b"", "README.txt": b"flow\n1\n2\n3\n", "._a_BRP.edf": b"0" * 99}
    for name, content in others.items():
        (tmp_path / day / name).write_bytes(content)
    (tmp_path / "card/System Volume Information").mkdir()
    (tmp_path / day / "loop").symlink_to(tmp_path / "card")

    output = run("import", "card")
    assert "14 files: 3 imported, 1 attached, 10 skipped." in output
    assert [line.split()[0] for line in output.splitlines() if line[:1] == "["] == [f"[{n}/14]" for n in range(1, 15)]
    assert "only annotations" in line_of(output, "EVE.edf")
    assert "part of night 1 (2026-01-16)" in line_of(output, "a_BRP.edf")
    first, second = nights = stored_nights(data_dir)
    assert (first.summary.start_s, first.summary.end_s) == (EVENING_S, EVENING_S + 1050)
    assert (first.summary.time_in_bed_s, first.summary.event_count, second.summary.event_count) == (300, 2, 1)
    assert first.summary.lowest_spo2 is not None

    counts = row_counts(data_dir)
    assert "14 files: 4 already stored, 10 skipped." in run("import", "card")
    assert (stored_nights(data_dir), row_counts(data_dir)) == (nights, counts)
    assert run("rescore", "--all").count("as before") == 2


def test_a_bad_file_fails_alone_and_sets_the_status(run, data_dir, tmp_path):
    write_flow("card/good.edf", EVENING_S, 1)
    (tmp_path / "card/cut.edf").write_bytes((tmp_path / "card/good.edf").read_bytes()[:300])
    (tmp_path / "card/no-rate.csv").write_text("flow\n" + "1\n2\n" * 50)
    output = run("import", "card", "missing.edf", status=1)
    assert "4 files: 1 imported, 3 failed." in output
    assert "inside its EDF header" in line_of(output, "cut.edf")
    assert "give --rate" in line_of(output, "no-rate.csv")
    assert len(stored_nights(data_dir)) == 1


def test_nothing_to_import_and_options_for_one_file_are_errors(run, data_dir):
    assert "found nothing to import in card" in run("import", "card", status=1)
    for option in (["--start", "2026-01-16T22:00"], ["--clock-offset", 0], ["--detach"]):
        assert f"{option[0]} is for one file" in run("import", "card", *option, status=2)
    assert not data_dir.exists()


def test_named_channels_hold_for_every_file_that_has_them(run):
    write_edf("card/a.edf", EVENING_S, {"Odd": (10, flow(1))})
    write_flow("card/b.edf", EVENING_S + DAY_S, 2)
    assert "1 imported, 1 skipped" in run("import", "card", "--channel", "nasal=Odd")


def test_of_two_files_of_the_same_time_the_one_that_shows_breathing_wins(run, data_dir):
    write_edf("card/a.edf", EVENING_S - 30, {"Flow": (10, np.zeros(2400)), "Thorax": (10, np.zeros(2400))})
    write_flow("card/b.edf", EVENING_S, 1)
    assert "card/b.edf covers the same time" in line_of(run("import", "card"), "a.edf")
    assert [night.label for night in stored_nights(data_dir)] == ["b.edf"]


def test_ctrl_c_leaves_whole_nights_and_the_same_command_goes_on(run, data_dir, monkeypatch):
    for seed, after_s in enumerate((0, DAY_S, DAY_S + 200)):
        write_flow(f"card/{seed}.edf", EVENING_S + after_s, seed)

    def interrupt_the_last(run, observations):
        if run.label == "2.edf":
            raise KeyboardInterrupt
        return []

    with monkeypatch.context() as patch:
        patch.setattr(importing, "alert_notices", interrupt_the_last)
        assert "1 imported, 2 not reached" in run("import", "card", status=130)
    assert (row_counts(data_dir)["nights"], row_counts(data_dir)["runs"]) == (1, 1)
    assert "2 imported, 1 already stored" in run("import", "card")
    assert [night.summary.time_in_bed_s for night in stored_nights(data_dir)] == [150, 300]
    run("rescore", "--all")
    assert [night.summary.time_in_bed_s for night in stored_nights(data_dir)] == [150, 300]


@pytest.mark.parametrize("stored", ["with a digest", "without", "without raw signals"])
def test_a_file_is_known_however_it_was_renamed_touched_or_saved(run, data_dir, tmp_path, stored):
    write_undated("night.csv", flow(1))
    if stored == "with a digest":
        run("import", "night.csv")
    else:
        options = {"label": "night.csv", "record_raw": stored == "without"}
        upside_down = open_recording("night.csv", polarity={"nasal": "inverted"})
        import_recording(upside_down, data_dir, start_s=EVENING_S - 150, **options)
    (tmp_path / "packed.gz").write_bytes(gzip.compress((tmp_path / "night.csv").read_bytes()))
    write_undated("saved.txt", flow(1), EVENING_S + 9 * DAY_S, "\r\n")
    for arguments in (["night.csv"], ["packed.gz"], ["saved.txt"], ["night.csv", "--start", "2025-05-05T22:00"]):
        assert "is already stored as night 1 (2026-01-16)" in run("import", *arguments, status=1)

    write_undated("night.csv", flow(2), EVENING_S + DAY_S)  # a logger's next night: the same name and length
    run("import", "night.csv")
    run("delete", 1, "--yes")
    run("import", "saved.txt")
    assert [night.id for night in stored_nights(data_dir)] == [2, 3]


def test_a_log_that_has_grown_is_not_a_new_night(run):
    write_undated("night.csv", flow(1)[:1000])
    run("import", "night.csv")
    write_undated("night.csv", flow(1), EVENING_S + 50)
    assert "is a longer copy of night 1" in run("import", "night.csv", status=1)


def test_a_live_night_keeps_out_its_own_export_and_other_files_of_its_time(run, data_dir):
    with recording(data_dir, EVENING_S + 0.4) as tape:
        tape.sleep(400)
    run("export", "-o", "export.edf")
    for start in ([], ["--start", "2025-05-05T22:00"]):
        assert "already stored as night 1" in run("import", "export.edf", *start, status=1)
    write_flow("other.edf", EVENING_S + 300, 1)
    assert "overlaps night 1 (2026-01-16), recorded live" in run("import", "other.edf", status=1)
    write_undated("undated.csv", flow(2), EVENING_S + 300)
    assert "say when it began with --start" in run("import", "undated.csv", status=1)
    run("export", "-o", "card/vitals.csv")
    output = run("import", "export.edf", "other.edf", "undated.csv", "card")
    assert "1 already stored, 2 overlapping, 1 skipped." in output
    assert len(stored_nights(data_dir)) == 1


def test_a_night_that_is_being_recorded_reaches_up_to_now(run, data_dir):
    write_flow("now.edf", round(time.time()) - 150, 1)
    with recording(data_dir, time.time() - 600) as tape:
        tape.sleep(400)
        tape.settle()
        assert "still being recorded" in run("import", "now.edf", status=1)


def test_a_night_that_is_stored_during_the_import_keeps_it_out(run, data_dir, monkeypatch):
    write_flow("night.edf", EVENING_S, 1)
    scored = importing._scored

    def score_after_another_import(*arguments):
        monkeypatch.setattr(importing, "_scored", scored)
        import_recording(open_recording("night.edf"), data_dir, start_s=EVENING_S)
        return scored(*arguments)

    monkeypatch.setattr(importing, "_scored", score_after_another_import)
    assert "overlaps night 1" in run("import", "night.edf", status=1)
    assert row_counts(data_dir)["runs"] == 1


def test_undated_files_that_were_copied_together_get_an_evening_each_in_the_order_of_their_names(run, data_dir):
    for number in (9, 10):
        write_undated(f"card/night{number}.csv", flow(number))
    shutil.copy2("card/night9.csv", "card/z.csv")
    output = run("import", "card")
    assert "is a copy of card/night9.csv" in line_of(output, "z.csv")
    write_undated("alone.csv", flow(1))
    assert "an earlier evening that is free, 2026-01-14" in run("import", "alone.csv")
    dates = {night.label: night_date(night.summary.start_s).day for night in stored_nights(data_dir)}
    assert dates == {"alone.csv": 14, "night9.csv": 15, "night10.csv": 16}

    write_flow("dated.edf", EVENING_S - 150, 2)
    assert "another recording, whose times are assumed" in run("import", "dated.edf")
    run("export", 1, "-o", "export.edf")
    assert "already stored as night 1" in run("import", "export.edf", status=1)
