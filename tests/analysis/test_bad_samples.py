import pickle

import numpy as np
import pytest

from somnod.analysis.bad_samples import BadSampleFilter
from somnod.analysis.conditioning import SampleQueue

RATES_HZ = [6, 10.4, 25, 226, 1000]
each_rate = pytest.mark.parametrize("rate_hz", RATES_HZ)


def times_s(rate_hz):
    return np.arange(round(120 * rate_hz)) / rate_hz


def breathing(rate_hz, per_minute=15, noise=0.005):
    """From -0.5 to 0.5, so that sizes are in breaths, and held from 60 to 100 s."""
    time_s = times_s(rate_hz)
    wave = 0.5 * np.sin(2 * np.pi * time_s * per_minute / 60) * ((time_s < 60) | (time_s >= 100))
    return wave + np.random.default_rng(1).normal(0, noise, len(time_s))


def heartbeats(rate_hz):
    since_s = times_s(rate_hz) % 0.93
    return 0.4 * np.exp(-since_s / 0.1) * np.sin(2 * np.pi * 7 * since_s)


def runs(rate_hz, length, every_s):
    """Which samples are wrong. The runs fall on every part of a second, and across its end."""
    wrong = np.zeros(len(times_s(rate_hz)), bool)
    for first in np.arange(2 * rate_hz, len(wrong) - 2 * rate_hz, every_s * rate_hz).astype(int):
        wrong[first : first + length] = True
    return wrong


def cleaned(samples, rate_hz, block_s=300, *, between=lambda clean: clean):
    queue, clean, found = SampleQueue(rate_hz), BadSampleFilter(rate_hz), []
    queue.put(samples)
    while count_s := min(block_s, queue.ready_s):
        found.append(clean(*queue.take(count_s)))
        clean = between(clean)
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))


@each_rate
@pytest.mark.parametrize("reading", [3, -32767, 1e20])
@pytest.mark.parametrize("length", [1, 2, 3])
def test_wrong_readings_are_replaced_and_counted(rate_hz, reading, length):
    true, wrong = breathing(rate_hz), runs(rate_hz, length, every_s=31.7 * length / rate_hz)
    found, counts = cleaned(np.where(wrong, reading, true), rate_hz)
    assert counts.sum() == wrong.sum()
    np.testing.assert_array_equal(found[~wrong], true[~wrong])
    assert np.abs(found - true).max() < 0.05 + 0.8 * length / rate_hz


@pytest.mark.parametrize("rate_hz", RATES_HZ[1:])
def test_scattered_readings_of_any_size_and_sign_are_replaced(rate_hz):
    random, true = np.random.default_rng(2), breathing(rate_hz)
    wrong = random.random(len(true)) < 0.03
    garbage = random.choice([-1, 1], len(true)) * 10 ** random.uniform(0.5, 5, len(true))
    found, counts = cleaned(np.where(wrong, garbage, true), rate_hz)
    assert counts.sum() == wrong.sum()
    assert np.abs(found - true).max() < 0.2


@each_rate
@pytest.mark.parametrize("duration_s", [0.2, 0.5])
def test_a_dropout_is_bridged(rate_hz, duration_s):
    true, wrong = breathing(rate_hz) + 3, runs(rate_hz, round(duration_s * rate_hz), every_s=5.13)
    found, counts = cleaned(np.where(wrong, 0, true), rate_hz)
    assert counts.sum() == pytest.approx(wrong.sum(), rel=0.05)
    assert np.abs(found - true).max() < 0.05 + duration_s


@pytest.mark.parametrize("rate_hz", RATES_HZ[2:])
@pytest.mark.parametrize("duration_s", [0.04, 0.5])
def test_a_zero_no_further_off_than_a_breath_does_not_disturb_a_pause(rate_hz, duration_s):
    true, time_s = breathing(rate_hz) + 0.7, times_s(rate_hz)
    wrong = runs(rate_hz, round(duration_s * rate_hz), every_s=5.13) & (time_s > 62) & (time_s < 98)
    found, _ = cleaned(np.where(wrong, 0, true), rate_hz)
    assert np.abs(found - true).max() < 0.05


@pytest.mark.parametrize("rate_hz", [50, 226, 1000])
def test_wrong_readings_go_from_between_heartbeats(rate_hz):
    true, wrong = breathing(rate_hz) + heartbeats(rate_hz), runs(rate_hz, 2, every_s=0.77)
    found, _ = cleaned(np.where(wrong, -5, true), rate_hz)
    np.testing.assert_array_equal(found != true, wrong)


