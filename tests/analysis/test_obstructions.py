"""What effort says about the type of an apnea, on simulated sleepers."""

import numpy as np
import pytest

from somnod import summarize
from support.bedroom import SETUPS, Outcome, observe, sleep

each_seed = pytest.mark.parametrize("seed", range(3))


def found_share(night):
    def is_found(truth):
        return any(abs(event.onset_s - truth.onset_s) < truth.duration_s / 2 for event in night.events)

    return sum(map(is_found, night.truth.events)) / len(night.truth.events)


@pytest.mark.parametrize("apart_s", [40, 120])
def test_the_film_alone_counts_most_obstructions_as_probable_and_raises_no_alarm(apart_s):
    script = f"breathe 120; repeat 15; obstructive 25; breathe {apart_s}; end"
    nights = [sleep(script, "bed", seed) for seed in range(4)]
    events = [event for night in nights for event in night.events]
    assert sum(map(found_share, nights)) / len(nights) >= 0.7
    assert all(len(night.events) <= 15 for night in nights)
    assert {event.type for event in events if event.probable} == {"obstructive_apnea"}
    assert sum(event.probable for event in events) > len(events) / 2
    assert not any(night.alerts("apnea") for night in nights)


def test_faint_obstructions_count_once_they_keep_coming_back():
    script = "breathe 200; repeat 16; obstructive 25 effort=0.8 surge=0.16 stir=0; breathe {}; end"
    often, seldom = (found_share(sleep(script.format(apart), "bed", 0)) for apart in ("3m", "8m"))
    assert often > seldom + 0.15


@each_seed
def test_a_probable_obstruction_counts_in_the_night_and_is_no_pause(seed):
    outcome = sleep("breathe 200; obstructive 30 effort=0.8 surge=0.3 stir=0; breathe 90", "bed", seed)
    (event,), night = outcome.events, summarize(outcome.observations)
    assert (event.probable, event.sensors) == (True, ("bed",))
    assert (event.onset_s, event.duration_s) == pytest.approx((200, 30), abs=5)
    assert (night.event_count, night.probable_count, night.longest_pause_s) == (1, 1, None)


@each_seed
def test_sighs_and_turns_on_the_film_stay_in_the_normal_band(seed):
    night = sleep("repeat 6; breathe 290 sighs=20; turn; breathe 300; move; end", "bed", seed)
    assert len(night.events) <= 2


@each_seed
def test_airflow_leaves_nothing_to_infer(seed):
    night = sleep("breathe 120; repeat 4; obstructive 25; breathe 50; end", "both", seed)
    assert [(event.type, event.probable) for event in night.events] == [("obstructive_apnea", False)] * 4


@pytest.mark.parametrize(("lost_at_s", "kind"), [(150, "central_apnea"), (125, "apnea")])
def test_a_belt_that_had_lost_the_breathing_cannot_call_an_apnea_central(lost_at_s, kind):
    channels = SETUPS["belt+flow"]
    times_s = np.arange(240 * 25) / 25
    breathing = np.sin(2 * np.pi * times_s / 4) * ((times_s < 150) | (times_s >= 180))
    effort_noise, flow_noise = np.random.default_rng(0).normal(0, 0.01, (2, len(times_s)))
    block = {"effort": breathing * (times_s < lost_at_s) + effort_noise, "nasal": breathing + flow_noise}
    assert [event.type for event in Outcome(observe(channels, [block])).events] == [kind]
