"""The set-up of a night, and how far off its grade may be. Nothing here depends on the measured figures."""

import itertools

import pytest

from somnod.analysis import grading
from somnod.analysis.grading import INDEX_ERRORS, IndexErrors, Setup, likely_range, neighbouring_band, night_setup
from support.summaries import MONITORED_S, night_of


@pytest.mark.parametrize(
    ("roles", "name"),
    [
        (["bed"], "effort"),
        (["effort", "spo2"], "effort+spo2"),
        (["nasal_left"], "airflow"),
        (["nasal", "spo2"], "airflow+spo2"),
        (["nasal", "effort"], "airflow+effort"),
        (["nasal_right", "bed", "spo2"], "airflow+effort+spo2"),
    ],
)
def test_each_set_up_has_its_own_errors(monkeypatch, roles, name):
    monkeypatch.setitem(INDEX_ERRORS, name, IndexErrors(spread=9, within=1, people=1))
    assert likely_range(100, Setup.of(roles)) == (1, 361)


@pytest.mark.parametrize("setup", [Setup(*has) for has in itertools.product((True, False), repeat=4)])
def test_the_range_holds_the_index_and_grows_with_it(setup):
    (low, high), (severe_low, severe_high) = likely_range(1.0, setup), likely_range(60.0, setup)
    assert 0 <= low < 1 < high
    assert severe_low < 60 < severe_high
    assert high - low < (severe_high - severe_low) / 2


def test_the_set_up_is_what_worked_for_most_of_the_night():
    lost_early, lost_late = ({"good": share * MONITORED_S, "flat": (1 - share) * MONITORED_S} for share in (0.2, 0.7))
    night = night_of(3.0, quality_s={"bed": lost_late, "nasal": lost_early, "spo2": {"missing": MONITORED_S}})
    assert night_setup(night) == Setup(airflow=False, film=True, belt=False, oximeter=False)


def test_only_an_index_near_an_edge_has_a_neighbouring_band():
    near = {4.6: "mild", 5.0: "normal", 14.0: "moderate", 16.0: "mild", 29.9: "severe", 32.0: "moderate"}
    expected = near | dict.fromkeys((0.0, 2.0, 10.0, 22.0, 60.0))
    assert {index: neighbouring_band(index) for index in expected} == expected


@pytest.mark.parametrize(
    ("index", "fields", "expected"),
    [
        (14.9, {}, False),
        (15.0, {}, True),
        (12.0, {"sleep_index": 16.0}, True),
        (1.0, {"spo2_under_90_s": 20}, False),
        (1.0, {"spo2_under_90_s": 600}, True),
        (1.0, {"alert_counts": {"low_spo2": 1}}, True),
    ],
)
def test_a_moderate_night_or_low_oxygen_needs_following_up(index, fields, expected):
    assert grading.needs_follow_up(night_of(index, **fields)) == expected
