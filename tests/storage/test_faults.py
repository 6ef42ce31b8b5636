"""The recorder against real trouble with real files."""

import random
import resource
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from somnod.records import Vitals
from somnod.status import AlertNotice
from somnod.storage import backlog, raw, retention, scribe
from somnod.storage.database import PAGE_BYTES, CorruptStoreError
from somnod.storage.outbox import Outbox
from somnod.storage.recorder import Recorder
from somnod.storage.store import Store
from support.servers import wait_for
from support.stores import EVENING_S, notice, recording, stored_nights

# Announces on standard output what the daemon would: each event once it is committed, and each second as it passes.
DAEMON = """
import sys
from support.stores import recording
with recording(sys.argv[1], float(sys.argv[2])) as tape:
    while True:
        for _ in range(21):
            tape.sleep(1)
            tape.settle()  # as in real time, where a second is long enough for a write that is due
            print(tape.time_s, flush=True)
        event_id = tape.pause()
        tape.settle()
        print(event_id, flush=True)
"""


def vitals_count(data_dir):
    with Store(data_dir) as store:
        return sum(len(store.records(night, Vitals)) for night in store.nights())


def damage_root_page(data_dir, table):
    with closing(sqlite3.connect(data_dir / "somnod.db")) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()
        # From another process, since closing the file here would release this one's SQLite locks.
        script = (
            f"import os; os.pwrite(os.open('somnod.db', os.O_WRONLY), b'?' * {PAGE_BYTES}, {(page - 1) * PAGE_BYTES})"
        )
        subprocess.run([sys.executable, "-c", script], check=True, cwd=data_dir)
        connection.execute("PRAGMA user_version = 1")  # any write makes other connections drop their caches


@contextmanager
def locked(data_dir):
    """To the recorder this is a disk that does not answer."""
    with closing(sqlite3.connect(data_dir / "somnod.db", isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


def test_a_kill_loses_no_announced_event_and_under_10_s_and_the_night_continues(tmp_path):
    anchor_s, announced, rounds = EVENING_S, set(), random.Random(1)
    for _ in range(4):
        command = [sys.executable, "-c", DAEMON, tmp_path, str(anchor_s)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[1]) as daemon:
            lines = [daemon.stdout.readline() for _ in range(rounds.randrange(25, 90))]
            daemon.kill()
            lines = "".join([*lines, daemon.stdout.read()]).split()
        announced |= {line for line in lines if "-" in line}
        reached_s = anchor_s + max(int(line) for line in lines if line.isdigit())
        with recording(tmp_path, reached_s + 100) as tape:  # the next start brings the summary up to date
            tape.settle()
        with Store(tmp_path) as store:
            (night,) = store.nights()
            assert announced <= {each.id for each in store.events(night)}
            assert night.summary.end_s > reached_s - 10
            assert not np.isnan(raw.read_trace(store, night, "bed", anchor_s, night.summary.end_s).samples).any()
        anchor_s = reached_s + 200
    assert len(announced) >= 4


def test_a_full_disk_is_reported_and_what_waited_is_written_afterwards(tmp_path):
    with recording(tmp_path) as tape:
        tape.sleep(100)
        tape.settle()
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "somnod.db-wal").stat().st_size, limits[1]))
        try:
            event_id = tape.pause()
            problem = wait_for(lambda: tape.recorder.health().problem)
            assert not tape.recorder.wait_committed(60)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert "disk is full" in problem
        tape.sleep(70)
        wait_for(lambda: not tape.recorder.health().problem)
    with Store(tmp_path) as store:
        (night,) = store.nights()
        assert (night.summary.time_in_bed_s, [each.id for each in store.events(night)]) == (200, [event_id])


def test_a_nearly_full_disk_keeps_its_room_for_events_and_vitals(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "RESERVE_MB", 10**12)
    with recording(tmp_path) as tape:
        tape.pause()
        tape.settle()
        assert "raw signals are not recorded" in tape.recorder.health().problem
    with Store(tmp_path) as store:
        (night,) = store.nights()
        assert (night.summary.event_count, raw.has_raw(store, night)) == (1, False)


def test_a_folder_that_cannot_be_written_at_the_start_is_retried(tmp_path):
    (tmp_path / "mount").write_text("in the way")
    with recording(tmp_path / "mount" / "data") as tape:
        tape.sleep(100)
        assert "cannot use" in wait_for(lambda: tape.recorder.health().problem)
        (tmp_path / "mount").unlink()
        wait_for(lambda: tape.recorder.health().last_write_s)
    assert vitals_count(tmp_path / "mount" / "data") == 100


