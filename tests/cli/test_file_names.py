"""No command silently writes one format under the name of another."""

import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from somnod.cli.main import main
from support.stores import recording

pytestmark = pytest.mark.usefixtures("service_folder")


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture
def stored(tmp_path):
    with recording(tmp_path / "data") as tape:
        tape.sleep(20)
    return f"--data-dir {tmp_path / 'data'}"


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("report -o night.pdf", "--print-to-pdf=night.pdf"),
        ("report -o night.PDF", "write night.html, open it in a browser"),
        ("report -o night.docx", "end it in .html"),
        ("report -o night.html.gz", "end it in .html"),
        ("analyze ../film.csv --rate 10 --report night.Pdf", "--print-to-pdf=night.Pdf"),
        ("analyze ../film.csv --rate 10 --report night.json", "end it in .html"),
        ("compare missing.edf --report night.pdf", "--print-to-pdf=night.pdf"),
        ("export -o night.pdf", "use `somnod report`"),
        ("simulate night.edf --truth truth.csv", "end it in .json"),
    ],
)
def test_a_name_that_says_another_format_is_refused_before_the_work(line, remedy):
    Path("../film.csv").write_text("bed\n" + "1\n2\n" * 200)
    result = run(line)
    assert (result.exit_code, result.stdout, list(Path().iterdir())) == (1, "", [])
    assert remedy in result.output


@pytest.mark.parametrize("name", ["night", "night.HTM", "night.2026-01-16", "night.pdf.html"])
def test_a_report_takes_its_own_ending_none_or_an_unknown_one(stored, name):
    assert run(f"report -o {name} {stored}").exit_code == 0
    assert Path(name).read_text().lower().startswith("<!doctype html>")


@pytest.mark.parametrize("name", ["night", "night.JSON", "night.dat", "night.txt"])
def test_so_does_an_export(stored, name):
    result = run(f"export -o {name} --format json {stored}")
    assert (result.exit_code, result.stderr) == (0, "")
    assert json.loads(Path(name).read_text())["id"] == 1


@pytest.mark.parametrize(
    ("line", "file", "start", "note"),
    [
        ("export -o night.CSV --format edf", "night.CSV", b"0       ", "is EDF+, although its name says .CSV"),
        ("export -o night.edf --format json", "night.edf", b"{", "is JSON, although its name says .edf"),
        ("export -o night.xls --format csv", "night.xls", b"time,", "is CSV, although its name says .xls"),
        ("backup nights.tar.gz", "nights.tar.gz/somnod.db", b"SQLite", "is a folder, although its name says .gz"),
        ("backup 2026-01-16.db", "2026-01-16.db/somnod.db", b"SQLite", "is a folder, although its name says .db"),
    ],
)
def test_a_script_that_says_what_it_wants_keeps_working_and_gets_a_note(stored, line, file, start, note):
    result = run(f"{line} {stored}")
    assert result.exit_code == 0
    assert Path(file).read_bytes().startswith(start)
    assert note in result.stderr


def test_a_folder_that_exists_is_used_whatever_its_name(stored):
    Path("nights.db").mkdir()
    assert run(f"backup nights.db {stored}").exit_code == run(f"export -o nights.db {stored}").exit_code == 0
    assert {path.suffix for path in Path("nights.db").iterdir()} == {".db", ".edf"}


def test_a_report_belongs_to_the_owner_of_its_folder(stored):
    """Under sudo, that is the user whose browser is to print it."""
    if os.geteuid() == 0:
        os.chown(".", 12345, 12345)
    run(f"report -o night.html {stored}")
    assert Path("night.html").stat().st_uid == Path().stat().st_uid
