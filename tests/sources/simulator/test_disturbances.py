"""What real nights add to breathing does to the samples what the manual says."""

import numpy as np
import pytest
from scipy import signal

from somnod.channels import Channel
from somnod.sources.simulator.simulation import Electronics, Simulation

RATE_HZ = 50
BELT, FILM, FLOW = Channel("effort", RATE_HZ), Channel("bed", RATE_HZ), Channel("nasal", RATE_HZ, "flow")
CLEAN = Electronics(noise=0, hum=0, bits=20, gain=0.25)
EVERYTHING = """
unworn; breathe 10 drift=1 ripple=0.2 ectopic=0.1 skipped=0.1 irregular=0.2 machine=0.3 machine2=0.2 machine2_thump=1
belt_on; headset_on; turn offset=3 settle=2 shake=0.2; breathe 30; fault all=glitches; breathe 30 machine_rate=20
fault all=dropouts; arrest 30; unplug; breathe 5; plug_in; belt_off; leave; empty 10 machine=1
"""


def in_breaths(script, channel):
    counts = Simulation(script, [channel], electronics=CLEAN).signals()[channel.role]
    return (counts - 2**19) / 2**14


def added(script, options, channel):
    """What the options add to the samples, where the script has `{}`."""
    return in_breaths(script.format(options), channel) - in_breaths(script.format(""), channel)


def part(values, start_s, end_s):
    return values[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)]


def peak_per_min(values):
    frequencies_hz, power = signal.periodogram(values, RATE_HZ)
    return 60 * frequencies_hz[power.argmax()]


def beats_s(options):
    return np.array(Simulation(f"breathe 20m heart=60 {options}", [FILM]).truth.beats_s)


@pytest.mark.parametrize("block_s", [0.37, 7.3])
def test_the_samples_do_not_depend_on_the_blocks(block_s):
    channels = [FILM, Channel("nasal", 12.5, "thermistor"), Channel("effort", 20), Channel("spo2", 1)]
    whole, cut = (Simulation(EVERYTHING, channels, block_s=each_s).signals() for each_s in (600, block_s))
    for role in whole:
        assert np.array_equal(whole[role], cut[role])


def test_steps_of_the_level_add_up_on_the_belt_leak_from_the_film_and_spare_airflow():
    script = "breathe 10; turn 2 {0}; breathe 30; turn 2 {0}; breathe 30"
    belt, film, flow = (added(script, "offset=-4", channel) for channel in (BELT, FILM, FLOW))
    assert not part(belt, 0, 10).any()
    assert part(belt, 12, 42) == pytest.approx(-4, abs=0.01)
    assert part(belt, 44, 74) == pytest.approx(-8, abs=0.01)
    assert film[12 * RATE_HZ] < -2
    assert part(film, 35, 42) == pytest.approx(0, abs=0.01)
    assert not flow.any()


def test_part_of_a_step_creeps_in_after_the_movement():
    belt = added("breathe 10; turn 2 {}; breathe 100", "offset=10 settle=8", BELT)
    assert belt[[12 * RATE_HZ, 20 * RATE_HZ, -1]] == pytest.approx([7, 10 - 3 / np.e, 10], abs=0.01)


@pytest.mark.parametrize("verb", ["move", "turn"])
def test_shake_scales_the_movement(verb):
    still, soft, usual = (in_breaths(f"breathe 5; {verb} {shake}", BELT) for shake in ("shake=0", "shake=0.25", ""))
    assert np.ptp(still) < 2 < np.ptp(usual)
    assert soft - still == pytest.approx(0.25 * (usual - still), abs=0.001)


@pytest.mark.parametrize("channel", [BELT, FILM, FLOW])
def test_drift_is_slow_and_has_its_size(channel):
    drift = added("breathe 1h {}", "drift=2", channel)
    assert drift.std() == pytest.approx(2, rel=0.2)
    assert peak_per_min(drift) < 1.2


@pytest.mark.parametrize("channel", [BELT, FLOW, Channel("nasal", RATE_HZ, "thermistor")])
def test_ripple_follows_the_heart_through_a_pause_and_stops_with_it(channel):
    ripple = added("breathe 10 heart=75 {}; pause 40; arrest 20", "ripple=0.3", channel)
    assert peak_per_min(part(ripple, 10, 50)) == pytest.approx(75, abs=4)
    assert part(ripple, 10, 50).std() * np.sqrt(8) == pytest.approx(0.3, rel=0.1)
    assert part(ripple, 52, 70) == pytest.approx(0, abs=0.001)


def test_an_ectopic_beat_is_early_and_the_next_one_is_on_time():
    early_s = beats_s("") - beats_s("ectopic=0.1")
    assert np.mean(early_s > 0) == pytest.approx(0.1, abs=0.03)
    assert np.all((early_s == 0) | ((early_s > 0.2) & (early_s < 0.45)))


def test_ectopic_beats_have_other_sizes():
    def spread(options):
        simulation = Simulation(f"set heart=40 {options}; pause 300", [FILM], electronics=CLEAN)
        peaks = simulation.signals()["bed"][np.rint(np.array(simulation.truth.beats_s[1:-1]) * RATE_HZ).astype(int)]
        return peaks.std()

    assert spread("ectopic=0.3") > 2 * spread("")


def test_skipped_beats_are_left_out_and_the_rest_keep_their_time():
    regular, skipping = beats_s(""), beats_s("skipped=0.2")
    assert len(skipping) / len(regular) == pytest.approx(0.8, abs=0.04)
    assert set(skipping) < set(regular)


