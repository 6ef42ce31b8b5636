"""The script language: `breathe 120 rate=14; central 30; breathe 60; turn gain=0.33`."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias, get_args

import msgspec

from somnod.channels import ROLES
from somnod.errors import SomnodError

Fault = Literal["none", "flat", "clipped", "hum", "missing", "glitches", "dropouts", "unplugged"]
FAULTS: tuple[Fault, ...] = get_args(Fault)

LONGEST_SCRIPT_S = 31 * 86_400.0
_MOST_STEPS = 200_000
_SECONDS_PER_UNIT = {"s": 1.0, "m": 60.0, "h": 3600.0}

_Ranges: TypeAlias = Mapping[str, tuple[float, float]]
_SETTINGS: _Ranges = {
    "rate": (2, 100),
    "depth": (0, 5),
    "variability": (0, 3),
    "sighs": (0, 120),
    "heart": (20, 220),
    "pulse": (0, 5),
    "spo2": (50, 100),
    "left": (0, 2),
    "right": (0, 2),
    "partner": (0, 1),
    "drift": (0, 20),
    "ripple": (0, 1),
    "ectopic": (0, 0.5),
    "skipped": (0, 0.5),
    "irregular": (0, 0.3),
    "machine": (0, 10),
    "machine_rate": (2, 3600),
    "machine_thump": (0, 1),
    "machine2": (0, 10),
    "machine2_rate": (2, 3600),
    "machine2_thump": (0, 1),
}
_EVENT: _Ranges = {"recovery": (0, 10), "desaturation": (0, 50)}
_OBSTRUCTION: _Ranges = {**_EVENT, "effort": (0, 3), "stir": (0, 15), "surge": (0, 1)}
_SHAKE: _Ranges = {"shake": (0, 10)}


class Verb(msgspec.Struct, frozen=True):
    """`default_s` is None where the step needs a duration, and 0 where it takes no time."""

    default_s: float | None
    options: _Ranges = {}


VERBS = {
    "breathe": Verb(None, _SETTINGS),
    "awake": Verb(None, {**_SETTINGS, "fidgets": (0, 600)}),
    "set": Verb(0, _SETTINGS),
    "sigh": Verb(0),
    "pause": Verb(None, _EVENT),
    "central": Verb(None, _EVENT),
    "obstructive": Verb(None, _OBSTRUCTION),
    "mixed": Verb(None, _OBSTRUCTION),
    "hypopnea": Verb(None, {**_EVENT, "airflow": (0, 1), "effort": (0, 3)}),
    "cheyne_stokes": Verb(None, {"cycle": (30, 180), "apnea": (0, 60)}),
    "arrest": Verb(None),
    "mouth": Verb(None),
    "move": Verb(4, _SHAKE),
    "turn": Verb(6, {**_SHAKE, "gain": (0.01, 100), "bed": (-100, 100), "offset": (-100, 100), "settle": (0, 600)}),
    "headset_off": Verb(5),
    "headset_on": Verb(5),
    "belt_off": Verb(5, _SHAKE),
    "belt_on": Verb(5, _SHAKE),
    "unworn": Verb(0),
    "unplug": Verb(5, _SHAKE),
    "plug_in": Verb(5, _SHAKE),
    "leave": Verb(8),
    "empty": Verb(None, _SETTINGS),
    "return": Verb(10),
    "fault": Verb(0),
}


class Step(msgspec.Struct, frozen=True):
    """One step of a script."""

    verb: str
    duration_s: float
    options: dict[str, float] = {}
    faults: dict[str, Fault] = {}
    """By role, or for `all`."""


Script: TypeAlias = tuple[Step, ...]


def parse_script(text: str) -> Script:
    """Steps stand one a line or between semicolons; `#` starts a comment; `repeat N` ... `end` repeats steps."""
    levels: list[tuple[int, list[Step]]] = [(1, [])]
    for words in filter(None, map(str.split, re.split(r"[;\n]", re.sub(r"#.*", "", text)))):
        try:
            _read(words, levels)
        except SomnodError as error:
            raise SomnodError(f"script step {' '.join(words)[:80]!r}: {error}") from None
    if len(levels) > 1:
        raise SomnodError("the script has a `repeat` without its `end`")
    script = tuple(levels[0][1])
    if not 0 < sum(step.duration_s for step in script) <= LONGEST_SCRIPT_S:
        raise SomnodError("a script must last more than 0 s and at most 31 days; try `breathe 60`")
    _check_presence(script)
    return script


def parse_duration_s(word: str) -> float:
    """Seconds, or a number that ends in s, m or h."""
    unit_s = _SECONDS_PER_UNIT.get(word[-1:])
    duration_s = _number(word[:-1]) * unit_s if unit_s else _number(word)
    if not 0 < duration_s <= LONGEST_SCRIPT_S:
        raise SomnodError(f"{word!r} is no duration; write a positive one such as 90, 90s, 5m or 8h, up to 31 days")
    return duration_s


def _read(words: list[str], levels: list[tuple[int, list[Step]]]) -> None:
    if words[0] == "repeat":
        if len(words) != 2 or not re.fullmatch(r"[0-9]{1,6}", words[1]):
            raise SomnodError("write `repeat COUNT`, then the steps, then `end`")
        levels.append((int(words[1]), []))
    elif words == ["end"]:
        if len(levels) == 1:
            raise SomnodError("there is no `repeat` to end")
        count, steps = levels.pop()
        if len(levels[-1][1]) + count * len(steps) > _MOST_STEPS:
            raise SomnodError(f"a script holds at most {_MOST_STEPS} steps; repeat less often")
        levels[-1][1].extend(steps * count)
    else:
        levels[-1][1].append(_step(words[0], words[1:]))


def _step(verb: str, words: list[str]) -> Step:
    _require_choice("step", verb, [*VERBS, "repeat", "end"] if verb != "end" else VERBS)
    duration_s, ranges = VERBS[verb].default_s, VERBS[verb].options
    if words and "=" not in words[0]:
        if duration_s == 0:
            raise SomnodError(f"`{verb}` takes no duration")
        duration_s, words = parse_duration_s(words[0]), words[1:]
    if duration_s is None:
        raise SomnodError(f"`{verb}` needs a duration, as in `{verb} 30`")
    pairs = {name: value for name, _, value in (word.partition("=") for word in words)}
    if verb == "fault":
        return Step(verb, 0, faults={role: _fault(role, value) for role, value in pairs.items()})
    options = {name: _option(name, value, ranges) for name, value in pairs.items()}
    if "settle" in options and "offset" not in options:
        raise SomnodError("`settle` needs an `offset` that settles, as in `turn offset=3 settle=8`")
    return Step(verb, duration_s, options)


def _fault(role: str, value: str) -> Fault:
    _require_choice("sensor", role, [*ROLES, "all"])
    _require_choice("fault", value, FAULTS)
    return next(fault for fault in FAULTS if fault == value)


def _option(name: str, value: str, ranges: _Ranges) -> float:
    if not ranges:
        raise SomnodError("this step takes no options")
    _require_choice("option", name, ranges)
    lowest, highest = ranges[name]
    if not lowest <= _number(value) <= highest:
        raise SomnodError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")
    return float(value)


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _require_choice(what: str, value: str, choices: Iterable[str]) -> None:
    if value not in choices:
        raise SomnodError(f"unknown {what} {value[:40]!r}; choose from {', '.join(choices)}")


def starts_in_bed(script: Script) -> bool:
    return next(step.verb for step in script if step.duration_s) not in ("empty", "return")


def _check_presence(script: Script) -> None:
    in_bed = starts_in_bed(script)
    for step in filter(lambda step: step.duration_s, script):
        if in_bed and step.verb in ("empty", "return"):
            raise SomnodError(f"the script has `{step.verb}` while the sleeper is in bed; put `leave` before it")
        if not in_bed and step.verb not in ("empty", "return"):
            raise SomnodError(f"the script has `{step.verb}` while the bed is empty; put `return` before it")
        in_bed = step.verb not in ("leave", "empty")
