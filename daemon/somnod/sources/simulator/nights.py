"""Ready-made scripts of whole nights."""

import random

from somnod.errors import SomnodError

HIGHEST_EVENT_INDEX = 60.0  # beyond it events leave no room to recover
_EVENT_WEIGHTS = {"obstructive": 4, "hypopnea": 4, "central": 1.3, "mixed": 0.7}
_MOVEMENTS_PER_HOUR, _CHANGES_PER_HOUR = 5, 4
_CLUSTER_EVENTS = 8  # events come in runs, as they do on the back or in REM sleep
_SETTLING_S, _RECOVERY_S = 120, 20
_FIRST_AWAKE_S, _AWAKE_AFTER_EXIT_S = (480, 1500), (120, 480)
_MOST_AWAKE = 0.08  # of the time that is free, for each stretch, so that a short or crowded night is still slept


def night_script(hours: float = 8.0, *, event_index: float = 0.0, bed_exits: int = 0, seed: int = 0) -> str:
    """A night of exactly this length with movements, sighs and changing rates; healthy unless events are asked for.

    The sleeper lies awake at first, and after each time out of bed.
    """
    if not 0 <= event_index <= HIGHEST_EVENT_INDEX:
        raise SomnodError(f"the event index must be from 0 to {HIGHEST_EVENT_INDEX:g} an hour, not {event_index:g}")
    draw = random.Random(seed)
    rate, heart = draw.uniform(12, 17), draw.uniform(54, 70)
    scenes = [_movement(draw) for _ in range(round(hours * _MOVEMENTS_PER_HOUR))]
    scenes += [_change(draw, rate, heart) for _ in range(round(hours * _CHANGES_PER_HOUR))]
    exits = [[("leave", 8), ("empty", draw.randint(150, 420)), ("return", 10)] for _ in range(bed_exits)]
    hours_in_bed = hours - sum(scene[1][1] for scene in exits) / 3600
    scenes += exits + _event_runs(draw, round(hours_in_bed * event_index))
    draw.shuffle(scenes)
    settling_s = min(_SETTLING_S, hours * 3600 / 10)
    spare_s = hours * 3600 - settling_s - sum(duration_s for scene in scenes for _, duration_s in scene)
    if spare_s < len(scenes) + 1:
        raise SomnodError(f"{hours:g} h is too short for these events and bed exits; ask for fewer, or for more time")
    waking = random.Random(f"awake {seed}")
    longest_s = int(_MOST_AWAKE * (spare_s - len(scenes) - 1) / max(bed_exits / 4, 1))
    first_awake_s = min(waking.randint(*_FIRST_AWAKE_S), longest_s)
    spare_s -= first_awake_s
    for scene in exits if longest_s else ():
        scene.append(("awake", min(waking.randint(*_AWAKE_AFTER_EXIT_S), longest_s)))
        spare_s -= scene[-1][1]
    shares = [0.3 + draw.expovariate(1) for _ in range(len(scenes) + 1)]
    gaps_s = [int(spare_s * share / sum(shares)) for share in shares[1:]]
    lines = [f"set rate={rate:.1f} heart={heart:.0f} sighs=4"]
    lines += [f"awake {first_awake_s}"] if first_awake_s else []
    lines.append(f"breathe {settling_s + spare_s - sum(gaps_s):.10g}")
    for scene, gap_s in zip(scenes, gaps_s, strict=True):
        steps = [*scene, ("breathe", gap_s)] if gap_s else scene
        lines.append("; ".join(f"{step} {duration_s}" if duration_s else step for step, duration_s in steps))
    return "\n".join(lines) + "\n"


def _movement(draw: random.Random) -> list[tuple[str, int]]:
    return [("turn", draw.randint(4, 12))] if draw.random() < 0.4 else [("move", draw.randint(2, 6))]


def _change(draw: random.Random, rate: float, heart: float) -> list[tuple[str, int]]:
    """Another stage of sleep: from the even breathing of deep sleep to the uneven breathing of REM sleep."""
    rates = f"rate={rate + draw.uniform(-1.5, 1.5):.1f} heart={heart + draw.uniform(-5, 5):.0f}"
    return [(f"set {rates} variability={draw.uniform(0.6, 1.4):.1f}", 0)]


def _event_runs(draw: random.Random, count: int) -> list[list[tuple[str, int]]]:
    runs = []
    while count > 0:
        run = []
        for kind in draw.choices(
            list(_EVENT_WEIGHTS), list(_EVENT_WEIGHTS.values()), k=min(draw.randint(1, _CLUSTER_EVENTS), count)
        ):
            duration_s = round(draw.triangular(16 if kind == "mixed" else 12, 42, 18))
            run += [(kind, duration_s), ("breathe", _RECOVERY_S + draw.randint(0, 15))]
            count -= 1
        runs.append(run)
    return runs
