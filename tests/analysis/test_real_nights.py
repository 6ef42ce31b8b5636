"""What real nights taught, as properties of simulated ones. SOMNOD_SEEDS widens the search beyond the seeds of CI."""

import math
import os
import random

import numpy as np
import pytest

from somnod import Channel
from somnod.sources.simulator.simulation import Electronics, Simulation
from support.bedroom import BELT, SETUPS, Outcome, observe

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("SOMNOD_SEEDS", "4"))))

ALL_SETUPS = SETUPS | {"belt": (BELT,)}
FEEL_MOVEMENT = ["belt", "bed", "belt+flow", "both", "cantilever"]
# So quiet and wide that every gain tried here stays well above the noise and under the rails.
WIDE_RANGE = Electronics(gain=0.05, bits=24, noise=0.0005, hum=0)


def on(*setups):
    return pytest.mark.parametrize("setup", setups)


def sleep(script, setup, seed, electronics=WIDE_RANGE):
    print(script)  # pytest shows it when a test fails
    channels = ALL_SETUPS[setup]
    return Outcome(observe(channels, Simulation(script, channels, seed=seed, electronics=electronics).blocks()))


class Draw(random.Random):
    def ratio(self, low, high):
        """Each doubling is as likely as the next."""
        return round(math.exp(self.uniform(math.log(low), math.log(high))), 3)

    def turn(self, lowest_gain=0.03, highest_gain=30):
        offset, settle_s = self.uniform(-6, 6), self.uniform(2, 10)
        return f"turn 6 shake=3 gain={self.ratio(lowest_gain, highest_gain)} offset={offset:.1f} settle={settle_s:.1f}"


def apneas(night):
    return [event for event in night.events if event.type != "hypopnea"]


def assert_monitored(night, start_s):
    assert [(v.time_s, v.unmonitored) for v in night.vitals(start_s) if v.unmonitored] == []


@on(*FEEL_MOVEMENT)
def test_after_a_movement_plain_breathing_is_no_pause_at_any_gain_and_rate(setup, seed):
    draw = Draw(f"{setup}{seed}")
    rate = draw.ratio(4, 40 if setup == "bed" else 100)  # any faster, a film cannot tell it from the heart
    night = sleep(f"breathe 30 rate={rate}; breathe 120; {draw.turn()}; breathe 150", setup, seed)
    assert night.alerts("apnea") == night.alerts("signal_lost") == apneas(night) == []
    assert_monitored(night, 156 + 30)


@on("belt", "belt+flow", "cantilever")
def test_after_a_movement_breathing_may_also_take_another_rate(setup, seed):
    draw = Draw(f"{setup}{seed}")
    night = sleep(f"breathe 120; {draw.turn(0.3, 30)}; breathe 150 rate={draw.ratio(4, 100)}", setup, seed)
    assert night.alerts("apnea") == night.alerts("signal_lost") == apneas(night) == []
    assert_monitored(night, 126 + 30)


@on(*FEEL_MOVEMENT)
def test_breathing_that_stops_after_a_movement_alarms_and_the_alarm_stays(setup, seed):
    draw = Draw(f"{setup}{seed}")
    gap_s = draw.choice([0, 0, 10, 20, 45])
    breathing = f"breathe {gap_s};" if gap_s else ""
    script = f"breathe 120 drift=0.3 ripple=0.05; {draw.turn(0.3, 5)}; {breathing} central 200; breathe 40"
    night = sleep(script, setup, seed)
    assert night.states("apnea") == [("raised", "warning"), ("escalated", "critical"), ("cleared", "critical")]
    raised, escalated, cleared = (change.time_s - 126 - gap_s for change in night.alerts("apnea"))
    assert 15 <= raised <= 28
    assert escalated <= 68
    assert 200 <= cleared <= 215


@on("belt")
def test_a_belt_that_slackens_with_hardly_a_movement_gives_no_alarm(setup, seed):
    draw = Draw(seed)
    shift = f"turn 3 shake=0.1 offset={draw.uniform(-3, 3):.1f} settle=8 gain={draw.ratio(0.05, 0.2)}"
    night = sleep(f"breathe 120 ripple=0.1; {shift}; breathe 100; central 30; breathe 40", setup, seed)
    assert [round(change.raised_s, -1) for change in night.alerts()] == [240, 240]


