"""What holds for any seed: noise has no rate, breathing gets its own back at any gain, and polarity stays."""

import numpy as np
import pytest

from somnod.analysis.breaths.tracker import BreathTracker
from somnod.analysis.breaths.welch import WelchRate
from somnod.analysis.conditioning import BREATHING_RATE_HZ, Conditioner, SampleQueue
from somnod.channels import NASAL_ROLES, Channel
from somnod.records import AlertChange
from somnod.sources.simulator.simulation import Electronics, Simulation
from support.bedroom import KINDS, Outcome, observe

SENSORS = (*KINDS, "effort", "bed")
NOISES = ("white", "pink", "brown", "drift", "drift in steps", "converter", "rare counts")
WIDE = Electronics(gain=0.05, bits=24, noise=0.0005, hum=0)
TURN_S = 124  # when the gain has changed, in `turned`
FASTEST = {"thermistor": 60, "effort": 40, "bed": 40}  # rates that are always found; airflow carries all


def channel(sensor, rate_hz=25):
    return Channel("nasal", rate_hz, sensor) if sensor in KINDS else Channel(sensor, rate_hz)


def conditioned(source, samples):
    queue = SampleQueue(source.rate_hz)
    queue.put(samples)
    return Conditioner(source)(*queue.take(queue.ready_s)).breathing


def track(source, breathing, moving_s=(), *, expected=False):
    """Each second's rate, NaN where there is none, and the onsets of the breaths."""
    tracker = BreathTracker(source.nasal_kind if source.role in NASAL_ROLES else "volume")
    seconds = breathing.reshape(-1, BREATHING_RATE_HZ)
    usable, rates, breaths = ~np.isin(np.arange(len(seconds)), moving_s), [], []
    for start in range(0, len(seconds), 300):
        part = usable[start : start + 300]
        more_rates, more_breaths = tracker.feed(seconds[start : start + 300].ravel(), part, part & expected)
        rates += more_rates
        breaths += more_breaths
    return np.array(rates, float), np.array([breath.onset_s for breath in breaths + tracker.finish()])


def simulated(script, sensor, seed, moving_s=()):
    """The rates, the onsets that were found, and the true onsets."""
    source = channel(sensor)
    simulation = Simulation(script, [source], seed=seed, electronics=WIDE)
    breathing = conditioned(source, simulation.signals()[source.role])
    onsets_s = np.array([breath.onset_s for breath in simulation.truth.breaths])
    return *track(source, breathing, moving_s, expected=sensor == "bed"), onsets_s


def turned(sensor, rate, gain, *, moves):
    script = f"breathe 120 rate={rate} variability=0.5; turn 4 shake={int(moves)} gain={gain}; breathe 210"
    return simulated(script, sensor, rate, range(120, TURN_S + 2) if moves else ())


def noise(kind, rate_hz, length_s, seed):
    random = np.random.default_rng([seed, NOISES.index(kind)])
    white = random.normal(size=round(length_s * rate_hz))
    times_s = np.arange(len(white)) / rate_hz
    if kind in ("converter", "rare counts"):
        return np.rint(0.3 + 0.3 * white if kind == "converter" else 0.17 * white)
    if kind.startswith("drift"):
        periods_s = random.uniform(60, 900, (8, 1))
        drift = (np.sqrt(periods_s / 60) * np.sin(2 * np.pi * (times_s / periods_s + random.random((8, 1))))).sum(
            axis=0
        )
        return drift + 0.01 * white if kind == "drift" else np.rint(2 * drift)
    spectrum = np.fft.rfft(white)
    return np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (NOISES.index(kind) / 2), len(white))


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("sensor", SENSORS)
def test_noise_has_no_rate_and_no_breaths_at_any_size_or_sample_rate_or_after_a_movement(sensor, kind):
    for seed, (rate_hz, size) in enumerate([(5, 1e-6), (12.5, 1), (100, 1e6)]):
        source = channel(sensor, rate_hz)
        breathing = conditioned(source, size * noise(kind, rate_hz, 600, seed))
        rates, onsets_s = track(source, breathing, [100, 200, 300])
        assert np.isnan(rates).all()
        assert not len(onsets_s)


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("sensor", ["flow", "thermistor", "effort", "bed"])
def test_noise_shows_no_rate_and_raises_no_alert_about_one(sensor, kind):
    source = channel(sensor, 50)
    outcome = Outcome(observe([source], [{source.role: 2048 + noise(kind, 50, 300, 3)}]))
    assert {vitals.breathing_rate for vitals in outcome.vitals()} == {None}
    assert not {change.kind for change in outcome.of(AlertChange)} & {"tachypnea", "bradypnea"}


