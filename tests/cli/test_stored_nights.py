"""nights, export, import, rescore, backup and delete, as a user runs them."""

import json
import os
import stat
import subprocess
import sys
import threading

import pytest
from click.testing import CliRunner

from somnod.cli.main import main
from somnod.service.lock import claimed
from somnod.storage.store import Store
from support.stores import EVENING_S, recording, stored_nights


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    return tmp_path / "data"


@pytest.fixture
def two_nights(data_dir):
    """The second is unfinished."""
    for day in range(2):
        with recording(data_dir, EVENING_S + day * 86_400) as tape:
            tape.pause()
            tape.sleep(330)


@pytest.fixture
def run(data_dir):
    def run(*arguments, status=0, **options):
        words = [*map(str, arguments), "--data-dir", str(data_dir)]
        result = CliRunner().invoke(main, words, catch_exceptions=False, **options)
        assert result.exit_code == status, result.output
        return result.stdout + result.stderr

    return run


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_nights_lists_the_oldest_first_as_a_table_or_as_json(run, data_dir, two_nights):
    with Store(data_dir) as store:
        store.set_note(store.night(1), "new\x1b[2J\npillow")
    heading, first, _ = run("nights").splitlines()
    assert heading.split()[:2] == ["Id", "Evening"]
    assert " ".join(first.split()[4:]) == "0:06 0:06 1 - too short 20 s 60 nap, new [2J pillow"
    first, second = json.loads(run("nights", "--json"))
    assert (first["id"], first["summary"]["event_count"]) == (1, 1)
    for options in (("--limit", 1), ("--since", second["date"])):
        assert json.loads(run("nights", "--json", *options)) == [second]


@pytest.mark.parametrize(("name", "printed"), [("nights", "Evening"), ("alerts", "No")])
def test_a_listing_loads_no_numpy(data_dir, two_nights, name, printed):
    script = "import sys; from somnod.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, name, "--data-dir", data_dir]
    words = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert words & {printed, "numpy", "scipy"} == {printed}


def test_a_wrong_folder_is_named_and_nothing_is_made(run, data_dir):
    assert f"No nights in {data_dir}" in run("nights")
    assert json.loads(run("nights", "--json")) == []
    for arguments in (["export"], ["rescore"], ["rescore", "--all"], ["delete", 1], ["backup", "copy"]):
        assert f"in {data_dir}; check --config or --data-dir" in run(*arguments, status=1)
    assert [path.name for path in data_dir.parent.rglob("*")] == ["here"]


def test_a_night_is_imported_exported_imported_again_and_rescored_alike(run, data_dir):
    script = "breathe 150; central 30; breathe 100; fault all=missing; breathe 30; fault all=none; breathe 90"
    assert CliRunner().invoke(main, ["simulate", "night.csv", "--script", script]).exit_code == 0
    assert "imported" in run("import", "night.csv", "--start", "2026-01-16T22:00Z")
    run("export", "-o", "night.edf")
    (first,) = (night.summary for night in stored_nights(data_dir))
    assert "1 event, no index, as before" in run("rescore", 1)
    run("delete", 1, "--yes")
    run("import", "night.edf")
    (second,) = (night.summary for night in stored_nights(data_dir))
    assert (first.event_counts, first.end_s) == ({"central_apnea": 1}, EVENING_S + 400)
    assert (second.event_counts, second.end_s) == (first.event_counts, first.end_s)
    assert "1 event, no index, as before" in run("rescore", "--all")


def test_a_file_without_a_date_has_assumed_times_unless_a_start_is_given(run):
    for seed in "12":
        assert (
            CliRunner().invoke(main, ["simulate", f"{seed}.csv", "--script", "breathe 200", "--seed", seed]).exit_code
            == 0
        )
    assert "assumed" not in run("import", "1.csv", "--start", "2026-01-16T22:00Z")
    assert "its times are assumed" in run("import", "2.csv")
    run("rescore", 2)
    assert {night["id"]: night["start_assumed"] for night in json.loads(run("nights", "--json"))} == {1: False, 2: True}
    assert run("nights").count("times assumed") == 1


def test_import_says_what_is_wrong_with_its_input(run, data_dir):
    assert "missing.edf" in run("import", "missing.edf", status=1)
    assert "such as 2026-01-31T22:30" in run("import", "missing.edf", "--start", "yesterday", status=2)
    assert not data_dir.exists()


