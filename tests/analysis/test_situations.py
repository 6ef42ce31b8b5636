"""What happens in bedrooms, on simulated sleepers. SOMNOD_SEEDS widens the search beyond the three seeds of CI."""

import os

import pytest

from somnod.records import CheyneStokesRun
from support.bedroom import SETUPS, WITH_AIRFLOW, WITH_BED, WITH_BED_AND_AIRFLOW, sleep

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("SOMNOD_SEEDS", "3"))))


def on(setups):
    return pytest.mark.parametrize("setup", list(setups))


def assert_nothing(night):
    assert night.events == []
    assert night.alerts() == []


def assert_one_event(night, kind):
    (truth,) = night.truth.events
    assert [event.type for event in night.events] == [kind]
    assert night.events[0].onset_s == pytest.approx(truth.onset_s, abs=3)
    assert night.events[0].duration_s == pytest.approx(truth.duration_s, abs=5)
    assert night.events[0].detected_s >= truth.onset_s + truth.duration_s - 3


def assert_one_alarm(night, onset_s):
    assert night.states(None) == [("raised", "warning"), ("cleared", "warning")]
    assert 17 <= night.alerts("apnea")[0].time_s - onset_s <= 23


@on(SETUPS)
def test_healthy_sleep_with_sighs_and_drift_gives_nothing(setup, seed):
    drift = [(14, 1), (13, 1.1), (12, 1.2), (11, 1.2), (12, 1.1), (13, 1), (14, 0.9), (15, 0.85), (16, 0.8), (17, 0.8)]
    night = sleep(";".join(f"breathe 70 rate={rate} depth={depth} sighs=20" for rate, depth in drift), setup, seed)
    assert_nothing(night)
    assert all(vitals.unmonitored is None for vitals in night.vitals(30))


@on(SETUPS)
@pytest.mark.parametrize("gain", [1 / 3, 3])
def test_turning_over_to_another_gain_gives_nothing(setup, gain, seed):
    assert_nothing(sleep(f"breathe 150; turn gain={gain}; breathe 200; turn gain=1; breathe 150", setup, seed))


@on(WITH_BED)
@pytest.mark.parametrize("gain", [1 / 3, 3])
def test_a_pause_soon_after_turning_over_is_still_found(setup, gain, seed):
    night = sleep(f"breathe 120; turn 6 gain={gain}; breathe 24; central 30; breathe 60", setup, seed)
    assert_one_alarm(night, 150)


@on(SETUPS)
def test_central_apnea(setup, seed):
    night = sleep("breathe 120; central 30; breathe 60", setup, seed)
    can_tell = setup in WITH_BED_AND_AIRFLOW or setup == "belt+flow"
    assert_one_event(night, "central_apnea" if can_tell else "apnea")
    assert_one_alarm(night, 120)


@on([*WITH_BED_AND_AIRFLOW, "belt+flow"])
@pytest.mark.parametrize("verb", ["obstructive", "mixed"])
def test_apnea_with_effort(setup, verb, seed):
    night = sleep(f"breathe 120; {verb} 30; breathe 60", setup, seed)
    assert_one_event(night, f"{verb}_apnea")
    assert_one_alarm(night, 120)


@on(SETUPS)
def test_hypopnea_is_scored_without_an_alarm(setup, seed):
    night = sleep(f"breathe 120; hypopnea 25 {'' if setup in WITH_AIRFLOW else 'effort=0.5'}; breathe 70", setup, seed)
    assert_one_event(night, "hypopnea")
    assert night.events[0].confirmed == ("spo2" in setup)
    assert night.alerts() == []


@on(SETUPS)
def test_a_short_apnea_is_scored_without_an_alarm(setup, seed):
    night = sleep("breathe 120; central 13; breathe 60", setup, seed)
    assert [event.type.endswith("apnea") for event in night.events] == [True]
    assert night.alerts() == []


@on(SETUPS)
def test_a_pause_under_10_s_is_no_event(setup, seed):
    assert_nothing(sleep("breathe 120; pause 5; breathe 60; pause 7; breathe 60", setup, seed))


@on(["nostrils", "both"])
def test_a_blocked_nostril_is_no_event_and_hides_none(setup, seed):
    script = "breathe 120; breathe 40 left=0; breathe 60 left=1; breathe 400 right=0; central 30; breathe 60"
    night = sleep(script, setup, seed)
    assert [round(event.onset_s, -1) for event in night.events] == [620]
    assert [change.state for change in night.alerts("apnea")] == ["raised", "cleared"]
    assert night.vitals(600)[0].left_share > 0.9


@on(WITH_BED_AND_AIRFLOW)
def test_a_headset_that_slips_off_is_a_fault_and_the_bed_takes_over(setup, seed):
    script = "breathe 120; headset_off 5; breathe 235; central 30; breathe 60; headset_on 5; breathe 120"
    night = sleep(script, setup, seed)
    raised, cleared = night.alerts("sensor_fault")
    assert 125 < raised.time_s <= 300
    assert raised.sensors
    assert all("nasal" in role for role in raised.sensors)
    assert cleared.time_s > 450
    assert [round(event.onset_s, -1) for event in night.events] == [360]
    assert [round(change.raised_s, -1) for change in night.alerts("apnea")] == [380, 380]
    assert night.vitals(350)[0].sensors[0] == "bed"
    assert "nasal" in night.vitals()[-1].sensors[0]