REAL_SIGNALS = {
    "slow breathing": lambda rate_hz: breathing(rate_hz, 4),
    "panting": lambda rate_hz: breathing(rate_hz, 100),
    "noise": lambda rate_hz: breathing(rate_hz, noise=3),
    "coarse": lambda rate_hz: np.round(4 * breathing(rate_hz)),
    "clipped": lambda rate_hz: np.clip(breathing(rate_hz), -0.2, 0.2),
    "rectified": lambda rate_hz: np.maximum(breathing(rate_hz), 0),
    "hum": lambda rate_hz: breathing(rate_hz) + 2 * np.sin(2 * np.pi * 50.02 * times_s(rate_hz)),
    "flat": lambda rate_hz: np.full_like(times_s(rate_hz), 512),
}


@each_rate
@pytest.mark.parametrize("name", REAL_SIGNALS)
def test_a_real_signal_is_left_alone(name, rate_hz):
    true = REAL_SIGNALS[name](rate_hz)
    found, counts = cleaned(true, rate_hz)
    np.testing.assert_array_equal(found, true)
    assert not counts.any()


@pytest.mark.parametrize("rate_hz", [50, 100, 226, 1000])
@pytest.mark.parametrize("noise", [0.0002, 0.005])
def test_heartbeats_are_left_alone_even_in_a_quiet_pause(rate_hz, noise):
    assert not cleaned(breathing(rate_hz, noise=noise) + heartbeats(rate_hz), rate_hz)[1].any()


@each_rate
def test_a_movement_stays(rate_hz):
    true, time_s = breathing(rate_hz), times_s(rate_hz)
    true += np.random.default_rng(3).normal(0, 30, len(true)) * ((time_s > 30.4) & (time_s < 35.6))
    found, counts = cleaned(true, rate_hz)
    assert counts.sum() <= 0.6 * rate_hz + 1
    np.testing.assert_array_equal(found[(time_s >= 31) & (time_s < 35)], true[(time_s >= 31) & (time_s < 35)])


@each_rate
@pytest.mark.parametrize("step_s", [30.0, 30.5, 30.99])
def test_a_step_of_the_offset_is_at_most_four_samples_late(rate_hz, step_s):
    true = breathing(rate_hz) + 50 * (times_s(rate_hz) >= step_s)
    assert cleaned(true, rate_hz)[1].sum() <= 4


@each_rate
def test_a_flat_line_that_lasts_comes_through(rate_hz):
    time_s = times_s(rate_hz)
    true = np.where((time_s >= 30.3) & (time_s < 50), -40, breathing(rate_hz))
    found, _ = cleaned(true, rate_hz)
    np.testing.assert_array_equal(found[time_s >= 31.5], true[time_s >= 31.5])


def troubled(rate_hz):
    samples = np.round(400 * breathing(rate_hz)) + 2000
    samples[runs(rate_hz, 1, every_s=3.3)] = -32767
    samples[runs(rate_hz, round(0.4 * rate_hz), every_s=11.2)] = 0
    samples[runs(rate_hz, round(2.5 * rate_hz), every_s=37.1) | runs(rate_hz, 1, every_s=7.7)] = np.nan
    return samples


@each_rate
def test_gaps_stay_gaps_and_the_input_is_not_written_to(rate_hz):
    samples = troubled(rate_hz)
    samples.flags.writeable = False
    found, _ = BadSampleFilter(rate_hz)(samples, np.ceil(np.arange(120) * rate_hz - 1e-6).astype(int))
    np.testing.assert_array_equal(np.isnan(found), np.isnan(samples))
    assert np.nanmin(found) > 1700


@each_rate
@pytest.mark.parametrize("block_s", [1, 7])
def test_blocks_and_pickling_change_nothing(rate_hz, block_s):
    found = cleaned(troubled(rate_hz), rate_hz, block_s, between=lambda clean: pickle.loads(pickle.dumps(clean)))
    np.testing.assert_equal(found, cleaned(troubled(rate_hz), rate_hz))


@each_rate
@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (2**-30, 0), (2**20, -1e12)])
def test_unit_offset_and_polarity_change_nothing(rate_hz, gain, offset):
    expected, expected_counts = cleaned(troubled(rate_hz), rate_hz)
    found, counts = cleaned(gain * troubled(rate_hz) + offset, rate_hz)
    np.testing.assert_array_equal(counts, expected_counts)
    np.testing.assert_allclose((found - offset) / gain, expected)


def test_the_state_stops_growing():
    clean, sizes = BadSampleFilter(25), []
    for _ in range(8):
        clean(troubled(25), np.arange(120) * 25)
        sizes.append(len(pickle.dumps(clean)))
    assert sizes[-1] == sizes[3]


@pytest.mark.parametrize("rate_hz", [100, 250])
def test_a_short_knock_on_a_quiet_film_is_left_alone(rate_hz):
    age_s = np.arange(30 * rate_hz) / rate_hz % 1.3
    knocks = 200 * np.sin(2 * np.pi * 6 * age_s) * np.exp(-age_s / 0.1)
    samples = knocks + np.random.default_rng(0).normal(size=len(age_s))
    _, counts = BadSampleFilter(rate_hz)(samples, np.arange(30) * rate_hz)
    assert counts[2:].sum() == 0
