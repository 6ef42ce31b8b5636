"""`somnod compare`, as the installed command."""

import json

import edfio
import pytest

from somnod.channels import Channel
from support.daemon import sleeper, somnod
from support.page import chromium

SCORED = "onset_s,duration_s,type\n120,30,Central Apnea\n200,15,Hypopnea\n160,9,<b>Snore</b>\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three copies of a recording with one pause. The scoring of b is damaged, and c's has no event."""
    folder = tmp_path_factory.mktemp("compare")
    flow = sleeper("breathe 120; central 30; breathe 90", [Channel("nasal", 25)]).signals()["nasal"]
    edf = edfio.Edf([edfio.EdfSignal(flow, 25, label="Puff")], annotations=[edfio.EdfAnnotation(120, 30, "Apnea")])
    for name, scored in {"a": SCORED, "b": "<PSGAnnotation>", "c": "onset_s,duration_s,type\n"}.items():
        edf.write(folder / f"{name}.edf")
        (folder / f"{name}-scored.txt").write_text(scored)
    return folder


def compare(*arguments):
    return somnod("compare", *arguments, "--channel", "nasal=Puff")


def test_the_scoring_may_be_in_the_recording(folder):
    result = compare(folder / "a.edf", "--json")
    printed = json.loads(result.stdout)
    assert (result.returncode, printed["event_f1"], printed["alarms"], printed["stray_alarms"]) == (0, 1, 1, 0)
    assert (printed["reference_index"], printed["shown_index"]) == (15, None)
    assert "4 h" in printed["ungraded"]


def test_the_summary_and_the_report(folder, tmp_path):
    result = compare(folder / "a.edf", "--reference", folder / "a-scored.txt", "--report", tmp_path / "out.html")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert {"Event F1 0.667", "Hypopnea 0 % (0 of 1 found, 0 as this type)", "Stray alarms 0 of 1"} <= set(lines)
    with chromium() as browser:
        page, heard = browser.new_page(), []
        page.on("console", lambda message: heard.append(message.text))
        page.on("request", lambda request: heard.append(request.url))
        page.goto((tmp_path / "out.html").as_uri())
        scored, found = (page.locator(f'g[aria-label^="{side}"] .paired').bounding_box() for side in ("Ref", "somnod"))
        assert scored["y"] < found["y"]
        assert abs(scored["x"] - found["x"]) < scored["width"] / 4
        assert page.locator("rect.alone").text_content() == "Hypopnea, missed: 0:03:20, 15 s"
        assert "Ignored labels: <b>Snore</b> (1)" in page.inner_text("body")
        assert heard == [page.url]


def test_one_bad_file_does_not_lose_the_others(folder, tmp_path):
    files = [folder / f"{name}.edf" for name in "abcd"]
    result = compare(*files, "--reference", folder, "--json", "--report", tmp_path / "out.html")
    printed = json.loads(result.stdout)
    assert result.returncode == 1
    assert [each["event_f1"] for each in printed["recordings"]] == [2 / 3, 0]
    assert (printed["event_f1"], printed["stray_alarms"]) == (2 / 4, 1)
    assert [each["file"] for each in printed["failures"]] == [str(files[1]), str(files[3])]
    assert "b-scored.txt: its XML is damaged" in result.stderr
    assert "d.edf: cannot read it" in result.stderr
    assert "b.edf was not compared" in (tmp_path / "out.html").read_text()


def test_many_files_as_a_table(folder):
    result = compare(folder / "a.edf", folder / "c.edf", "--reference", folder / "{name}-scored.txt")
    lines = [line.split() for line in result.stdout.splitlines()]
    assert [line[:2] for line in lines[1:3]] == [["a.edf", "0.667"], ["c.edf", "0.000"]]
    assert ["Event", "F1", "0.500"] in lines


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--reference-offset", "3600"], "does not overlap the recording"),
        (["--report", "{folder}/a-scored.txt"], "would overwrite"),
        (["{folder}/c.edf"], "repeat it once for each FILE"),
    ],
)
def test_refusals(folder, more, cause):
    more = [each.format(folder=folder) for each in more]
    result = compare(folder / "a.edf", "--reference", folder / "a-scored.txt", *more)
    assert result.returncode
    assert cause in result.stderr
    assert (result.stdout, (folder / "a-scored.txt").read_text()) == ("", SCORED)