def test_export_picks_the_format_by_the_ending_and_replaces_no_file_unasked(run, tmp_path, two_nights):
    path = tmp_path / "night.JSON"
    run("export", 1, "-o", path)
    assert "--force" in run("export", 2, "-o", path, status=1)
    assert (json.loads(path.read_text())["id"], mode(path)) == (1, 0o600)
    run("export", 2, "-o", path, "--force")
    assert path.read_text() == run("export", "-o", "-", "--format", "json")
    assert "add --format" in run("export", "-o", "night.dat", status=1)
    assert "end the name in .edf, .csv or .json" in run("export", "-o", "night.xlsx", status=1)
    assert "there is no folder missing/" in run("export", "-o", "missing/", status=2)
    assert "name too long" in run("export", "-o", "n" * 300, status=2)
    assert "cannot write missing/night.csv" in run("export", "-o", "missing/night.csv", status=1)


@pytest.mark.parametrize("name", ["-rf", "'); DROP TABLE runs; --", "Zoë 睡"])
def test_an_export_lands_in_the_chosen_folder_whatever_the_sleepers_name(run, tmp_path, two_nights, name):
    (tmp_path / "somnod.toml").write_text(f"name = {json.dumps(name, ensure_ascii=False)}")
    run("export", "--format", "json", "--config", tmp_path / "somnod.toml")
    (path,) = (tmp_path / "here").iterdir()
    assert json.loads(path.read_text())["sleeper"] == name


def test_backups_made_while_the_daemon_writes_are_whole_private_data_folders(run, tmp_path, data_dir):
    def keep_writing():
        while not done.is_set():
            tape.pause()
            tape.settle()

    copy, done = tmp_path / "copy", threading.Event()
    with claimed(data_dir), recording(data_dir) as tape:
        tape.pause()
        tape.settle()
        (daemon := threading.Thread(target=keep_writing)).start()
        try:
            for _ in range(5):
                run("backup", copy, "--force")
                with Store(copy) as store:
                    store.database.check()
                    (night,) = store.nights()
                    assert len(store.events(night)) == night.summary.event_count > 0
        finally:
            done.set()
            daemon.join()
    assert {path.name: mode(path) for path in (copy, *copy.iterdir())} == {"copy": 0o700, "somnod.db": 0o600}
    with recording(copy, EVENING_S + 86_400) as tape:
        tape.sleep(10)
    assert len(stored_nights(copy)) == 2


def test_a_backup_replaces_no_store_unasked_and_never_one_in_use(run, tmp_path, data_dir, two_nights):
    run("backup", tmp_path / "copy")
    assert "--force" in run("backup", tmp_path / "copy", status=1)
    assert "the data folder itself" in run("backup", data_dir, "--force", status=1)
    with claimed(tmp_path / "copy"):
        assert "is in use" in run("backup", tmp_path / "copy", "--force", status=1)


def test_what_root_writes_belongs_to_the_folders_owner(run, tmp_path, two_nights, monkeypatch):
    """Else the service could not open a restored store, nor a user an export."""
    (theirs := tmp_path / "theirs").mkdir()
    if os.geteuid() == 0:
        os.chown(theirs, 4321, 4321)
    given = []
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(os, "chown", lambda path, user, _group, **_: given.append((path.stat().st_ino, user)))
    run("backup", theirs)
    run("export", "-o", theirs)
    assert sorted(given) == sorted((path.stat().st_ino, theirs.stat().st_uid) for path in theirs.iterdir())
    assert len(given) == 2


def test_a_corrupt_store_does_not_replace_a_good_backup(run, tmp_path, data_dir, two_nights):
    run("backup", tmp_path / "copy")
    with (data_dir / "somnod.db").open("r+b") as file:
        file.seek(3 * 4096)
        file.write(b"?" * 8 * 4096)
    assert "is corrupt" in run("backup", tmp_path / "copy", "--force", status=1)
    assert (len(stored_nights(tmp_path / "copy")), len(list((tmp_path / "copy").iterdir()))) == (2, 1)


def test_delete_asks_first(run, data_dir, two_nights):
    run("delete", 1, input="n\n", status=1)
    assert len(stored_nights(data_dir)) == 2
    assert "Deleted night 1" in run("delete", 1, input="y\n")
    assert [night.id for night in stored_nights(data_dir)] == [2]


def test_a_running_daemon_protects_only_the_night_that_it_records(run, data_dir, two_nights):
    with claimed(data_dir):
        for arguments in (["delete", "last", "--yes"], ["rescore"]):
            assert "still being recorded" in run(*arguments, status=1)
        run("delete", 1, "--yes")
    run("delete", "last", "--yes")
    assert stored_nights(data_dir) == []
