import itertools

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnod.analysis.night_builder import summarize
from somnod.analysis.night_tracker import NightTracker
from somnod.analysis.nights import HOUR_S, index_band, instant_s
from somnod.records import AlertChange, CheyneStokesRun, Desaturation, HeartVariability
from support.stores import asleep, away, event


def nights_of(observations):
    tracker = NightTracker()
    return tracker.feed(observations) + tracker.finish()


def spans_of(observations):
    return [(night.start_s, night.end_s) for night in nights_of(observations)]


def test_a_night_runs_from_lying_down_to_getting_up_and_survives_the_toilet():
    (night,) = nights_of(away(0, 500) + asleep(500, 9000) + away(9000, 9400) + asleep(9400, 20000) + away(20000, 22000))
    assert (night.start_s, night.end_s, night.time_in_bed_s, night.monitored_s) == (500, 20000, 19100, 19100)
    assert (night.bed_exits, night.unmonitored_s, night.is_nap) == (1, {"out_of_bed": 400}, False)


def test_a_night_ends_by_itself_an_hour_after_the_sleeper_has_left():
    tracker = NightTracker()
    assert tracker.feed(asleep(0, 1000) + away(1000, 1000 + HOUR_S)) == []
    assert [night.end_s for night in tracker.feed(away(1000 + HOUR_S, 1001 + HOUR_S))] == [1000]
    assert tracker.current() is None


def test_a_nap_is_its_own_record():
    nap, night = nights_of(asleep(0, 2400) + away(2400, 9000) + asleep(9000, 21000))
    assert (nap.is_nap, nap.time_in_bed_s, night.is_nap, night.start_s) == (True, 2400, False, 9000)


def test_a_bed_that_is_never_left_gives_no_47_hour_night():
    assert spans_of(asleep(0, 47 * HOUR_S)) == [(0, 57600), (57600, 115200), (115200, 47 * HOUR_S)]


def test_without_a_bed_film_monitoring_delimits_the_night():
    def off(start_s, end_s):
        return asleep(start_s, end_s, in_bed=None, unmonitored="no_signal")

    (night,) = nights_of(
        off(0, 99) + asleep(99, 700, in_bed=None) + off(700, 800) + asleep(800, 999, in_bed=None) + off(999, 2000)
    )
    assert (night.start_s, night.end_s, night.time_in_bed_s, night.monitored_s) == (99, 999, 900, 800)
    assert night.bed_exits is None


def test_an_empty_bed_is_no_night():
    assert nights_of(away(0, 5000)) == []


def test_sitting_up_is_no_bed_exit():
    assert summarize(asleep(0, 100) + away(100, 110) + asleep(110, 200)).bed_exits == 0


def test_what_happens_after_getting_up_is_not_part_of_the_night():
    lost = AlertChange(time_s=900, raised_s=900, kind="signal_lost", severity="warning", state="raised", message="")
    assert nights_of([*asleep(0, 600), *away(600, 1000), lost])[0].alert_counts == {}
    assert nights_of([*asleep(0, 600), lost, *asleep(1000, 1001)])[0].alert_counts == {"signal_lost": 1}


def test_the_index_counts_per_hour_of_monitoring_by_type_and_by_hour():
    vitals = asleep(0, 4 * HOUR_S) + asleep(4 * HOUR_S, 5 * HOUR_S, unmonitored="movement", moving=True)
    apneas = [event(100.0 * number, 10 + number) for number in range(1, 33)]
    hypopneas = [event(HOUR_S + 100.0 * number, 90, "hypopnea", confirmed=False) for number in range(8)]
    night = summarize(vitals + apneas + hypopneas)
    assert (night.event_index, night.band, night.ungraded) == (10, "mild", None)
    assert night.index_by_type == {"central_apnea": 8, "hypopnea": 2}
    assert [hour.event_index for hour in night.hours] == [32, 8, 0, 0, None]
    assert [hour.band for hour in night.hours] == ["severe", "mild", "normal", "normal", None]
    assert (night.longest_pause_s, night.unconfirmed_count, night.movement_s) == (42, 8, HOUR_S)


def test_too_little_monitoring_gives_no_index_and_says_why():
    night = summarize([*asleep(0, 4 * HOUR_S - 1), event(50.0)])
    assert (night.event_index, night.band, night.index_by_type, night.event_count) == (None, None, {}, 1)
    assert night.ungraded == "3 h 59 min monitored; an index needs 4 h"


@pytest.mark.parametrize(
    ("index", "band"),
    [(0, "normal"), (4.9, "normal"), (5, "mild"), (15, "moderate"), (29.9, "moderate"), (30, "severe")],
)
def test_bands_start_at_5_15_and_30(index, band):
    assert index_band(index) == band


def test_ranges_ignore_stray_readings_and_resting_rates_ignore_restless_time():
    restless = [each for start in range(400, 1400, 100) for each in asleep(start, start + 100, heart_rate=80.0)]
    restless[::100] = [msgspec.structs.replace(each, moving=True, heart_rate=170.0) for each in restless[::100]]
    night = summarize(asleep(0, 400, heart_rate=55.0) + restless)
    assert msgspec.structs.astuple(night.heart_rate) == (55, 80, 80)
    assert night.resting_heart_rate == 55