def test_an_irregular_heart_keeps_its_rate_and_has_no_pattern():
    intervals_s = np.diff(beats_s("irregular=0.2"))
    assert (intervals_s.mean(), intervals_s.std()) == pytest.approx((1, 0.2), abs=0.02)
    assert abs(np.corrcoef(intervals_s[1:], intervals_s[:-1])[0, 1]) < 0.15


@pytest.mark.parametrize("rate_per_min", [15, 48, 900])
def test_a_machine_shakes_the_film_of_an_empty_bed(rate_per_min):
    script = f"breathe 5; leave; empty 17; set machine=0.5 machine_rate={rate_per_min}; empty 80"
    film = part(in_breaths(script, FILM), 50, 110)
    assert peak_per_min(film) == pytest.approx(rate_per_min)
    assert np.ptp(film) == pytest.approx(0.5, rel=0.1)
    assert np.ptp(part(in_breaths(script, BELT), 50, 110)) == 0


def test_two_fast_machines_beat_and_a_thumping_one_repeats_at_its_rate():
    pumps = in_breaths("empty 60 machine=1 machine_rate=900 machine2=0.3 machine2_rate=966", FILM)
    assert peak_per_min(np.abs(signal.hilbert(pumps))) == pytest.approx(66)
    thumps = in_breaths("empty 60 machine=1 machine_rate=60 machine_thump=1", FILM)
    assert peak_per_min(thumps) > 300
    assert part(thumps, 30, 40) == pytest.approx(part(thumps, 31, 41), abs=0.001)
    assert np.ptp(thumps) == pytest.approx(1, rel=0.15)


def test_glitches_spoil_one_reading_in_a_hundred_while_the_fault_lasts():
    error = added("breathe 20; fault {}; breathe 400; fault all=none; breathe 20", "effort=glitches", BELT)
    assert np.mean(part(error, 20, 420) != 0) == pytest.approx(0.01, abs=0.002)
    assert np.count_nonzero(error) == np.count_nonzero(part(error, 20, 420))


def test_dropouts_read_zero_briefly():
    counts = Simulation("fault bed=dropouts; breathe 400", [FILM]).signals()["bed"]
    starts, ends = np.flatnonzero(np.diff(counts == 0)).reshape(-1, 2).T / RATE_HZ
    assert ends - starts == pytest.approx(0.3)
    assert np.diff(starts) == pytest.approx(20, abs=5.1)
    assert len(starts) > 15


def test_every_sensor_is_constant_from_the_end_of_unplugging_to_the_start_of_plugging_in():
    simulation = Simulation("breathe 10; unplug; breathe 20; plug_in; breathe 10", [BELT, FILM, FLOW])
    assert simulation.truth.movements == [(10, 15), (35, 40)]
    for counts in simulation.signals().values():
        assert np.ptp(part(counts, 15, 35)) == 0
        assert min(np.ptp(part(counts, *span)) for span in ((10, 15), (35, 40), (40, 50))) > 100


def test_a_belt_that_is_off_shows_only_noise_at_another_level():
    script = "breathe 10 ripple=0.3 drift=0.1; belt_off; breathe 10; move; breathe 6; belt_on; breathe 10"
    counts = Simulation(script, [BELT], electronics=Electronics(hum=0)).signals()["effort"]
    off = part(counts, 15, 35)
    assert (off.mean(), off.std()) == pytest.approx((2048 - 5 * 256, 0.012 * 256), rel=0.1)
    assert np.ptp(part(counts, 40, 50)) > 200


@pytest.mark.parametrize("channel", [BELT, FLOW])
def test_the_sensors_can_be_put_on_late(channel):
    values = in_breaths("unworn; breathe 20 ripple=0.2; belt_on; headset_on; breathe 20", channel)
    assert np.ptp(part(values, 0, 20)) == 0
    assert np.ptp(part(values, 30, 50)) > 0.8


def test_panting_reaches_a_hundred_a_minute():
    assert peak_per_min(in_breaths("breathe 60 rate=100 variability=0", BELT)) == pytest.approx(100)


@pytest.mark.parametrize("gain", [0.02, 50])
@pytest.mark.parametrize("channel", [BELT, FILM, FLOW])
def test_a_turn_sets_any_gain(channel, gain):
    def after(gain):
        script, wide = (
            f"breathe 5; turn shake=0 gain={gain}; breathe 60",
            Electronics(noise=0, hum=0, bits=24, gain=0.05),
        )
        return np.ptp(part(Simulation(script, [channel], electronics=wide).signals()[channel.role], 50, 70))

    assert after(gain) / after(1) == pytest.approx(gain, rel=0.01)


def test_a_script_without_disturbances_keeps_its_samples():
    """Published figures name a script and a seed, so a new feature must not take draws from the old ones."""
    expected = {
        "effort": [2344, 2043, 2312, 2049, 2053, 2337],
        "bed": [2310, 1891, 4095, 2194, 1854, 2074],
        "nasal": [2105, 2066, 1915, 2039, 2048, 2099],
    }
    simulation = Simulation("breathe 20 partner=0.2; turn; central 15; breathe 19", [BELT, FILM, FLOW], seed=3)
    for role, counts in simulation.signals().items():
        assert counts[250::500] == pytest.approx(expected[role], abs=1)
