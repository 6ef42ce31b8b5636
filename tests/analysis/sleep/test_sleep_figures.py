"""What a night makes of the estimates of its seconds."""

import pytest

from somnod.analysis.night_builder import summarize
from somnod.analysis.nights import HOUR_S
from somnod.records import shifted
from support.stores import EVENING_S, asleep, away, event


def seconds(*stretches):
    """Each stretch is its length and its estimate."""
    vitals = []
    for length_s, estimate in stretches:
        vitals += asleep(len(vitals), len(vitals) + length_s, asleep=estimate)
    return vitals


def figures(night):
    return night.asleep_s, night.sleep_latency_s, night.awake_s, night.sleep_event_count, night.sleep_index


def test_the_band_grades_the_events_in_sleep_per_hour_of_it():
    events = [event(600.0), *(event(2 * HOUR_S + 300.0 * count) for count in range(18))]
    night = summarize(seconds((HOUR_S, False), (3 * HOUR_S, True), (HOUR_S, False)) + events)
    assert figures(night) == (3 * HOUR_S, HOUR_S, HOUR_S, 18, 6.0)
    assert (night.event_index, night.graded_index, night.band) == (3.8, 6.0, "mild")


def test_time_out_of_bed_is_time_awake():
    night = summarize(seconds((100, False), (500, True)) + away(600, 900) + asleep(900, 1000, asleep=True))
    assert figures(night) == (600, 100, 300, 0, None)


@pytest.mark.parametrize("anchor_s", [0, EVENING_S + 0.37])
@pytest.mark.parametrize(("onset_s", "count"), [(99.9, 0), (100.0, 1), (199.9, 1), (200.0, 0)])
def test_an_event_is_in_sleep_if_the_second_of_its_onset_is(anchor_s, onset_s, count):
    records = [*seconds((100, False), (100, True), (100, False)), event(onset_s)]
    assert summarize(shifted(record, anchor_s) for record in records).sleep_event_count == count


def test_seconds_without_an_estimate_and_their_events_count_for_neither_side():
    night = summarize([*seconds((2 * HOUR_S, True), (HOUR_S, None), (2 * HOUR_S, True)), event(50.0), event(8000.0)])
    assert figures(night) == (4 * HOUR_S, 0, 0, 1, 0.2)


def test_a_night_that_is_mostly_without_an_estimate_keeps_the_index_per_monitored_hour():
    night = summarize([*seconds((3 * HOUR_S, True), (2 * HOUR_S, None)), event(50.0)])
    assert figures(night) == (None,) * 5
    assert (night.graded_index, night.band) == (0.2, "normal")


@pytest.mark.parametrize(("asleep_s", "awake_s"), [(2 * HOUR_S - 1, 3 * HOUR_S), (3 * HOUR_S, 0)])
def test_too_little_sleep_or_too_short_a_night_gives_no_sleep_index(asleep_s, awake_s):
    night = summarize([*seconds((asleep_s, True), (awake_s, False)), event(50.0)])
    assert figures(night) == (asleep_s, 0, awake_s, 1, None)


def test_someone_who_never_falls_asleep_has_no_time_to_fall_asleep():
    assert figures(summarize(seconds((600, False)))) == (0, None, 0, 0, None)


def test_a_probable_event_is_counted_but_is_not_the_longest_pause():
    night = summarize(
        [*seconds((600, True)), event(50.0, 15.0), event(200.0, 40.0, "obstructive_apnea", probable=True)]
    )
    assert (night.sleep_event_count, night.probable_count, night.longest_pause_s) == (2, 1, 15.0)