@on("belt", "flow", "pressure", "bed")
def test_a_fall_without_a_movement_is_an_event(setup, seed):
    depth = Draw(seed).ratio(0.04, 0.4)
    night = sleep(f"breathe 120; hypopnea 40 airflow={depth} effort={depth}; breathe 60", setup, seed)
    assert [round(event.onset_s, -1) for event in night.events] == [120]


@on("flow", "cantilever", "pressure", "thermistor", "belt+flow")
def test_the_faint_rhythm_of_a_leak_does_not_hide_an_obstruction(setup, seed):
    night = sleep("breathe 120; move 4 shake=3; breathe 20; obstructive 45; breathe 40", setup, seed)
    assert [round(change.raised_s, -1) for change in night.alerts("apnea")] == [160, 160]


@pytest.mark.parametrize("size", [4, 30])
def test_a_partner_who_moves_and_breathes_does_not_end_the_alarm_of_an_arrest(size, seed):
    channels = SETUPS["bed"]
    signals = Simulation("breathe 120 partner=0.15; arrest 300", channels, seed=seed).signals()
    film, rate_hz = signals["bed"], int(channels[0].rate_hz)
    film[220 * rate_hz : 224 * rate_hz] += np.random.default_rng(seed).normal(0, size * film.std(), 4 * rate_hz)
    night = Outcome(observe(channels, [signals]))
    assert night.alerts("apnea")[-1].severity == "critical"
    assert "cleared" not in [change.state for change in night.alerts("apnea")]


@on("flow", "pressure", "thermistor", "belt")
def test_a_sudden_change_to_slow_and_shallow_breathing_is_no_apnea(setup, seed):
    # That is 40 % of the airflow.
    night = sleep("breathe 120; breathe 200 rate=6 depth=0.93", setup, seed, Electronics())
    assert night.alerts("apnea") == apneas(night) == []


@on("belt", "flow")
def test_panting_is_breathing_and_raises_tachypnea(setup, seed):
    night = sleep(f"breathe 120; breathe 90 depth=0.4 rate={Draw(seed).uniform(65, 100):.0f}", setup, seed)
    assert [change.kind for change in night.alerts()] == ["tachypnea"]
    assert apneas(night) == []


@on("belt", "belt+flow", "both", "cantilever")
@pytest.mark.parametrize("before", ["", "breathe 120;"])
def test_panting_that_goes_on_after_a_movement_is_no_pause_at_a_low_gain(setup, before, seed):
    draw = Draw(f"{setup}{seed}")
    rate = draw.ratio(85, 100)  # well above the heart's
    night = sleep(f"{before} breathe 30 rate={rate}; breathe 120; {draw.turn(0.1, 0.2)}; breathe 150", setup, seed)
    assert night.alerts("apnea") == night.alerts("signal_lost") == []


@on("belt", "belt+flow", "cantilever")
def test_panting_that_stops_after_a_movement_alarms(setup, seed):
    draw = Draw(f"{setup}{seed}")
    script = f"breathe 30 rate={draw.ratio(50, 100)}; breathe 120; {draw.turn(0.3, 3)}; central 80"
    night = sleep(script, setup, seed)
    assert night.states("apnea") == [("raised", "warning"), ("escalated", "critical")]
    assert night.alerts("apnea")[0].time_s <= 156 + 28


@on("belt", "belt+flow", "cantilever", "thermistor")
def test_sensors_put_on_late_are_watched_within_30_s(setup, seed):
    script = f"unworn; breathe 400 rate={Draw(f'{setup}{seed}').ratio(8, 40)}; belt_on; headset_on; breathe 90"
    night = sleep(f"{script}; central 30; breathe 30", setup, seed, Electronics())
    raised, cleared = night.alerts("signal_lost")
    assert raised.time_s <= 300
    assert cleared.time_s <= 410 + 30
    assert [round(change.raised_s, -1) for change in night.alerts("apnea")] == [520, 520]


