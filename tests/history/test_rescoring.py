import json

import msgspec
import numpy as np
import pytest

from somnod.analysis.engine import Engine
from somnod.channels import Channel
from somnod.config.limits import AlertLimits
from somnod.config.schema import StorageConfig
from somnod.errors import SomnodError
from somnod.history.rescoring import rescore_night
from somnod.records import Event
from somnod.sources.simulator.simulation import Simulation
from somnod.status import AlertNotice
from somnod.storage import entries
from somnod.storage.awake_marks import mark_awake
from somnod.storage.store import Store
from support.stores import EVENING_S, asleep, event, notice, recording, row_counts

CHANNELS = (Channel("bed", 50), Channel("nasal", 12.5, "thermistor"), Channel("spo2", 1))


def simulation(script, **options):
    return Simulation(script, CHANNELS, seed=1, **options)


def monitor(data_dir, script, anchor_s):
    """As the daemon does it, with samples that storing has to round."""
    limits = AlertLimits(apnea_s=15)
    engine, noise = Engine(CHANNELS, limits=limits), np.random.default_rng(0)
    with recording(data_dir, anchor_s, channels=CHANNELS, limits=limits) as tape:
        for block in simulation(script, block_s=1).blocks():
            volts = {role: (block[role] + noise.random(len(block[role]))) / 819 for role in ("bed", "nasal")}
            tape.recorder.add_observations(engine.feed(tape.recorder.add_block({**block, **volts})))
        tape.recorder.add_observations(engine.finish())


def scored_poorly(data_dir, **options):
    """A night with a pause at 120 s, which was given the wrong type, and an event that never was."""
    with recording(data_dir, channels=CHANNELS, **options) as tape:
        tape.recorder.add_block(simulation("breathe 120; central 30; breathe 150").signals())
        tape.recorder.add_observations([*asleep(0, 300), event(122.5, kind="hypopnea"), event(240.0)])
        tape.recorder.add_alert(notice("announced", EVENING_S + 260))


def everything(store):
    """To 9 decimals: numpy's sums differ in their last bit with the length of a block."""
    night = store.night(1)
    text = msgspec.json.encode([store.records(night, kind) for kind in entries.OBSERVATION_TYPES])
    return night, json.loads(text, parse_float=lambda number: round(float(number), 9))


def test_rescoring_gives_the_live_result_also_across_a_restart_and_a_gap(tmp_path):
    monitor(tmp_path, "breathe 130; central 30; breathe 100; fault all=missing; breathe 20", EVENING_S + 0.37)
    monitor(tmp_path, "breathe 130; obstructive 25; breathe 60; turn; breathe 30", EVENING_S + 400.81)
    with Store(tmp_path) as store:
        live = everything(store)
        assert (live[0].summary.event_count, live[0].run_ids) == (2, (1, 2))
        with store.database.writing() as connection:  # so that what is compared can only come from the signals
            for run_id in (1, 2):
                entries.erase_records(connection, run_id, entries.OBSERVATION_TYPES, 0, 250)
        rescore_night(store, live[0])
        assert everything(store) == live


def test_a_new_result_replaces_the_old_and_keeps_the_note_the_marks_and_what_was_announced(tmp_path):
    scored_poorly(tmp_path)
    with Store(tmp_path) as store:
        store.set_note(store.night(1), "wine")
        for stored in store.events(store.night(1)):
            store.mark_event(store.night(1), stored.id, wrong=True)
        night = rescore_night(store, store.night(1))
        assert (night.id, night.note, night.wrong_count, night.summary.event_count) == (1, "wine", 1, 1)
        assert [(each.event.type, each.wrong) for each in store.events(night)] == [("central_apnea", True)]
        assert [alert.id for alert in store.records(night, AlertNotice)] == ["announced"]
        rows = row_counts(tmp_path)
        assert (rescore_night(store, night), row_counts(tmp_path)) == (night, rows)


def test_a_stretch_that_is_marked_awake_stays_and_takes_out_what_is_now_found_in_it(tmp_path):
    scored_poorly(tmp_path)
    with Store(tmp_path) as store:
        mark_awake(store, store.night(1), EVENING_S, EVENING_S + 300, awake=True)
        before = store.night(1).corrections
        night = rescore_night(store, store.night(1))
    assert (before.awake_event_count, before.monitored_s) == (2, 300)
    assert (night.corrections.awake_marks, night.corrections.awake_event_count) == (before.awake_marks, 1)
    assert night.corrections.monitored_s == night.summary.monitored_s < 300


def test_a_night_without_its_raw_signals_keeps_its_scoring(tmp_path):
    scored_poorly(tmp_path, config=StorageConfig(record_raw=False))
    with Store(tmp_path) as store:
        with pytest.raises(SomnodError, match="raw signals are not all there"):
            rescore_night(store, store.night(1))
        assert len(store.records(store.night(1), Event)) == 2
