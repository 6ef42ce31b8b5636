"""The figures, on analyses that are made by hand so that each can be worked out on paper."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from somnod.analysis.night_builder import summarize
from somnod.channels import Channel
from somnod.cli.compare_summary import summary_lines
from somnod.history.analyze import Alert, analyze_recording
from somnod.history.compare.agreement import pair_events
from somnod.history.compare.comparison import compare, pool
from somnod.history.compare.reference import ScoredEvent, read_reference
from somnod.records import Event, Vitals
from somnod.web.comparison_report import render_comparison
from support.daemon import sleeper

NIGHT_S = 4 * 3600
SCORED = "100,20,obstructive apnea\n4000,20,obstructive apnea\n5000,20,hypopnea\n6000,20,hypopnea\n"
STAGED = "0,3600,W\n3600,7200,N2\n10800,3600,W\n"


def spans(*pairs):
    return [ScoredEvent(onset_s, duration_s, "apnea") for onset_s, duration_s in pairs]


@pytest.mark.parametrize(
    ("reference", "found", "pairs"),
    [
        (spans((0, 30)), spans((20, 30)), {0: 0}),
        (spans((0, 30)), spans((20.1, 30)), {}),
        (spans((0, 40)), spans((0, 15), (18, 22)), {0: 1}),
        (spans((0, 20), (20, 20)), spans((10, 20)), {1: 0}),
        (spans((0, 20), (10, 20)), spans((22, 20), (8, 20)), {1: 1}),
        (spans((0, 0)), spans((0, 0)), {}),
        (spans((0, 2000)), spans((600, 1400)), {}),
    ],
    ids=["a fifth", "less", "best overlap", "a tie", "best first, not most pairs", "instants", "far apart"],
)
def test_pairing(reference, found, pairs):
    assert pair_events(reference, found) == pairs


@pytest.fixture(scope="module")
def analysis():
    """Four events, three apnea alarms, and no estimate of sleep."""
    events = [
        Event(onset_s=onset_s, duration_s=20, detected_s=onset_s, type=kind, drop=1, sensors=(), confidence=1)
        for onset_s, kind in ((4002, "obstructive_apnea"), (5002, "apnea"), (7000, "hypopnea"))
    ]
    events.append(replace(events[0], onset_s=8000, probable=True))
    alerts = [
        Alert(kind=kind, severity=severity, raised_s=raised_s, cleared_s=None, message="")
        for kind, severity, raised_s in (
            *(("apnea", "critical", 4030), ("apnea", "critical", 5031), ("apnea", "warning", 5994)),
            ("low_spo2", "critical", 9000),
        )
    ]
    vitals = [Vitals(time_s=time_s) for time_s in range(1, NIGHT_S + 1)]
    short = analyze_recording(sleeper("breathe 5", [Channel("nasal", 25)]))
    summary = summarize([*vitals, *events])
    return replace(short, duration_s=NIGHT_S, events=events, alerts=alerts, vitals=vitals, summary=summary)


@pytest.fixture
def against(tmp_path):
    def against(analysis, rows):
        path = tmp_path / "scored.csv"
        path.write_text("onset_s,duration_s,type\n" + rows)
        return compare(analysis, read_reference(path, duration_s=NIGHT_S), file=Path("a.edf"), reference_file=path)

    return against


def with_sleep(analysis):
    """Unknown for half an hour, then asleep until 3 h, then awake."""
    vitals = [replace(each, asleep=None if each.time_s <= 1800 else each.time_s <= 10800) for each in analysis.vitals]
    summary = replace(analysis.summary, asleep_s=9000, sleep_index=5.5, band="mild")
    return replace(analysis, vitals=vitals, summary=summary)


def test_events_and_alarms(analysis, against):
    figures = pool([against(analysis, SCORED + STAGED)]).agreement
    assert (figures.event_f1, figures.event_f1_in_sleep) == (4 / 8, 4 / 7)
    by_type = {kind: (each.recall, each.same_type_events) for kind, each in figures.recall_by_type.items()}
    assert by_type == {"obstructive_apnea": (0.5, 1), "hypopnea": (0.5, 0)}
    assert (figures.alarms, figures.stray_alarms, figures.stray_critical_alarms) == (3, 2, 1)
    assert figures.stray_alarms_per_8h == 4


def test_indices(analysis, against):
    plain, staged = against(analysis, SCORED).indices, against(with_sleep(analysis), SCORED + STAGED).indices
    assert (plain.reference_index, plain.reference_index_basis) == (1, "recording")
    assert (plain.shown_index, plain.shown_band, plain.shown_index_basis) == (1, "normal", "monitoring")
    assert (staged.reference_index, staged.reference_band, staged.reference_index_basis) == (2, "normal", "sleep")
    assert (staged.shown_index, staged.shown_band, staged.shown_index_basis) == (5.5, "mild", "sleep")


def test_sleep_agreement(analysis, against):
    figures = pool([against(with_sleep(analysis), STAGED)]).agreement
    # Of 420 epochs, 240 are asleep on both sides, 120 awake on both, and 60 asleep for somnod alone.
    assert (figures.sleep_kappa, figures.sleep_coverage) == (pytest.approx(16 / 23), 420 / 480)
    assert (figures.event_f1, figures.stray_alarms) == (None, None)
    assert "stages only" in figures.events_unknown


def test_no_kappa_has_a_reason(analysis, against):
    for why, comparison in {
        "somnod has no estimate": against(analysis, STAGED),
        "the reference has no sleep stages": against(with_sleep(analysis), SCORED),
        "both sides say asleep throughout": against(with_sleep(analysis), "0,30,W\n3600,3600,N2\n"),
    }.items():
        figures = pool([comparison]).agreement
        assert figures.sleep_kappa is None
        assert why in figures.sleep_unknown


def test_pooling_adds_counts(analysis, against):
    pooled = pool([against(with_sleep(analysis), SCORED + STAGED), against(analysis, ""), against(analysis, STAGED)])
    assert (pooled.agreement.event_f1, pooled.agreement.stray_alarms) == (4 / 12, 5)
    assert pooled.agreement.sleep_coverage == 420 / 960
    assert (pooled.graded_count, pooled.index_error, pooled.band_agreement) == (2, (3.5 + 1) / 2, 0.5)


def test_probable_events_and_the_estimate_are_called_so(analysis, against):
    comparison = against(with_sleep(analysis), SCORED + STAGED)
    for text in ("\n".join(summary_lines([comparison], [])), html := render_comparison([comparison], []).html):
        assert "which include 1 probable" in text
        assert "per hour of estimated sleep" in text
        assert "somnod estimates 2 h 30 min" in text
    assert "Probable obstructive apnea, not in the reference: 2:13:20, 20 s" in html
    assert "Asleep: 0:30:00, 2 h 30 min" in html
