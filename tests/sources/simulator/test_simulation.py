"""The simulator's samples agree with its truth and with each sensor's physics."""

import numpy as np
import pytest
from scipy import signal

from somnod.channels import NASAL_KINDS, Channel
from somnod.sources.simulator.simulation import Electronics, Simulation

CLEAN = Electronics(noise=0, hum=0, bits=16)
EVERYTHING = """
breathe 30 partner=0.1; sigh; obstructive 15; breathe 10; turn; mixed 20; hypopnea 15; cheyne_stokes 60; arrest 12
mouth 25; headset_off; fault bed=missing; breathe 5; headset_on; fault all=none; leave; empty 10; return; breathe 5
"""


def samples(script, channel, electronics=CLEAN):
    return Simulation(script, [channel], electronics=electronics).signals()[channel.role]


def span(values, start_s, end_s, rate_hz=50):
    return np.ptp(values[start_s * rate_hz : end_s * rate_hz])


def peak_hz(values, rate_hz):
    frequencies_hz, power = signal.periodogram(values, rate_hz)
    return frequencies_hz[power.argmax()]


@pytest.mark.parametrize("kind", NASAL_KINDS)
def test_the_samples_depend_on_the_seed_and_not_on_the_blocks(kind):
    channels = [Channel("bed", 100), Channel("nasal", 12.5, kind), Channel("effort", 32), Channel("spo2", 1)]
    first, cut, other = (
        Simulation(EVERYTHING, channels, seed=seed, block_s=block_s).signals()
        for seed, block_s in ((1, 60), (1, 7.3), (2, 60))
    )
    for role in first:
        assert np.array_equal(first[role], cut[role], equal_nan=True)
        assert not np.array_equal(first[role], other[role], equal_nan=True)


def test_the_sleeper_is_the_same_whatever_the_sensors():
    assert Simulation(EVERYTHING, [Channel("bed", 100)]).truth == Simulation(EVERYTHING, [Channel("nasal", 5)]).truth


def test_the_truth_follows_the_script():
    script = "breathe 60 rate=15 heart=70; central 20; breathe 30; pause 8; breathe 12; leave; empty 22; return"
    truth = Simulation(script, [Channel("bed", 100)]).truth
    assert [(event.onset_s, event.duration_s, event.type) for event in truth.events] == [(60, 20, "central_apnea")]
    assert truth.in_bed == [(0, 138), (160, 170)]
    assert truth.movements == [(130, 138), (160, 170)]
    before = [breath for breath in truth.breaths if breath.onset_s < 80]
    assert len(before) == pytest.approx(15, abs=2)
    assert before[-1].onset_s + before[-1].inspiration_s + before[-1].expiration_s == pytest.approx(60)
    assert before[-1].pause_s == pytest.approx(20)
    assert sum(time_s < 60 for time_s in truth.beats_s) == pytest.approx(70, abs=4)
    assert not [time_s for time_s in truth.beats_s if 138 < time_s < 160]


def test_air_flows_in_and_out_when_the_truth_says_so():
    simulation = Simulation("breathe 60", [Channel("nasal", 100, "flow")], electronics=CLEAN)
    flow = simulation.signals()["nasal"] - 2**15
    for breath in simulation.truth.breaths[:-1]:
        turn_s = breath.onset_s + breath.inspiration_s
        assert flow[round(100 * (turn_s - 0.2))] > 0 > flow[round(100 * (turn_s + 0.2))]


@pytest.mark.parametrize(
    ("step", "airflow", "effort"),
    [("central", (0, 0.1), (0, 0.1)), ("obstructive", (0, 0.1), (0.6, 1.1)), ("hypopnea", (0.3, 0.6), (0.5, 1))],
)
def test_an_event_leaves_the_airflow_and_the_effort_of_its_type(step, airflow, effort):
    for channel, (least, most) in ((Channel("nasal", 50, "flow"), airflow), (Channel("effort", 50), effort)):
        values = samples(f"breathe 30 variability=0; {step} 30", channel)
        assert least < span(values, 32, 60) / span(values, 10, 30) < most


def beats_per_min(truth, start_s, end_s):
    return 60 / np.diff([time_s for time_s in truth.beats_s if start_s <= time_s <= end_s]).mean()


