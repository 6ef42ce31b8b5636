"""`somnod analyze`, as the installed command."""

import contextlib
import json
import os
import re
import subprocess
from pathlib import Path

import msgspec
import numpy as np
import pytest

from somnod.channels import Channel
from somnod.cli.analyze_summary import summary_lines
from somnod.history.analyze import analyze_file, analyze_recording, fold_alerts
from somnod.records import AlertChange
from somnod.web.report import report_recording
from support.daemon import SOMNOD, sleeper, somnod

PAUSE_AT_S, PAUSE_S, DURATION_S = 120, 30, 240
CONTRACT = {
    "vitals": {"time_s", "breathing_rate", "heart_rate", "in_bed"},
    "breaths": {"onset_s", "inspiration_s", "expiration_s", "pause_s"},
    "beats": {"time_s", "interval_s"},
    "events": {"onset_s", "duration_s", "detected_s", "type"},
    "alerts": {"kind", "severity", "raised_s", "cleared_s"},
}
NIGHT = sleeper(f"breathe {PAUSE_AT_S}; central {PAUSE_S}; breathe 90", [Channel("bed", 100), Channel("nasal", 100)])


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    path = tmp_path_factory.mktemp("analyze") / "night.csv"
    rows = np.column_stack([np.arange(DURATION_S * 100) / 100, *NIGHT.signals().values()])
    np.savetxt(path, rows, "%g", ",", header="My first night\nTime (s),Bed,Nasal", comments="")
    return path


@pytest.fixture(scope="module")
def printed(night):
    home = night.with_name("home")
    home.mkdir()
    result = somnod("analyze", night, "--json", env={"HOME": str(home), "XDG_DATA_HOME": str(home)})
    assert result.returncode == 0, result.stderr
    assert not list(home.iterdir()), "it stores nothing"
    return result


def test_json_keeps_the_contract(printed):
    result = json.loads(printed.stdout)
    for key, fields in CONTRACT.items():
        assert fields <= result[key][0].keys()
    assert (result["duration_s"], result["event_index"]) == (DURATION_S, None)
    assert PAUSE_AT_S < result["monitored_s"] <= DURATION_S
    assert [vitals["time_s"] for vitals in result["vitals"]] == list(range(1, DURATION_S + 1))
    [event], [alert] = result["events"], result["alerts"]
    assert (event["type"], event["onset_s"]) == ("central_apnea", pytest.approx(PAUSE_AT_S, abs=3))
    assert (alert["kind"], alert["severity"]) == ("apnea", "warning")
    assert alert["raised_s"] < PAUSE_AT_S + PAUSE_S <= alert["cleared_s"]


def test_what_was_skipped_is_said_on_standard_error(printed):
    assert printed.stderr == "Note: skipped 1 row that holds no sample.\n"


def test_the_manual_names_every_key(printed):
    manual = (Path(__file__).parents[2] / "docs/files.md").read_text()
    assert [key for key in json.loads(printed.stdout) if f"`{key}`" not in manual] == []


def test_a_file_gives_what_its_samples_give_the_python_api(printed, night):
    assert json.loads(printed.stdout) == json.loads(msgspec.json.encode(analyze_file(night)))
    direct = analyze_recording(NIGHT, summary_only=True)
    assert (direct.vitals, direct.beats) == ([], [])
    for key in ("summary", "events", "alerts"):
        assert json.loads(printed.stdout)[key] == json.loads(msgspec.json.encode(getattr(direct, key)))


def test_a_terminal_gets_a_progress_bar_a_summary_and_a_report(night, tmp_path):
    screen, terminal = os.openpty()
    command = [SOMNOD, "analyze", night, "--report", tmp_path / "report.html"]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how a terminal tells of its end
            while piece := os.read(screen, 2**16):
                shown += piece
    os.close(screen)
    assert process.returncode == 0, shown
    for expected in (
        r"Scoring night\.csv.*100%",
        r"Central apnea +1",
        r"0:0(1:5|2:0)\d +\d+ s",
        "not a medical device",
    ):
        assert re.search(expected, shown.decode()), shown.decode()
    assert "night.csv" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--channel", "nose=2"], "the roles are bed, nasal_left"),
        (["--channel", "bed=2", "--channel", "bed=3"], "bed is given twice"),
        (["--channel", "bed=Film"], "3  Nasal: numbers"),
        (["--nasal-kind", "straw"], "'cantilever', 'pyroelectric'"),
        (["--polarity", "bed=upside-down"], "choose from auto, normal, inverted"),
        (["--rate", "-1"], "from 5 to"),
        (["--report", "{night}"], "would overwrite"),
        (["--report", "{night}.missing/report.html"], "create the folder"),
    ],
)
def test_a_wrong_option_gets_one_message(night, options, message):
    result = somnod("analyze", night, *(option.format(night=night) for option in options))
    assert (result.returncode > 0, result.stdout) == (True, "")
    assert message in result.stderr


def test_an_alert_keeps_its_highest_severity_and_stays_open_if_never_cleared():
    def step(time_s, raised_s, state, severity):
        return AlertChange(time_s=time_s, raised_s=raised_s, kind="apnea", state=state, severity=severity, message="")

    steps = [step(20, 20, "raised", "warning"), step(60, 20, "escalated", "critical")]
    steps += [step(70, 20, "cleared", "warning"), step(200, 200, "raised", "warning")]
    folded = [(alert.severity, alert.raised_s, alert.cleared_s) for alert in fold_alerts(steps)]
    assert folded == [("critical", 20, 70), ("warning", 200, None)]


def test_a_config_sets_the_alert_limits(night, printed, tmp_path):
    (tmp_path / "somnod.toml").write_text("[alerts]\napnea_s = 15\n")
    result = somnod("analyze", night, "--json", "--config", tmp_path / "somnod.toml")
    [early], [usual] = (json.loads(each.stdout)["alerts"] for each in (result, printed))
    assert early["raised_s"] < usual["raised_s"]


def test_bad_samples_are_totalled_in_the_analysis_its_text_and_its_report():
    recording = sleeper("breathe 60; fault nasal=glitches; breathe 100; leave; empty 100", NIGHT.channels)
    analysis = analyze_recording(recording, summary_only=True)
    total, in_night = analysis.bad_samples["nasal"], analysis.summary.bad_samples["nasal"]
    assert (total, in_night) == (pytest.approx(200, rel=0.3), pytest.approx(100, rel=0.3))
    assert re.search(rf"Bad samples .* {total} \(\d+ outside the night\)", "\n".join(summary_lines(analysis)))
    assert re.search(rf"Bad samples that were replaced: .* {in_night}", report_recording(recording, name="night").html)
