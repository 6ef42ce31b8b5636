"""The script language and the ready-made nights."""

import itertools

import pytest

from somnod.errors import SomnodError
from somnod.sources.simulator.nights import night_script
from somnod.sources.simulator.script import Step, parse_script


def test_steps_take_units_options_comments_and_default_durations():
    script = parse_script("breathe 2m rate=12  # calm; very\r\n turn;; fault bed=flat all=none\npause 0.5h")
    assert script == (
        Step("breathe", 120, {"rate": 12}),
        Step("turn", 6),
        Step("fault", 0, faults={"bed": "flat", "all": "none"}),
        Step("pause", 1800),
    )


def test_repeats_nest():
    script = parse_script("repeat 2; move; repeat 3; breathe 1; end; end")
    assert [step.verb for step in script] == ["move", "breathe", "breathe", "breathe"] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("snore 5", "unknown step 'snore'; choose from breathe"),
        ("breathe", "needs a duration"),
        ("breathe nan", "is no duration"),
        ("breathe -5", "is no duration"),
        ("sigh 5", "takes no duration"),
        ("breathe 5 pace=3", "choose from rate"),
        ("breathe 5 rate=fast", "from 2 to 100"),
        ("leave gain=2", "takes no options"),
        ("move gain=2", "choose from shake"),
        ("turn settle=8", "needs an `offset`"),
        ("turn gain=0", "gain must be a number from 0.01 to 100, not '0'"),
        ("turn shake", "'shake' is no duration"),
        ("breathe 5 ectopic=10%", "ectopic must be a number from 0 to 0.5, not '10%'"),
        ("empty 5 machine_rate=0", "machine_rate must be a number from 2 to 3600"),
        ("unworn 5", "takes no duration"),
        ("leave; unplug", "`unplug` while the bed is empty"),
        ("fault chin=flat", "choose from bed"),
        ("fault bed=wet", "choose from none"),
        ("repeat 2; breathe 5", "without its `end`"),
        ("breathe 5; end", "no `repeat`"),
        ("repeat 999999; repeat 999; move; end; end", "at most 200000 steps"),
        ("set rate=10", "more than 0 s"),
        ("breathe 700h; breathe 700h", "at most 31 days"),
        ("breathe 5; empty 5", "put `leave` before it"),
        ("leave; breathe 5", "put `return` before it"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(text, message):
    with pytest.raises(SomnodError, match=message):
        parse_script(text)


@pytest.mark.parametrize(("hours", "event_index"), [(0.01, 0), (1, 60), (8, 0), (8, 20)])
def test_a_night_has_the_length_and_the_events_asked_for(hours, event_index):
    script = parse_script(night_script(hours, event_index=event_index, seed=1))
    assert sum(step.duration_s for step in script) == pytest.approx(hours * 3600)
    events = [step for step in script if step.verb in ("central", "obstructive", "mixed", "hypopnea")]
    assert len(events) == hours * event_index


def test_a_night_starts_awake_and_so_does_each_return_to_bed():
    steps = [step for step in parse_script(night_script(8, event_index=20, bed_exits=2)) if step.duration_s]
    assert (steps[0].verb, 480 <= steps[0].duration_s <= 1500) == ("awake", True)
    assert [after.verb for step, after in itertools.pairwise(steps) if step.verb == "return"] == ["awake"] * 2
    assert sum(step.duration_s for step in steps) == 8 * 3600


def test_a_night_too_short_for_its_bed_exits_is_refused():
    with pytest.raises(SomnodError, match="too short"):
        night_script(0.1, bed_exits=3)