@on("belt", "bed", "belt+flow", "both", "cantilever")
def test_a_pulled_plug_is_a_lost_signal_and_breathing_ends_that_within_30_s(setup, seed):
    night = sleep("breathe 120; unplug shake=3; breathe 200; plug_in shake=3; breathe 90", setup, seed)
    assert night.events == night.alerts("apnea") == []
    assert night.states("signal_lost") == [("raised", "warning"), ("escalated", "critical"), ("cleared", "critical")]
    assert night.alerts("signal_lost")[0].time_s <= 125 + 25
    assert_monitored(night, 330 + 30)


@on("belt")
def test_a_belt_that_is_taken_off_is_a_lost_signal(setup, seed):
    night = sleep("breathe 120 ripple=0.1; belt_off; breathe 200; belt_on; breathe 60", setup, seed, Electronics())
    assert night.events == night.alerts("apnea") == []
    assert (
        night.alerts("signal_lost")[0].message == "Nothing left to monitor with: the belt shows no sign of the sleeper."
    )
    assert_monitored(night, 330 + 30)


def test_a_belt_that_is_nudged_where_it_lies_is_still_off(seed):
    signals = Simulation("breathe 120 ripple=0.1; belt_off; breathe 200", [BELT], seed=seed).signals()
    belt, rate_hz = signals["effort"], int(BELT.rate_hz)
    for time_s, size in ((160, 250), (162, 120)):
        belt[time_s * rate_hz : (time_s + 1) * rate_hz] += size * np.hanning(rate_hz)
    night = Outcome(observe([BELT], [signals]))
    assert night.alerts("apnea") == []
    assert night.states("signal_lost") == [("raised", "warning"), ("escalated", "critical")]


@on("belt", "bed", "belt+flow")
def test_five_minutes_of_restlessness_raise_an_alert_that_says_why(setup, seed):
    night = sleep("breathe 120; repeat 20; move 15 shake=2; breathe 5; end; breathe 90", setup, seed)
    raised, cleared = night.alerts()
    assert (raised.kind, raised.message) == ("signal_lost", "Not monitored for 5 min: the sensors keep being shaken.")
    assert 120 + 295 <= raised.time_s <= 120 + 320
    assert cleared.time_s <= 520 + 30


@on("belt", "bed", "flow")
@pytest.mark.parametrize("fault", ["glitches", "dropouts"])
def test_many_bad_samples_are_counted_and_reported_and_hide_no_pause(setup, fault, seed):
    night = sleep(f"breathe 60; fault all={fault}; breathe 200; central 70; breathe 40", setup, seed, Electronics())
    assert [round(event.onset_s, -1) for event in night.events] == [260]
    assert night.states("apnea") == [("raised", "warning"), ("escalated", "critical"), ("cleared", "critical")]
    assert night.alerts("sensor_fault")[0].message.endswith("sends many wrong readings.")
    assert not any(vitals.bad_samples for vitals in night.vitals(0, 60))
    assert sum(bool(vitals.bad_samples) for vitals in night.vitals(60)) >= 10
    assert_monitored(night, 40)


def test_a_lone_wrong_reading_is_counted_and_is_no_fault(seed):
    channels = [Channel("nasal", 25, "flow")]
    signals = Simulation("breathe 120", channels, seed=seed).signals()
    signals["nasal"][1510] = -32767
    night = Outcome(observe(channels, [signals]))
    assert [(vitals.time_s, vitals.bad_samples) for vitals in night.vitals() if vitals.bad_samples] == [
        (61, {"nasal": 1})
    ]
    assert night.alerts() == night.events == []


@pytest.mark.parametrize(("kind", "hum"), [("flow", 0.075), ("thermistor", 0.04)])
def test_hum_that_sampling_folds_among_the_breaths_does_not_hide_a_pause(kind, hum, seed):
    channels = [Channel("nasal", 12.375, kind)]  # 50 Hz comes out at 30 a minute
    electronics = Electronics(noise=0.002, hum=hum)
    simulation = Simulation("breathe 120; central 45; breathe 40", channels, seed=seed, electronics=electronics)
    night = Outcome(observe(channels, simulation.blocks()))
    assert [round(change.raised_s, -1) for change in night.alerts("apnea")] == [140, 140]
