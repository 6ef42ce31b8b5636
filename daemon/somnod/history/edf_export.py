"""A night's raw signals as EDF+, with its events, alerts, sleep and gaps as annotations."""

import io
import math
from collections.abc import Iterator
from typing import IO

import edfio
import numpy as np
from numpy.typing import NDArray

from somnod.channels import Channel
from somnod.errors import SomnodError
from somnod.history.choosing import local_time
from somnod.history.edf_texts import CHEYNE_STOKES_TEXTS, EdfLabels, event_texts, signal_texts
from somnod.records import CheyneStokesRun, Desaturation
from somnod.status import AlertNotice
from somnod.storage import raw
from somnod.storage.awake_marks import asleep_stretches
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store

_GAP, _HIGHEST = -32768, 32767  # EDF has no missing value, so a gap takes the lowest digital one and no sample does
_STEPS = _HIGHEST - _GAP
_LONG_RECORD_S = 10  # for rates that are not whole; the lowest, 0.1 Hz, then has one sample a record
_CHUNK_S = 600
_OUTLIER_SPANS = 10  # a garbled sample further out than this is clipped, or it would take all the resolution
# A gap must read as a dropout. The pulse rate goes in hundredths.
_OXIMETER_RANGES = {"spo2": (0.0, 127.0, 0), "pulse": (0.0, _STEPS / 100, 0)}
_EDF_YEARS = range(1985, 2085)


def write_edf(store: Store, night: StoredNight, file: IO[bytes], labels: EdfLabels) -> None:
    if not raw.has_raw(store, night):
        raise SomnodError(
            f"night {night.id} has no raw signals (see storage.record_raw and raw_days); export it as csv or json"
        )
    channels, start_s = raw.night_channels(store, night), night.summary.start_s
    record_s = 1 if all(channel.rate_hz % 1 == 0 for channel in channels) else _LONG_RECORD_S
    length_s = math.ceil(round(night.summary.end_s - start_s, 3) / record_s) * record_s
    envelopes = raw.read_envelopes(store, night, start_s, start_s + length_s, length_s)
    signals = [_signal(store, night, each, envelopes[each.role], length_s, record_s, labels) for each in channels]
    gaps = [annotation for signal in signals for annotation in _gaps(signal, length_s)]
    started = local_time(start_s)
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=started.date() if started.year in _EDF_YEARS else None,
            equipment_code="somnod",
            additional=[night.origin],
        ),
        starttime=started.time().replace(microsecond=0),
        data_record_duration=record_s,
        annotations=[*_findings(store, night, labels), *gaps],
    )
    buffer = io.BytesIO()  # edfio takes no other file that may be a pipe
    edf.write(buffer)
    file.write(buffer.getbuffer())


def _signal(
    store: Store,
    night: StoredNight,
    channel: Channel,
    envelope: raw.Envelope,
    length_s: int,
    record_s: int,
    labels: EdfLabels,
) -> edfio.EdfSignal:
    record_count = round(channel.rate_hz * record_s)
    rate_hz = record_count / record_s
    low, high, exponent = _OXIMETER_RANGES.get(channel.role) or _physical_range(envelope)
    digital = np.full(length_s // record_s * record_count, _GAP, np.int16)
    texts = signal_texts(channel, exponent, labels)
    signal = edfio.EdfSignal.from_digital(
        digital,
        rate_hz,
        label=texts.label,
        transducer_type=texts.transducer,
        physical_dimension=texts.dimension,
        physical_range=(low, high),
        digital_range=(_GAP, _HIGHEST),
    )
    # The header has rounded the range to 8 characters.
    low, step = signal.physical_min, (signal.physical_max - signal.physical_min) / _STEPS
    for offset_s in range(0, length_s, _CHUNK_S):
        start_s = night.summary.start_s + offset_s
        if trace := raw.read_trace(store, night, channel.role, start_s, start_s + _CHUNK_S, rate_hz=rate_hz):
            steps = np.clip(np.rint((trace.samples / 10.0**exponent - low) / step), 1, _STEPS)
            signal.digital[round(offset_s * rate_hz) :][: len(steps)] = np.nan_to_num(steps) + _GAP
    return signal


def _physical_range(envelope: raw.Envelope) -> tuple[float, float, int]:
    """Limits that fit the header's 8 characters, and the power of ten that they count in."""
    extremes = np.concatenate(envelope)
    extremes = extremes[~np.isnan(extremes)]
    if not len(extremes):
        return -1.0, 1.0, 0
    usual_low, usual_high = np.quantile(extremes, [0.01, 0.99], method="nearest")
    reach = _OUTLIER_SPANS * (usual_high - usual_low) or math.inf
    low, high = float(max(extremes.min(), usual_low - reach)), float(min(extremes.max(), usual_high + reach))
    size = max(abs(low), abs(high))
    if size < 1e6 and high - low < _STEPS and not (extremes % 1).any():
        return low - 1, low - 1 + _STEPS, 0  # the counts of an ADC stay exact
    exponent = 0 if 0.1 <= size < 1e6 else math.floor(math.log10(size))
    margin = max((high - low) / 100, size / 1000)
    return (low - margin) / 10.0**exponent, (high + margin) / 10.0**exponent, exponent


def _gaps(signal: edfio.EdfSignal, length_s: int) -> Iterator[edfio.EdfAnnotation]:
    """By whole seconds, so that a flickering sensor cannot make millions."""
    missing: NDArray[np.int8] = np.zeros(length_s + 2, np.int8)
    period_s = 1 / signal.sampling_frequency
    seconds = (np.flatnonzero(signal.digital == _GAP) * period_s + 1e-6).astype(np.int64)
    for later_s in range(math.ceil(period_s)):
        missing[np.minimum(seconds + later_s, length_s - 1) + 1] = 1
    for start_s, end_s in np.flatnonzero(np.diff(missing)).reshape(-1, 2).tolist():
        yield edfio.EdfAnnotation(start_s, end_s - start_s, f"No signal: {signal.label}")


def _findings(store: Store, night: StoredNight, labels: EdfLabels) -> Iterator[edfio.EdfAnnotation]:
    def annotation(onset_s: float, duration_s: float | None, text: str) -> edfio.EdfAnnotation:
        return edfio.EdfAnnotation(round(onset_s - night.summary.start_s, 3), duration_s and round(duration_s, 3), text)

    for stored in store.events(night):
        for text in event_texts(stored, labels):
            yield annotation(stored.event.onset_s, stored.event.duration_s, text)
    for start_s, end_s in asleep_stretches(store, night):
        yield annotation(start_s, end_s - start_s, "Asleep (estimate)")
    for start_s, end_s in night.corrections.awake_marks:
        yield annotation(start_s, end_s - start_s, "Marked awake")
    for fall in store.records(night, Desaturation):
        yield annotation(fall.onset_s, fall.duration_s, "Desaturation")
    for run in store.records(night, CheyneStokesRun):
        yield annotation(run.onset_s, run.duration_s, CHEYNE_STOKES_TEXTS[labels])
    for alert in store.records(night, AlertNotice):
        if not alert.test:
            yield annotation(alert.time_s, None, f"Alert {alert.state}: {alert.kind}, {alert.severity}")