@pytest.mark.parametrize("kind", NOISES)
def test_noise_gives_a_nostril_no_rate_and_breathing_after_it_does(kind):
    source = channel("flow")
    wave = 20 * np.sin(np.arange(120 * 25) * 2 * np.pi / 100)
    breathing = conditioned(source, np.append(noise(kind, 25, 300, 4), wave))
    rates = [None if np.isnan(rate) else rate for rate in track(source, breathing)[0]]
    welch, windows = WelchRate("nasal"), []
    for start in range(0, 420, 7):
        part = breathing[start * BREATHING_RATE_HZ : (start + 7) * BREATHING_RATE_HZ]
        windows += welch.feed(part, np.ones(7, bool), rates[start : start + 7])
    assert 300 < windows[0].time_s <= 345


@pytest.mark.parametrize("kind", ["white", "pink", "brown"])
def test_noise_on_the_film_of_an_occupied_bed_does_not_keep_a_rate(kind):
    source = channel("bed")
    rates, _ = track(source, conditioned(source, noise(kind, 25, 1800, 5)), expected=True)
    assert np.isnan(rates[600:]).all()


@pytest.mark.parametrize("moves", [True, False], ids=["after a movement", "with none"])
@pytest.mark.parametrize("gain", [0.02, 0.2, 50])
@pytest.mark.parametrize("sensor", SENSORS)
def test_breaths_and_their_rate_come_back_at_any_gain(sensor, gain, moves):
    """A fall with no movement is first taken for an event, and so is a deep one on a film, which may feel a partner."""
    slowest = 6 if sensor == "pyroelectric" else 4  # slower, its rebound is as large as a breath
    for rate in (slowest, 14, 30, FASTEST.get(sensor, 100)):
        wait_s = 20 if moves and (sensor != "bed" or gain > 0.2) else 70
        back_s = TURN_S + wait_s + 5 * 60 // rate
        rates, found_s, true_s = turned(sensor, rate, gain, moves=moves)
        assert rates[back_s:] == pytest.approx(rate, rel=0.12)
        assert np.sum(found_s > back_s) == pytest.approx(np.sum(true_s > back_s), rel=0.1, abs=1)


@pytest.mark.parametrize("rate", [50, 60, 75, 100])
@pytest.mark.parametrize("sensor", ["thermistor", "effort", "bed"])
def test_breathing_that_is_too_fast_for_the_filters_has_its_rate_or_none(sensor, rate):
    for seed, script in enumerate([f"breathe 300 rate={rate}", f"breathe 60; breathe 240 rate={rate}"]):
        rates = simulated(script, sensor, seed)[0][100:]
        assert rates[~np.isnan(rates)] == pytest.approx(rate, rel=0.2)


@pytest.mark.parametrize("heart", [50, 70, 100])
@pytest.mark.parametrize(("sensor", "ripple"), [("flow", 0.2), ("pressure", 0.1), ("thermistor", 0.2), ("effort", 0.3)])
def test_the_hearts_ripple_in_a_pause_is_not_fast_breathing(sensor, ripple, heart):
    rates, _, _ = simulated(f"breathe 90 heart={heart} ripple={ripple}; pause 180", sensor, heart)
    assert np.nanmax(rates) < 25
    assert np.isnan(rates[135:]).all()


def lopsided(length_s, skew):
    """Breaths of 4 s. A positive skew narrows the peaks, as if breathing in were upwards."""
    angles = 2 * np.pi * np.arange(length_s * BREATHING_RATE_HZ) / BREATHING_RATE_HZ / 4
    return -np.cos(angles) + skew * np.cos(2 * angles)


@pytest.mark.parametrize("first", [-0.2, -0.03, 0, 0.03, 0.2])
@pytest.mark.parametrize("later", [-0.2, 0.2])
@pytest.mark.parametrize("sensor", ["thermistor", "effort"])
def test_polarity_does_not_flip_in_even_breathing_whatever_its_shape_comes_to_say(sensor, first, later):
    skew = np.interp(np.arange(900 * BREATHING_RATE_HZ) / BREATHING_RATE_HZ, [120, 240], [first, later])
    _, onsets_s = track(channel(sensor), lopsided(900, skew))
    assert len(onsets_s) > 220
    assert np.diff(onsets_s[1:-1]) == pytest.approx(4, abs=0.5)


@pytest.mark.parametrize("is_movement", [True, False], ids=["movement", "pause"])
@pytest.mark.parametrize("sensor", ["thermistor", "effort"])
def test_a_wrong_polarity_is_put_right_at_the_next_break(sensor, is_movement):
    def last_onset_s(first):
        breathing = np.concatenate((lopsided(40, first), lopsided(600, 0.2), np.full(500, -0.8), lopsided(100, 0.2)))
        return track(channel(sensor), breathing, range(640, 660) if is_movement else ())[1][-3]

    assert last_onset_s(-0.2) == pytest.approx(last_onset_s(0.2), abs=0.1)