def test_a_stalled_disk_holds_nothing_up_and_costs_old_vitals_before_any_alert(tmp_path, monkeypatch):
    monkeypatch.setattr(scribe, "_STALLED_S", 0.3)
    monkeypatch.setattr(backlog, "_MOST_ITEMS", 20)
    with recording(tmp_path) as tape:
        tape.sleep(10)
        tape.settle()
        with locked(tmp_path):
            tape.sleep(10)
            assert "stalled" in wait_for(lambda: tape.recorder.health().problem)
            event_id = tape.pause()
            tape.recorder.add_alert(notice("a", EVENING_S + 45))
            assert not tape.recorder.wait_committed()
            for _ in range(100):
                tape.sleep(1)
            health = tape.recorder.health()
            assert (health.backlog, health.lost > 0) == (22, True)
        wait_for(lambda: not tape.recorder.health().problem)
    with Store(tmp_path) as store:
        (night,) = store.nights()
        assert [each.id for each in store.events(night)] == [event_id]
        assert [alert.id for alert in store.records(night, AlertNotice)] == ["a"]
        assert (night.summary.end_s, night.summary.event_count) == (EVENING_S + 150, 1)


def test_a_file_that_is_no_database_is_moved_aside_as_it_is(tmp_path):
    junk = random.Random(0).randbytes(20_000)
    for _ in range(2):
        (tmp_path / "somnod.db").write_bytes(junk)
        with pytest.raises(CorruptStoreError, match="restore a backup"):
            stored_nights(tmp_path)
        with recording(tmp_path) as tape:
            tape.sleep(10)
            tape.settle()
            assert "kept as" in tape.recorder.health().problem
        assert vitals_count(tmp_path) == 10
    assert [path.read_bytes() for path in tmp_path.glob("somnod.db.corrupt-*[0-9]")] == [junk, junk]


def test_damage_found_at_the_start_spares_the_nights_that_can_still_be_read(tmp_path):
    with recording(tmp_path) as tape:
        event_id = tape.pause()
    damage_root_page(tmp_path, "signals")
    damaged = (tmp_path / "somnod.db").read_bytes()
    with recording(tmp_path, EVENING_S + 60) as tape:
        tape.sleep(10)
    assert [path.read_bytes() for path in tmp_path.glob("somnod.db.corrupt-*[0-9]")] == [damaged]
    with Store(tmp_path) as store:
        (night,) = store.nights()
        assert (night.summary.time_in_bed_s, [each.id for each in store.events(night)]) == (40, [event_id])


@pytest.mark.parametrize(("right", "wrong"), [('"rate_hz":10', '"rate_hz":1'), ("anchor_s", "anchOr_s")])
def test_a_flipped_bit_in_the_open_night_does_not_stop_every_later_start(tmp_path, right, wrong):
    with recording(tmp_path) as tape:
        tape.pause()
    with recording(tmp_path, EVENING_S + 60) as tape:
        tape.pause()
    with Store(tmp_path) as store, store.database.writing() as connection:
        connection.execute("UPDATE runs SET body = replace(body, ?, ?) WHERE id = 2", (right, wrong))
    with recording(tmp_path, EVENING_S + 120) as tape:
        tape.sleep(10)
        tape.settle()
    assert vitals_count(tmp_path) == 40


def test_damage_while_running_starts_a_new_store_that_readers_follow(tmp_path):
    with recording(tmp_path) as tape, Store(tmp_path) as reader:
        tape.sleep(100)
        tape.settle()
        assert len(reader.nights()) == 1
        damage_root_page(tmp_path, "signals_by_time")
        tape.pause()
        tape.settle()
        assert "corrupt" in tape.recorder.health().problem
        assert reader.nights()[0].summary.event_count == 1
    assert vitals_count(tmp_path) == 130


def test_damage_that_only_an_output_meets_is_repaired_too(tmp_path):
    with recording(tmp_path) as tape, closing(Outbox(tmp_path, "influxdb", [Vitals])) as outbox:
        tape.sleep(100)
        tape.settle()
        damage_root_page(tmp_path, "cursors")
        with pytest.raises(CorruptStoreError):
            outbox.pending()
        tape.sleep(10)
        tape.settle()
        assert len(outbox.pending()) == 110


def test_a_store_removed_under_the_daemon_is_made_anew(tmp_path):
    with recording(tmp_path) as tape:
        tape.sleep(100)
        tape.settle()
        for path in tmp_path.iterdir():
            path.unlink()
        tape.sleep(50)
    assert vitals_count(tmp_path) == 50


def test_a_store_removed_just_before_pruning_is_made_anew(tmp_path, monkeypatch):
    prune, pruned = retention.prune, []

    def remove_and_prune(*arguments):
        for path in tmp_path.iterdir():
            path.unlink()
        pruned.append(prune(*arguments))

    with recording(tmp_path) as tape:
        tape.sleep(100)
        tape.settle()
        with monkeypatch.context() as patch:
            patch.setattr(retention, "prune", remove_and_prune)
            patch.setattr(scribe, "_PRUNE_ITEMS", 0)
            tape.recorder.add_alert(notice("a", EVENING_S + 100))
            assert wait_for(lambda: pruned)
        tape.sleep(50)
    assert vitals_count(tmp_path) == 50


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_bug_ends_the_thread_for_the_daemon_to_see(tmp_path):
    recorder = Recorder(tmp_path)
    recorder.start()
    recorder.add_observations([Vitals(time_s=1, spo2=object())])
    assert wait_for(lambda: not recorder.is_alive())