def test_oxygen_figures_count_only_time_with_a_reading():
    falls = [Desaturation(onset_s=n * 100.0, duration_s=20, drop_percent=4, lowest_percent=88) for n in range(1, 7)]
    vitals = asleep(0, 7000, spo2=96.0) + asleep(7000, 7100, spo2=90.0) + asleep(7100, 7200, spo2=88.0)
    night = summarize(vitals + asleep(7200, 9000) + falls)
    assert (night.desaturation_index, night.spo2_under_90_s, night.lowest_spo2) == (3, 100, 88)


def test_figures_that_no_sensor_supports_are_null():
    night = summarize(asleep(0, 100, heart_rate=None))
    assert {night.heart_rate, night.rmssd_ms, night.spo2, night.spo2_under_90_s, night.desaturation_index} == {None}


def test_heart_variability_is_the_median_of_its_windows():
    windows = [HeartVariability(time_s=300 * n, rmssd_ms=ms, sdnn_ms=2 * ms) for n, ms in enumerate((30, 40, 200), 1)]
    night = summarize(asleep(0, 900) + windows)
    assert (night.rmssd_ms, night.sdnn_ms) == (40, 80)


@pytest.mark.parametrize(("hours", "count", "meets_rule"), [(2, 10, True), (2, 9, False), (1, 30, False)])
def test_cheyne_stokes_takes_5_events_an_hour_over_2_hours(hours, count, meets_rule):
    run = CheyneStokesRun(onset_s=100, duration_s=600, cycle_s=60, event_count=count)
    night = summarize([*asleep(0, hours * HOUR_S), run])
    assert (night.cheyne_stokes, night.cheyne_stokes_s) == (meets_rule, 600)


def test_quality_is_timed_for_each_sensor():
    night = summarize(asleep(0, 60, quality={"bed": "good", "nasal": "flat"}) + asleep(60, 70, quality={"bed": "hum"}))
    assert night.quality_s == {"bed": {"good": 60, "hum": 10}, "nasal": {"flat": 60}}


@given(st.lists(st.integers(0, 4700), max_size=6))
def test_nights_do_not_depend_on_how_observations_are_cut(cuts):
    observations = asleep(0, 300) + away(300, 4000) + asleep(4000, 4700) + [event(100.0), event(4100.0)]
    observations.sort(key=lambda each: getattr(each, "detected_s", instant_s(each)))
    tracker, edges = NightTracker(), [0, *sorted(cuts), len(observations)]
    found = [night for start, end in itertools.pairwise(edges) for night in tracker.feed(observations[start:end])]
    assert found + tracker.finish() == nights_of(observations)
    assert [night.event_count for night in found] == [1]


def blind(start_s, end_s):
    return asleep(start_s, end_s, in_bed=None, unmonitored="no_signal")


def signal_lost(time_s):
    return AlertChange(
        time_s=time_s, raised_s=time_s, kind="signal_lost", severity="warning", state="raised", message=""
    )


def test_a_night_that_ends_by_losing_its_signals_runs_on_to_the_alert_and_no_further():
    (night,) = nights_of([*asleep(0, 600), *blind(600, 3000), signal_lost(610), signal_lost(965)])
    assert (night.end_s, night.alert_counts, night.unmonitored_s) == (610, {"signal_lost": 1}, {"no_signal": 10})


@given(st.randoms(use_true_random=False))
def test_a_summary_is_the_night_that_the_daemon_stores_whenever_its_records_arrive(random):
    observations = blind(0, 50) + asleep(50, 200) + blind(200, 400)
    records = [signal_lost(10), event(50.5), event(199.5), signal_lost(210), event(300.0)]
    (expected,) = nights_of(observations + records)
    assert (expected.start_s, expected.end_s, expected.event_count) == (50, 210, 2)
    for record in records:
        observations.insert(random.randrange(len(observations)), record)
    assert summarize(observations) == expected


def test_a_night_includes_the_seconds_that_it_took_to_find_the_sleeper():
    observations = blind(0, 50) + asleep(50, 65, in_bed=None, unmonitored="starting") + asleep(65, 600)
    for night in (summarize(observations), *nights_of(observations)):
        assert (night.start_s, night.time_in_bed_s, night.unmonitored_s) == (50, 550, {"starting": 15})


def test_a_start_that_found_nobody_does_not_begin_a_later_night():
    (night,) = nights_of(asleep(0, 15, in_bed=None, unmonitored="starting") + asleep(9000, 9600))
    assert night.start_s == 9000


def test_a_summary_of_several_nights_is_their_sum():
    observations = [*asleep(0, 300), event(100.0), *away(300, 5000), signal_lost(2000), *asleep(5000, 5400)]
    night = summarize(observations)
    assert (night.start_s, night.end_s, night.monitored_s, night.event_count) == (0, 5400, 700, 1)
    assert (night.unmonitored_s, night.alert_counts, night.bed_exits) == ({}, {}, 0)


def test_a_summary_without_a_night_says_why():
    assert summarize(blind(0, 100)).unmonitored_s == {"no_signal": 100}


def test_bad_samples_are_added_up_for_each_sensor():
    night = summarize(asleep(0, 5, bad_samples={"bed": 2}) + asleep(5, 8, bad_samples={"bed": 1, "nasal": 4}))
    assert night.bad_samples == {"bed": 13, "nasal": 12}
