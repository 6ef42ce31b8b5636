"""The expected texts are those of https://edfplus.info/specs/edftexts.html, and pyEDFlib reads them back."""

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from somnod.channels import NASAL_KINDS, NASAL_ROLES, ROLES, Channel
from somnod.history.compare.labels import meaning
from somnod.history.export import export_night
from somnod.records import CheyneStokesRun
from somnod.sources.files.labels import usual_role
from somnod.sources.files.reader import open_recording
from somnod.storage.store import Store
from support.stores import asleep, event, recording


def exported(data_dir, labels):
    path = data_dir / f"{labels}.edf"
    with Store(data_dir) as store, path.open("wb") as file:
        export_night(store, store.night(1), "edf", file, labels=labels)
    return str(path)


def record_every_role(data_dir, nasal_kind):
    channels = [Channel(role, 5, nasal_kind if role in NASAL_ROLES else "cantilever") for role in ROLES]
    with recording(data_dir, channels=channels) as tape:
        tape.sleep(20)
    return channels


def test_every_role_has_a_standard_label_of_its_own(tmp_path):
    record_every_role(tmp_path, "pressure")
    with pyedflib.EdfReader(exported(tmp_path, "standard")) as edf:
        assert [(each["label"], each["dimension"], each["transducer"]) for each in edf.getSignalHeaders()] == [
            ("Resp bed", "", "sensor in the bed"),
            ("Resp nasal left", "", "pressure"),
            ("Resp nasal right", "", "pressure"),
            ("Resp nasal", "", "pressure"),
            ("Resp chest", "", "belt on the chest or the abdomen"),
            ("SaO2", "%", "pulse oximeter"),
            ("Pulse", "bpm", "pulse oximeter"),
        ]


@pytest.mark.parametrize("nasal_kind", NASAL_KINDS)
def test_both_labellings_read_back_as_the_same_channels_and_samples(tmp_path, nasal_kind):
    channels = record_every_role(tmp_path, nasal_kind)
    roles, standard = (open_recording(exported(tmp_path, labels)) for labels in ("roles", "standard"))
    assert list(standard.channels) == list(roles.channels) == channels
    assert not standard.notes
    for block, expected in zip(standard.blocks(), roles.blocks(), strict=True):
        for role in ROLES:
            assert_array_equal(block[role], expected[role])


def test_a_power_of_ten_is_no_standard_dimension_and_goes_with_the_transducer(tmp_path):
    samples = np.sin(np.arange(200)) * 2e-9
    with recording(tmp_path, channels=[Channel("nasal", 10, "flow")]) as tape:
        tape.recorder.add_block({"nasal": samples})
        tape.recorder.add_observations(asleep(0, 20))
    path = exported(tmp_path, "standard")
    with pyedflib.EdfReader(path) as edf:
        assert (edf.getPhysicalDimension(0), edf.getTransducer(0)) == ("", "flow, in units of 1e-9")
        assert_allclose(edf.readSignal(0) * 1e-9, samples, atol=1e-12)
    assert open_recording(path).channels[0].nasal_kind == "flow"


def test_an_event_has_its_exact_standard_text_unless_the_user_ruled_it_out(tmp_path):
    with recording(tmp_path) as tape:
        wrong_id = tape.pause()
        tape.sleep(300)
        tape.recorder.add_observations(
            [
                event(40, kind="obstructive_apnea", probable=True),
                event(70, kind="hypopnea", confirmed=False),
                event(100, kind="mixed_apnea"),
                event(130, kind="apnea"),
                event(160),
                CheyneStokesRun(onset_s=190, duration_s=120, cycle_s=60, event_count=3),
            ]
        )
    with Store(tmp_path) as store:
        store.mark_event(store.night(1), wrong_id, wrong=True)
    with pyedflib.EdfReader(exported(tmp_path, "standard")) as edf:
        onsets_s, _, texts = edf.readAnnotations()
    assert sorted(zip(onsets_s, texts, strict=True)) == [
        (5, "Central apnea (marked wrong)"),
        (40, "Obstructive apnea"),
        (40, "Probable"),
        (70, "Hypopnea"),
        (70, "Unconfirmed"),
        (100, "Mixed apnea"),
        (130, "Apnea"),
        (160, "Central apnea"),
        (190, "CS breathing"),
    ]
    assert sum(meaning(text) is not None for text in texts) == 5  # `compare` counts no remark as an event


@pytest.mark.parametrize(
    ("label", "role"),
    [
        ("Resp oro-nasal", "nasal"),
        ("Resp abdomen", "effort"),
        ("SaO2 finger", "spo2"),
        ("SaO2 SpO2", "spo2"),
        ("SaO2 Status", None),
    ],
)
def test_the_standard_labels_of_other_writers_are_understood(label, role):
    assert (usual_role(label) or [None])[0] == role
