"""Stretches that are marked awake, in a night of five hours whose first hour is estimated as awake."""

import shutil

import pytest

from somnod.errors import SomnodError
from somnod.records import Vitals
from somnod.storage import entries
from somnod.storage.awake_marks import mark_awake
from somnod.storage.backup import back_up
from somnod.storage.deletion import delete_night
from somnod.storage.store import Store
from support.stores import EVENING_S, asleep, event, recording, row_counts, store_sleep_night, stored_nights

HOUR_S = 3600


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    return store_sleep_night(tmp_path_factory.mktemp("scored"))


@pytest.fixture
def store(scored, tmp_path):
    with Store(shutil.copytree(scored, tmp_path / "data")) as store:
        yield store


def mark(store, start_s, end_s, *, awake=True, night_id=1):
    """Takes seconds from the evening's start."""
    mark_awake(store, store.night(night_id), EVENING_S + start_s, EVENING_S + end_s, awake=awake)
    return store.night(night_id)


def marks(night):
    return [(start_s - EVENING_S, end_s - EVENING_S) for start_s, end_s in night.corrections.awake_marks]


def figures(night):
    return night.corrected_index, night.corrected_asleep_s, night.corrected_sleep_index


def test_a_stretch_takes_its_events_and_its_time_out_and_can_be_undone(store):
    before = store.night(1)
    assert figures(before) == (before.summary.event_index, 4 * HOUR_S, before.summary.sleep_index)
    night = mark(store, 2400, 5400)  # of its 5 events, 3 are in its 30 min of sleep; 5 min of it were not monitored
    assert figures(night) == (round(25 / (4 + 10 / 60), 1), 3.5 * HOUR_S, round(21 / 3.5, 1))
    assert night.summary == before.summary
    assert [each.event.onset_s - EVENING_S for each in store.events(night) if each.marked_awake] == [
        2400.5 + 600 * count for count in range(5)
    ]
    assert mark(store, 2400, 5400, awake=False) == before


def test_an_event_belongs_to_the_stretch_in_which_it_starts(store):
    night = mark(store, 4201, 4800)
    assert (night.corrections.awake_event_count, night.corrections.asleep_s) == (0, 599)
    assert mark(store, 4800, 4801).corrections.sleep_event_count == 1


def test_a_wrong_event_leaves_the_sleep_index_only_if_it_was_in_sleep_and_leaves_it_once(store):
    events = store.events(store.night(1))
    for number, sleep_index in ((0, 24 / 4), (10, 23 / 4)):
        store.mark_event(store.night(1), events[number].id, wrong=True)
        assert store.night(1).corrected_sleep_index == round(sleep_index, 1)
    night = mark(store, 6000, 6001)
    assert (night.corrections.awake_event_count, night.corrections.sleep_event_count) == (0, 1)


def test_marks_that_overlap_or_touch_become_one_and_any_part_can_be_taken_off(store):
    for stretch in ((3000, 4000), (3500, 4500), (3600, 3700), (4500, 5000), (7000.4, 7099.6)):
        night = mark(store, *stretch)
    assert (marks(night), night.corrections.asleep_s) == ([(3000, 5000), (7000, 7100)], 1500)
    night = mark(store, 3900, 4300, awake=False)
    assert marks(night) == [(3000, 3900), (4300, 5000), (7000, 7100)]
    assert (night.corrections.asleep_s, night.corrections.sleep_event_count) == (1100, 2)


def test_a_night_that_is_marked_wholly_awake_has_no_corrected_index(store):
    night = mark(store, -1e9, 1e300)
    assert (marks(night), figures(night)) == ([(0, 5 * HOUR_S)], (None, 0, None))
    left_out, summary = night.corrections, night.summary
    assert (left_out.awake_event_count, left_out.monitored_s) == (summary.event_count, summary.monitored_s)
    assert left_out.sleep_event_count == summary.sleep_event_count


def test_without_a_sleep_estimate_the_event_index_is_corrected(tmp_path):
    with Store(store_sleep_night(tmp_path, estimated=False)) as store:
        night = mark(store, 0, 60)
    assert figures(night) == (round(29 / (5 - 6 / 60), 1), None, None)
    assert night.corrected_graded_index == night.corrected_index


def test_marks_outlast_a_backup_and_the_vitals_and_go_with_the_night(store, tmp_path):
    night = mark(store, 2400, 5400)
    (tmp_path / "backup").mkdir()
    back_up(store, tmp_path / "backup")
    assert stored_nights(tmp_path / "backup") == [night]
    with store.database.writing() as connection:
        entries.erase_records(connection, 1, [Vitals], 0, 5 * HOUR_S)
    assert store.night(1) == night
    with pytest.raises(SomnodError, match="vitals are no longer stored"):
        mark(store, 0, 60)
    assert marks(mark(store, 2400, 3600, awake=False)) == [(3600, 5400)]
    delete_night(store, night)
    assert row_counts(tmp_path / "data") == {"runs": 1}
    with pytest.raises(SomnodError, match="deleted"):
        mark_awake(store, night, EVENING_S, EVENING_S + 60, awake=False)


def test_a_mark_outlasts_a_restart_and_a_clock_step_and_takes_in_an_event_that_is_scored_later(tmp_path):
    with recording(tmp_path) as tape, Store(tmp_path) as store:
        tape.sleep(400)
        tape.settle()
        mark(store, 300, 400)
        tape.recorder.add_observations([event(390.0)])
        tape.recorder.reanchor(EVENING_S + 500)
        tape.sleep(10)
    with recording(tmp_path, EVENING_S + 1000.6, clock_trusted=True) as tape:
        tape.recorder.add_observations([*asleep(0, 100, asleep=True), event(0.2), event(99.9)])
    with Store(tmp_path) as store:
        (night,) = store.nights()
        assert (marks(night), night.corrections.awake_event_count) == ([(800, 900)], 1)
        night = mark(store, 850, 2000)
        assert marks(night) == [(800, 1100)]
        left_out = night.corrections
        assert (left_out.awake_event_count, left_out.monitored_s, left_out.asleep_s) == (3, 210, 100)
