"""Asleep or awake, on simulated sleepers. The accuracy on real people is measured by tests/accuracy/fit_sleep.py."""

import math

import numpy as np
import pytest

from somnod.analysis.sleep import EPOCH_S
from somnod.analysis.sleep.heart import HeartHistory
from somnod.channels import Channel
from somnod.sources.simulator.simulation import Simulation
from support.bedroom import observe, sleep

FILM = (Channel("bed", 25),)
NOSE = Channel("nasal", 10, "flow")


def estimates(night, start_min, end_min=math.inf):
    return [vitals.asleep for vitals in night.vitals(60 * start_min, 60 * end_min)]


def share_asleep(night, start_min, end_min=math.inf):
    return np.mean(estimates(night, start_min, end_min))


@pytest.mark.parametrize("seed", range(3))
def test_lying_awake_is_told_from_sleep_and_a_turn_wakes_nobody(seed):
    night = sleep("awake 15m fidgets=60; breathe 20m; turn; breathe 10m; awake 15m fidgets=90; breathe 15m", FILM, seed)
    assert share_asleep(night, 1, 15) == 0
    assert share_asleep(night, 27, 45) == 1
    assert share_asleep(night, 52, 60) < 0.2
    assert share_asleep(night, 72) == 1


@pytest.mark.parametrize(("seed", "stir_s"), [(0, 8), (1, 4), (2, 4)])
@pytest.mark.parametrize("channels", [FILM, (*FILM, NOSE)], ids=["film", "film and nose"])
def test_severe_apnea_with_a_stir_every_minute_is_sleep(channels, seed, stir_s):
    night = sleep(f"breathe 2m; repeat 40; obstructive 28 stir={stir_s}; breathe 27; end", channels, seed)
    assert share_asleep(night, 18) > 0.95


def test_a_long_movement_is_waking_at_once_and_so_is_an_empty_bed():
    night = sleep("breathe 20m; move 30; breathe 570; leave; empty 292; return; breathe 15m", FILM)
    assert set(estimates(night, 15, 20)) == set(estimates(night, 28, 30)) == set(estimates(night, 48)) == {True}
    assert set(estimates(night, 20.35, 20.5)) == set(estimates(night, 31, 37)) == {False}


def test_an_hour_out_of_bed_starts_afresh():
    night = sleep("breathe 15m heart=50; leave; empty 3882 heart=70; return; breathe 20m", FILM)
    assert (share_asleep(night, 81, 87), share_asleep(night, 95)) == (0, 1)


def test_breathing_sensors_alone_give_no_estimate():
    assert set(estimates(sleep("awake 5m; breathe 15m", (Channel("effort", 10), NOSE)), 0)) == {None}


@pytest.mark.parametrize("fault", ["missing", "unplugged", "clipped"])
def test_a_failed_film_gives_no_estimate_until_it_works_again(fault):
    night = sleep(f"breathe 15m; fault bed={fault}; breathe 6m; fault bed=none; breathe 15m", (*FILM, NOSE))
    assert set(estimates(night, 18, 21)) == {None}
    assert set(estimates(night, 34)) == {True}


def test_a_film_too_slow_for_the_heart_still_gives_an_estimate():
    night = sleep("awake 15m fidgets=90; breathe 20m", (Channel("bed", 16),))
    assert {vitals.heart_rate for vitals in night.vitals()} == {None}
    assert (share_asleep(night, 2, 15), share_asleep(night, 30)) == (0, 1)


def test_a_pause_raises_the_alarm_in_someone_taken_to_be_awake():
    night = sleep("awake 5m; breathe 1m; central 30; breathe 30", FILM)
    assert set(estimates(night, 6, 6.5)) == {False}
    assert night.states("apnea") == [("raised", "warning"), ("cleared", "warning")]


def test_the_estimate_does_not_depend_on_the_blocks():
    script = "awake 4m; breathe 8m; obstructive 25 stir=3; breathe 5m"
    whole, cut = (observe(FILM, Simulation(script, FILM, block_s=block_s).blocks()) for block_s in (3600, 7.3))
    whole, cut = ([each.asleep for each in found if hasattr(each, "asleep")] for found in (whole, cut))
    assert whole == cut
    assert set(whole) == {None, False, True}


def cues_of(rates_per_min):
    history = HeartHistory()
    for second, rate in enumerate(rates_per_min, 1):
        history.add(rate)
        cues = history.end_epoch() if second % EPOCH_S == 0 else None
    return cues


def test_the_cycles_of_apnea_look_less_like_waking_than_a_heart_that_steps_up():
    steady = [60.0] * 1800
    apnea = cues_of([*steady, *(66 + 10 * math.sin(2 * math.pi * second / 50) for second in range(600))])
    waking = cues_of([*steady, *(85.0 if second % 170 < 15 else 66.0 for second in range(600))])
    assert all(low < high for low, high in zip(apnea, waking, strict=True))
    assert waking.rise == pytest.approx(math.log(66 / 60), rel=1e-4)  # smoothed, so it only nears that


def test_a_heart_that_is_mostly_lost_gives_no_cues():
    assert cues_of([60.0] * 600 + [None] * 120 + [60.0] * 60) is None
    assert cues_of([60.0] * 600 + [None] * 20 + [60.0] * 40) == pytest.approx(cues_of([60.0] * 660))