@on([*WITH_BED_AND_AIRFLOW, "belt+flow"])
def test_mouth_breathing_gives_one_warning_at_most_and_then_a_fault(setup, seed):
    night = sleep("breathe 120; mouth 5m; breathe 90", setup, seed)
    assert night.events == []
    assert night.states("apnea") in ([], [("raised", "warning"), ("cleared", "warning")])
    assert night.states("sensor_fault") == [("raised", "warning"), ("cleared", "warning")]


@on(WITH_BED)
def test_leaving_the_bed_gives_no_alarm_and_no_vitals(setup, seed):
    night = sleep("breathe 120; leave 10; empty 200; return 10; breathe 90; central 30; breathe 30", setup, seed)
    for vitals in night.vitals(190, 330):
        assert (vitals.in_bed, vitals.unmonitored) == (False, "out_of_bed")
    assert not any(vitals.heart_rate or vitals.breathing_rate or vitals.spo2 for vitals in night.vitals(140, 330))
    assert [round(event.onset_s, -1) for event in night.events] == [430]
    assert_one_alarm(night, 430)


@on(SETUPS)
def test_a_pause_of_minutes_escalates_and_stays_raised(setup, seed):
    night = sleep("breathe 120; central 5m; breathe 60", setup, seed)
    assert night.states("apnea") == [("raised", "warning"), ("escalated", "critical"), ("cleared", "critical")]
    _, escalated, cleared = night.alerts("apnea")
    assert escalated.time_s <= 183
    assert 420 <= cleared.time_s <= 428
    assert all(vitals.in_bed is not False and vitals.unmonitored is None for vitals in night.vitals(120))


@on(["both", "belt+flow"])
def test_a_long_struggle_against_a_closed_airway_is_not_taken_for_mouth_breathing(setup, seed):
    struggle = "obstructive 30 effort=0.8 recovery=0; obstructive 3m effort=1.6"
    night = sleep(f"breathe 120; {struggle}; breathe 60", setup, seed)
    assert night.states("apnea") == [("raised", "warning"), ("escalated", "critical"), ("cleared", "critical")]
    assert night.alerts("apnea")[-1].time_s >= 330


@on(WITH_BED)
def test_when_the_heart_stops_too_the_alarm_is_critical_and_no_bed_exit(setup, seed):
    night = sleep("breathe 120; arrest 15m", setup, seed)
    alarm = night.alerts("apnea")
    assert alarm[-1].severity == "critical"
    assert alarm[-1].time_s <= 150
    assert "cleared" not in [change.state for change in alarm]
    assert all(vitals.in_bed for vitals in night.vitals(120))


@on(SETUPS)
@pytest.mark.parametrize(("kind", "breathing"), [("tachypnea", "rate=36 depth=0.7"), ("bradypnea", "rate=6 depth=1.3")])
def test_sustained_fast_or_slow_breathing_gives_that_alert_and_no_apnea(setup, kind, breathing, seed):
    night = sleep(f"breathe 120; breathe 4m {breathing}; breathe 120 rate=14 depth=1", setup, seed)
    assert [(change.kind, change.state) for change in night.alerts()] == [(kind, "raised"), (kind, "cleared")]
    assert [event for event in night.events if event.type != "hypopnea"] == []


@on(["both", "thermistor", "bed"])
def test_back_to_back_events_for_an_hour_are_all_found(setup, seed):
    verb, effort = ("obstructive", "") if setup in WITH_AIRFLOW else ("central", "effort=0.45")
    script = f"breathe 120; repeat 36; {verb} 35; breathe 15; hypopnea 30 {effort}; breathe 20; end; breathe 30"
    night = sleep(script, setup, seed)
    found = [any(abs(e.onset_s - truth.onset_s) < 6 for e in night.events) for truth in night.truth.events]
    assert all(found[::2])
    assert sum(found[1::2]) >= 33
    assert len(night.events) <= len(found)
    assert [change.state for change in night.alerts("apnea")] == ["raised", "cleared"] * 36


@on(["bed", "both"])
@pytest.mark.parametrize("share", [0.1, 0.25])
def test_a_partner_in_the_film_does_not_mask_a_pause(setup, share, seed):
    night = sleep(f"breathe 120 partner={share}; central 40; breathe 60", setup, seed)
    assert_one_event(night, "central_apnea" if setup == "both" else "apnea")
    assert_one_alarm(night, 120)


@on(["both", "bed", "belt+flow"])
def test_cheyne_stokes_is_told_from_a_run_of_plain_apneas(setup, seed):
    (run,) = sleep("breathe 120; cheyne_stokes 8m; breathe 60", setup, seed).of(CheyneStokesRun)
    assert run.event_count >= 6
    assert run.cycle_s == pytest.approx(60, abs=3)
    assert sleep("breathe 120; repeat 8; central 20; breathe 40; end", setup, seed).of(CheyneStokesRun) == []


@on(["thermistor"])
def test_airflow_alone_cannot_tell_cheyne_stokes(setup, seed):
    night = sleep("breathe 120; cheyne_stokes 8m; breathe 60", setup, seed)
    assert len(night.events) >= 6
    assert night.of(CheyneStokesRun) == []
