"""Presence with any heart, at any gain and beside any machine. SOMNOD_SEEDS widens the search."""

import os

import numpy as np
import pytest

from somnod.analysis.bed.monitor import BedMonitor
from somnod.analysis.conditioning import Conditioner
from support import film
from support.bedroom import BED, Outcome, observe

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("SOMNOD_SEEDS", "2"))))

DURATION_S, TURN_S, STILL_S = 130, 60, 66
MACHINES = {
    "a motor": lambda make, rate: make(film.motor, rate),
    "a pump": lambda make, rate: make(film.pump, rate),
    "two pumps": lambda make, rate: make(film.pump, rate) + 0.7 * make(film.pump, 1.17 * rate),
    "a pump and a motor": lambda make, rate: make(film.pump, rate) + make(film.motor, 1.4 * rate),
    "two fans that beat": lambda make, rate: make(film.motor, 500, 0) + make(film.motor, 500 + rate, 0),
}


def score(samples):
    return Outcome(observe([BED], [{"bed": samples}]))


def states(samples):
    seconds = Conditioner(BED)(samples, np.arange(0, len(samples), film.RATE_HZ))
    return BedMonitor(film.RATE_HZ, delay_s=0).feed(seconds, np.ones(len(seconds.starts), bool))[0]


def any_between(low, high, random):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def machine(kind, rate, random, duration_s=DURATION_S):
    return MACHINES[kind](lambda part, rate, wander=0.02: part(duration_s, rate, random, wander), rate)


def turn(random, breathing_gain, heart_gain, *, rate=14, rhythm="sinus"):
    """A sleeper who moves once. That brings new gains, a new offset and a drift that settles."""
    moved = film.ramp(DURATION_S, TURN_S, STILL_S, 0, 1)
    breathing = (1 - moved) * film.breathing(DURATION_S, 14, random)
    breathing += moved * breathing_gain * film.breathing(DURATION_S, rate, random)
    heart = (1 + moved * (heart_gain - 1)) * film.heartbeat(DURATION_S, any_between(45, 130, random), rhythm, random)
    settling = np.exp(-np.maximum(film.times_s(DURATION_S) - STILL_S, 0) / any_between(2, 30, random))
    drift = moved * (random.normal(0, 5) + random.normal(0, 2) * settling)
    shaking = film.movement(DURATION_S, TURN_S, STILL_S, random)
    return breathing + heart + drift + shaking + 0.0005 * film.noise(DURATION_S, random)


@pytest.mark.parametrize("rhythm", film.RHYTHMS)
@pytest.mark.parametrize("heart_rate", [40, 75, 150])
def test_a_sleeper_with_any_heart_is_in_bed_and_a_pause_alarms(rhythm, heart_rate, seed):
    random = np.random.default_rng([seed, heart_rate])
    breathing = film.breathing(150, random.uniform(10, 20), random) * film.ramp(150, 100, 101, 1, 0)
    heart = any_between(0.3, 2, random) * film.heartbeat(150, heart_rate, rhythm, random)
    night = score(breathing + heart + 0.005 * film.noise(150, random))
    assert all(vitals.in_bed and not vitals.moving for vitals in night.vitals(30))
    assert 115 <= night.alerts("apnea")[0].time_s <= 125


@pytest.mark.parametrize("rhythm", ["ectopic", "bigeminy", "fibrillation"])
def test_a_heart_that_turns_irregular_has_not_stopped(rhythm, seed):
    random = np.random.default_rng(seed)
    changed = film.ramp(200, 90, 91, 0, 1)
    heart = (1 - changed) * film.heartbeat(200, 70, "sinus", random)
    heart += 0.6 * changed * film.heartbeat(200, 50, rhythm, random)
    seconds = states(film.breathing(200, 14, random) + heart + 0.005 * film.noise(200, random))
    assert all(second.heartbeat is not False for second in seconds)


@pytest.mark.parametrize("kind", MACHINES)
@pytest.mark.parametrize("rate", [38, 60, 95, 150])
def test_a_machine_is_no_sleeper(kind, rate, seed):
    random = np.random.default_rng([seed, rate])
    night = score(any_between(3, 300, random) * machine(kind, rate, random, 200) + film.noise(200, random))
    assert not any(vitals.in_bed or vitals.heart_rate or vitals.breathing_rate for vitals in night.vitals())
    assert {vitals.in_bed for vitals in night.vitals(60)} == {False}
    assert night.events == night.alerts() == []


@pytest.mark.parametrize("kind", MACHINES)
def test_a_machine_that_is_switched_on_is_no_arrival(kind, seed):
    random = np.random.default_rng(seed)
    running = 50 * machine(kind, random.uniform(45, 100), random) * film.ramp(DURATION_S, 60, 61, 0, 1)
    assert not any(second.in_bed for second in states(running + film.noise(DURATION_S, random)))


@pytest.mark.parametrize("rate", [4, 14, 40, 100])
@pytest.mark.parametrize(("breathing_gain", "heart_gain"), [(0.02, 0.02), (3, 3), (50, 50), (0.02, 10), (50, 0.02)])
def test_breathing_at_any_gain_ends_a_movement_and_any_doubt_within_30_s(rate, breathing_gain, heart_gain, seed):
    random = np.random.default_rng([seed, rate, round(100 * heart_gain)])
    seconds = states(turn(random, breathing_gain, heart_gain, rate=rate, rhythm=random.choice(film.RHYTHMS)))
    assert any(second.moving for second in seconds[TURN_S:STILL_S])
    assert all(second.in_bed and not (second.moving or second.leaving) for second in seconds[STILL_S + 30 :])


@pytest.mark.parametrize("rate", [4, 14, 40, 100])
def test_so_does_breathing_whose_heartbeat_the_film_no_longer_feels(rate, seed):
    random = np.random.default_rng([seed, rate])
    seconds = states(turn(random, any_between(0.1, 50, random), 0, rate=rate))
    assert all(second.in_bed and not (second.moving or second.leaving) for second in seconds[STILL_S + 30 :])


@pytest.mark.parametrize("rhythm", film.RHYTHMS)
@pytest.mark.parametrize("gain", [0.02, 0.3, 50])
def test_a_pause_straight_after_a_turn_is_no_exit_while_the_heart_beats(rhythm, gain, seed):
    seconds = states(turn(np.random.default_rng([seed, round(100 * gain)]), 0, gain, rhythm=rhythm))
    assert all(second.in_bed and not second.leaving for second in seconds[TURN_S:])
    assert not any(second.moving for second in seconds[STILL_S + 20 :])


@pytest.mark.parametrize("kind", [None, *MACHINES])
def test_an_exit_gives_no_alarm_though_a_machine_runs_on(kind, seed):
    random = np.random.default_rng(seed)
    sleeper = film.breathing(240, 14, random) + film.heartbeat(240, 62, "sinus", random)
    samples = sleeper * film.ramp(240, 60, 66, 0, 1) * film.ramp(240, 160, 166, 1, 0) + 0.003 * film.noise(240, random)
    samples += film.movement(240, 60, 66, random) + film.movement(240, 160, 166, random)
    night = score(samples + (0.08 * machine(kind, 60, random, 240) if kind else 0))
    assert {vitals.in_bed for vitals in night.vitals(96, 166)} == {True}
    assert {vitals.in_bed for vitals in night.vitals(200)} == {False}
    assert night.alerts() == []
