"""`somnod demo`, as a newcomer runs it."""

import re
import signal

import numpy as np

from somnod.analysis.engine import Engine
from somnod.records import Event
from somnod.service.demo import tonight
from support.daemon import SOMNOD, Process, fetch, sleeper, somnod
from support.servers import wait_for


def test_it_shows_vitals_a_pause_its_alert_and_event_and_leaves_nothing(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    with Process(tmp_path, [SOMNOD, "demo", "--speed", "5", "--nights", "0"], {"TMPDIR": str(scratch)}) as demo:
        demo.wait_logged("Event scored: central apnea")
        url = re.search(r"The page: (\S+)", demo.log)[1]
        assert fetch(f"{url}api/info")["label"] == "Simulated sleeper"
        wait_for(lambda: re.search(r"breathing [\d.]+/min, heart \d+/min", demo.log), "the vitals")
        assert demo.stop(signal.SIGINT) == 0
    assert demo.log.index("Alert apnea raised") < demo.log.index("Alert apnea cleared")
    assert list(scratch.iterdir()) == []


def test_its_first_event_is_scored_within_a_minute():
    simulation = tonight()
    engine = Engine(simulation.channels)
    found = (each for block in simulation.blocks() for each in engine.feed(block))
    assert next(each for each in found if isinstance(each, Event)).detected_s <= 60


def test_it_replays_a_file_to_its_end(tmp_path):
    signal_of_bed = sleeper("breathe 90; central 30; breathe 30").signals()["bed"]
    np.savetxt(tmp_path / "night.csv", signal_of_bed, fmt="%d", header="bed", comments="")
    result = somnod("demo", tmp_path / "night.csv", "--rate", 100, "--speed", 200)
    assert result.returncode == 0
    for text in ("Replay of night.csv", "Blind spots", "Alert apnea raised", "Event scored", "The recording has ended"):
        assert text in result.stdout


def test_a_file_that_is_missing_gets_one_message(tmp_path):
    result = somnod("demo", tmp_path / "night.edf")
    assert (result.returncode, len(result.stderr.splitlines()), result.stdout) == (1, 1, "")
