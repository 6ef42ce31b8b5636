"""Which events a report shows as examples."""

import pytest
from msgspec.structs import replace

from somnod.channels import Channel
from somnod.history.importing import import_recording
from somnod.records import Event
from somnod.storage import entries
from somnod.storage.awake_marks import mark_awake
from somnod.storage.store import Store
from somnod.web.examples import clear_example_ids
from somnod.web.report import render_report
from support.daemon import sleeper
from support.stores import event

CHANNELS = [Channel("effort", 25), Channel("nasal", 25, "flow")]


@pytest.fixture
def stored(tmp_path):
    """Stores a script from time 0, and gives the store and the night."""
    with Store(tmp_path, create=True) as store:
        yield lambda script: (store, *import_recording(sleeper(script, CHANNELS), tmp_path, start_s=0))


def examples(store, night):
    """The type of each, and the minute in which it starts."""
    events = {each.id: each.event for each in store.events(night)}
    return [(events[id_].type, events[id_].onset_s // 60) for id_ in clear_example_ids(store, night)]


def test_one_of_each_type_is_shown(stored):
    store, night = stored("breathe 150; central 20; breathe 100; obstructive 20; breathe 100; central 20; breathe 90")
    assert [kind for kind, _ in examples(store, night)] == ["obstructive_apnea", "central_apnea"]


@pytest.mark.parametrize("trouble", ["move 8", "fault nasal=missing; breathe 8; fault nasal=none"])
def test_a_longer_event_beside_a_movement_or_a_fault_is_passed_over(stored, trouble):
    store, night = stored(f"breathe 150; central 30; breathe 20; {trouble}; breathe 182; central 14; breathe 90")
    assert night.summary.event_counts["central_apnea"] == 2
    assert examples(store, night) == [("central_apnea", 6)]


def test_an_event_is_passed_over_if_it_is_marked_wrong_or_its_curve_shows_nothing(stored):
    store, night = stored("breathe 150; central 20; breathe 200")
    [real] = store.events(night)
    with store.database.writing() as connection:
        invented = event(270.0, sensors=("effort", "nasal"), confidence=1.0)
        entries.add_records(connection, night.run_ids[0], [invented], live=False)
    assert len(store.records(night, Event)) == 2
    assert examples(store, night) == [("central_apnea", 2)]
    store.mark_event(night, real.id, wrong=True)
    assert "No event was clear enough" in render_report(store, [night], name="bedroom").html


def test_an_event_is_passed_over_if_marked_awake_or_outside_the_sleep_that_is_graded(stored):
    store, night = stored("breathe 150; central 20; breathe 90")
    mark_awake(store, night, 140, 160, awake=True)
    assert examples(store, night) == []
    mark_awake(store, night, 140, 160, awake=False)
    assert examples(store, night)
    assert examples(store, replace(night, summary=replace(night.summary, sleep_index=1.0))) == []


def test_the_probable_event_that_is_shown_is_neither_faint_nor_overlong(tmp_path):
    [night] = import_recording(sleeper("breathe 500", CHANNELS[:1]), tmp_path, start_s=0)
    probable = [
        event(onset_s, duration_s, "obstructive_apnea", drop=drop, sensors=("effort",), confidence=0.4, probable=True)
        for onset_s, duration_s, drop in ((120.0, 20.0, 0.1), (200.0, 90.0, 0.65), (370.0, 25.0, 0.6))
    ]
    with Store(tmp_path) as store:
        with store.database.writing() as connection:
            entries.add_records(connection, night.run_ids[0], probable, live=False)
        assert examples(store, night) == [("obstructive_apnea", 6)]