def test_obstructions_wax_and_end_in_deep_breaths_a_surge_and_often_a_stir():
    simulation = Simulation("repeat 40; breathe 40; obstructive 30; end; breathe 40", [Channel("effort", 50)])
    truth, starts_s = simulation.truth, range(40, 2800, 70)
    assert 8 <= len(truth.movements) <= 36
    assert all(0 < movement.start_s % 70 <= 3 for movement in truth.movements)
    swings = [beats_per_min(truth, s + 33, s + 41) / beats_per_min(truth, s + 22, s + 30) - 1 for s in starts_s]
    assert 0.08 < np.median(swings) < 0.4
    assert max(swings) > 3 * min(swings)
    belt = samples("repeat 40; breathe 40; obstructive 30 stir=0; end; breathe 40", Channel("effort", 50))
    before, early, late, after = np.median(
        [[span(belt, s + t, s + t + 8) for t in (-10, 0, 22, 30)] for s in starts_s], 0
    )
    assert early < late < after
    assert early < 0.8 * before < 0.6 * after


def test_options_fix_the_stir_and_the_surge():
    truth = Simulation("breathe 30; obstructive 30 stir=5 surge=0; breathe 30", [Channel("bed", 50)]).truth
    assert [end_s - start_s for start_s, end_s in truth.movements] == [pytest.approx(5)]
    assert beats_per_min(truth, 62, 72) == pytest.approx(62, abs=4)


def test_someone_awake_fidgets_and_has_a_faster_heart_and_uneven_breaths():
    truth = Simulation("awake 20m; turn 6; breathe 20m; leave; empty 60; return; awake 60", [Channel("bed", 50)]).truth
    assert truth.awake == [(0, 1206), (2406, 2544)]
    assert sum(movement.end_s <= 1200 for movement in truth.movements) >= 4
    assert beats_per_min(truth, 0, 1200) > 1.02 * beats_per_min(truth, 1300, 2400)
    awake, asleep = ([b.inspiration_s for b in truth.breaths if s < b.onset_s < s + 1100] for s in (0, 1300))
    assert np.std(awake) > 1.5 * np.std(asleep)
    assert Simulation("awake 20m fidgets=0", [Channel("bed", 50)]).truth.movements == []


def test_pressure_follows_the_square_of_airflow():
    values = samples("breathe 30 variability=0; breathe 30 depth=2", Channel("nasal", 50, "pressure"))
    assert span(values, 40, 60) / span(values, 10, 30) == pytest.approx(4, rel=0.05)


def test_a_thermistor_shrinks_as_breathing_speeds_up_and_drifts_in_a_pause():
    values = samples("breathe 30 variability=0; breathe 30 rate=40; pause 30", Channel("nasal", 50, "thermistor"))
    assert span(values, 45, 60) < 0.7 * span(values, 15, 30)
    assert span(values, 63, 90) > 0.1 * span(values, 15, 30)


def test_the_film_holds_the_heartbeat_in_a_pause_and_nothing_in_an_arrest():
    values = samples("breathe 20; pause 30; arrest 30", Channel("bed", 50))
    assert 4 < peak_hz(values[30 * 50 : 50 * 50], 50) < 8
    assert span(values, 70, 80) < 0.01 * span(values, 30, 50)


@pytest.mark.parametrize(("mains_hz", "rate_hz", "alias_hz"), [(50, 250, 50), (60, 100, 40), (50, 32, 14)])
def test_hum_aliases(mains_hz, rate_hz, alias_hz):
    values = samples("empty 20", Channel("bed", rate_hz), Electronics(hum=0.5, mains_hz=mains_hz))
    assert peak_hz(values, rate_hz) == pytest.approx(alias_hz, abs=0.1)


def test_the_converter_quantises_and_clips():
    values = samples("breathe 20", Channel("bed", 50), Electronics(gain=40, bits=4))
    assert set(values) == set(range(16))


def test_spo2_falls_after_an_apnea_and_recovers():
    percent = samples("breathe 30; obstructive 30; breathe 60", Channel("spo2", 1))
    assert (percent[45], percent[-1]) == pytest.approx((97, 97), abs=1)
    assert percent[75] == pytest.approx(91, abs=1)
