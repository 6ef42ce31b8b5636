"""Small breaths that are events, and the kinds that real healthy nights show, on simulated sleepers."""

import os

import pytest

from support.bedroom import BELT, OXIMETER, SETUPS, sleep

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("SOMNOD_SEEDS", "3"))))

FLOW = SETUPS["flow"]
SENSORS = {"belt": (BELT,), "film": SETUPS["bed"], "flow": FLOW, "belt+flow": SETUPS["belt+flow"]}
on_each = pytest.mark.parametrize("sensors", SENSORS.values(), ids=SENSORS)


@on_each
def test_the_shallow_breaths_after_a_sigh_are_no_event(sensors, seed):
    script = "breathe 200; repeat 3; sigh; breathe 6; breathe 16 depth=0.5; breathe 200 depth=1; end"
    assert sleep(script, sensors, seed).events == []


@pytest.mark.parametrize("sensors", [SENSORS["film"], SETUPS["both"]], ids=["film", "film+nostrils"])
def test_breathing_that_settles_after_a_movement_is_no_event(sensors, seed):
    script = "breathe 200; repeat 3; move; breathe 20 depth=1.2; breathe 20 depth=0.55; breathe 200 depth=1; end"
    assert sleep(script, sensors, seed).events == []


@on_each
def test_half_an_hour_of_restless_waking_stays_in_the_normal_band(sensors, seed):
    assert len(sleep("breathe 120; awake 30m fidgets=60; breathe 60", sensors, seed).events) <= 2


def test_a_belt_that_shifts_to_a_lower_gain_and_back_shows_no_event(seed):
    there, back = "turn 3 shake=0.05 gain=0.4 offset=0.8", "turn 3 shake=0.05 gain=1 offset=-0.8"
    assert sleep(f"breathe 200; {there}; breathe 25; {back}; breathe 100", (BELT,), seed).events == []


def test_a_second_sensor_adds_no_event_to_a_healthy_night(seed):
    script = "breathe 200; repeat 6; breathe 25 depth=0.65; breathe 200 depth=1 sighs=20; end"
    assert len(sleep(script, (*FLOW, BELT), seed).events) <= len(sleep(script, FLOW, seed).events) <= 1


@pytest.mark.parametrize(("fall_percent", "confirmed"), [(0, []), (4, [True])])
def test_with_an_oximeter_a_drop_of_40_percent_needs_a_desaturation(fall_percent, confirmed, seed):
    script = f"breathe 200; hypopnea 25 airflow=0.6 desaturation={fall_percent}; breathe 90"
    assert [event.confirmed for event in sleep(script, (*FLOW, OXIMETER), seed).events] == confirmed


def test_a_shallow_dip_counts_within_a_run_of_apneas_and_not_alone(seed):
    dip = "hypopnea 20 airflow=0.62; breathe 60"
    assert sleep(f"breathe 300; {dip}", FLOW, seed).events == []
    in_run = sleep(f"breathe 120; repeat 6; central 20; breathe 35; end; {dip}", FLOW, seed)
    assert [event.type for event in in_run.events] == ["apnea"] * 6 + ["hypopnea"]
