import sqlite3
import zlib
from contextlib import closing

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from somnod.channels import Channel
from somnod.config.schema import StorageConfig
from somnod.storage import codec, entries, raw, schema, signals
from somnod.storage.store import Store
from support.stores import EVENING_S, asleep, recording


def through_storage(samples, rate_hz=100):
    return codec.unpack(codec.pack(codec.quantise(samples, 0, rate_hz))).samples()


@given(arrays(np.float64, st.integers(1, 300)), st.sampled_from([0.1, 5, 33.3, 100]))
def test_any_samples_read_back_as_the_engine_saw_them(samples, rate_hz):
    assert_array_equal(through_storage(samples, rate_hz), codec.quantise(samples, 0, rate_hz).samples())
    assert_array_equal(np.isnan(through_storage(samples, rate_hz)), ~(np.abs(samples) < 1e300))


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e-9, 0), (-1e6, 3), (0.01, 5000)])
def test_rounding_is_a_tiny_share_of_each_second_and_spares_its_extremes(gain, offset):
    seconds = np.random.default_rng(0).normal(size=(50, 100)) * gain + offset
    stored = through_storage(seconds.ravel()).reshape(seconds.shape)
    assert (np.abs(stored - seconds).max(axis=1) <= np.ptp(seconds, axis=1) / 8000).all()
    assert_array_equal((stored.min(axis=1), stored.max(axis=1)), (seconds.min(axis=1), seconds.max(axis=1)))


def test_the_counts_of_an_adc_and_their_gaps_are_exact():
    counts = np.random.default_rng(0).integers(30_000, 38_000, 1000).astype(float)
    counts[[0, 17, 999]] = counts[300:520] = np.nan
    assert_array_equal(through_storage(counts), counts)


def test_white_noise_with_many_decimals_fits_the_budget_of_25_mb_a_night():
    strip = codec.quantise(np.random.default_rng(0).uniform(size=800), 0, 100)
    assert len(msgspec.msgpack.encode(codec.pack(strip))) * 3 * 3600 < 20e6


@given(st.binary(max_size=200), st.integers(0, 400), st.sampled_from(entries.kinds_of(entries.RECORD_TYPES)))
def test_damaged_rows_read_as_gaps_and_never_as_wrong_samples(junk, place, kind):
    channel, samples = Channel("bed", 10), np.arange(100.0) ** 2
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(";".join(schema.MIGRATIONS[0]))
        signals.add_signals(connection, 1, [channel], [signals.Quantiser([channel])({"bed": samples})[0]])
        (body,) = connection.execute("SELECT body FROM signals").fetchone()
        for damaged in (junk, body[:place], body[:place] + junk + body[place + len(junk) :]):
            connection.execute("UPDATE signals SET body = ?", (damaged,))
            found = signals.read_samples(connection, 1, channel, 0, 100)
            assert np.isnan(found).all() or (found == samples).all()
    for body in (junk, zlib.compress(junk)):
        assert entries.decode_records(kind, body, entries.RECORD_TYPES) == []


def test_any_range_reads_back_at_each_channels_own_rate(tmp_path):
    channels = (Channel("bed", 33.3), Channel("spo2", 0.2))
    with recording(tmp_path, channels=channels) as tape:
        for duration_s in (1, 1, 7, 500, 3, 700):
            tape.sleep(duration_s)
    with Store(tmp_path) as store:
        (night,) = store.nights()
        for channel in channels:
            for start_s, end_s in ((-50, 1210), (119.5, 120.5), (235, 611), (7, 7)):
                trace = raw.read_trace(store, night, channel.role, EVENING_S + start_s, EVENING_S + end_s)
                first, end = np.ceil(np.array([max(start_s, 0), end_s]) * channel.rate_hz - 1e-6).astype(int)
                assert_array_equal(trace.samples, tape.samples[channel.role][first:end])
                assert trace.start_s == pytest.approx(EVENING_S + first / channel.rate_hz, abs=1e-4)
        assert raw.read_trace(store, night, "nasal", EVENING_S, EVENING_S + 1) is None


def test_a_restart_shows_as_a_gap_in_samples_and_in_envelopes(tmp_path):
    with recording(tmp_path) as before:
        before.sleep(400)
    with recording(tmp_path, EVENING_S + 600) as after:
        after.sleep(400)
    expected = np.concatenate((before.samples["bed"], np.full(2000, np.nan), after.samples["bed"]))
    with Store(tmp_path) as store:
        (night,) = store.nights()
        assert_array_equal(raw.read_trace(store, night, "bed", 0, 2 * EVENING_S).samples, expected)
        envelope = raw.read_envelopes(store, night, EVENING_S, EVENING_S + 1000, 50)["bed"]
    assert_array_equal(envelope, (expected.reshape(50, -1).min(axis=1), expected.reshape(50, -1).max(axis=1)))


def test_with_raw_recording_off_samples_pass_untouched(tmp_path):
    with recording(tmp_path, config=StorageConfig(record_raw=False)) as tape:
        block = {"bed": np.linspace(0, 1, 10)}
        assert tape.recorder.add_block(block) is block
        tape.recorder.add_observations(asleep(0, 1))
    with Store(tmp_path) as store:
        assert not raw.has_raw(store, store.nights()[0])


def exactly_through_storage(samples, rate_hz=100, **options):
    packed = msgspec.msgpack.encode(codec.pack(codec.quantise(samples, 0, rate_hz, **options)))
    return codec.unpack(msgspec.msgpack.decode(packed, type=codec.Packed)).samples(), len(packed) / len(samples)


@given(arrays(np.float64, st.integers(1, 300)), st.sampled_from([0.1, 5, 33.3, 100]))
def test_any_samples_can_be_stored_exactly(samples, rate_hz):
    found, _ = exactly_through_storage(samples, rate_hz, exact=True)
    assert_array_equal(found, np.where(np.abs(samples) < 1e300, samples, np.nan))


@pytest.mark.parametrize("multiple", [1, 37.3])
def test_the_scaled_counts_of_a_file_are_exact_in_little_room(multiple):
    samples = np.rint(np.random.default_rng(0).integers(-800, 800, 12_000) * multiple) * 0.0203557 + 3.1
    found, bytes_each = exactly_through_storage(samples, exact=True)
    assert_array_equal(found, samples)
    assert bytes_each < 3.2


@pytest.mark.parametrize("per_unit", [1, 10_000])
def test_a_16_bit_board_is_exact_in_counts_and_in_decimals(per_unit):
    samples = np.random.default_rng(0).integers(-32768, 32768, 800) / per_unit
    samples[[0, 17]] = np.nan
    found, bytes_each = exactly_through_storage(samples)
    assert_array_equal(found, samples)
    assert bytes_each < 2.8


def test_a_wrong_reading_does_not_flatten_the_second_around_it():
    samples = np.sin(np.arange(100) / 60)
    samples[40] = -32767
    assert_array_equal(exactly_through_storage(samples)[0], samples)


def test_a_reader_that_knows_of_no_remainder_finds_the_rounded_samples():
    samples = np.random.default_rng(0).uniform(size=100)
    exact, rounded = (codec.pack(codec.quantise(samples, 0, 100, exact=each)) for each in (True, False))
    assert len(exact.codes) > len(rounded.codes)
    assert (exact.pieces, zlib.decompress(exact.codes)) == (rounded.pieces, zlib.decompress(rounded.codes))
