"""What the bed film alone makes of simulated nights: with 200 obstructive apneas, and healthy."""

import random
from concurrent.futures import ProcessPoolExecutor

from somnod import Channel, Engine, Event, summarize
from somnod.sources.simulator.nights import night_script
from somnod.sources.simulator.simulation import Simulation

FILM = (Channel("bed", 100),)
SLEEPERS = 8
APNEAS = 200


def obstructed_script(seed):
    draw = random.Random(seed)
    steps = (f"obstructive {draw.randint(12, 45)}; breathe {draw.randint(20, 210)}" for _ in range(APNEAS))
    return ";".join(("breathe 5m", *steps))


def score(script, seed):
    simulation, engine = Simulation(script, FILM, seed=seed, block_s=300), Engine(FILM)
    observations = [record for block in simulation.blocks() for record in engine.feed(block)] + engine.finish()
    events = [record for record in observations if isinstance(record, Event)]
    truth, night = simulation.truth.events, summarize(observations)
    found = sum(any(overlap(event, true) for event in events) for true in truth)
    stray = sum(not any(overlap(event, true) for true in truth) for event in events)
    return (
        f"{found} of {len(truth)} found, {night.probable_count} probable, {stray} stray; "
        f"index {night.graded_index} for {len(truth) * 3600 / (night.end_s - night.start_s):.1f}, {night.band}"
    )


def overlap(one, other):
    return max(one.onset_s, other.onset_s) < min(one.onset_s + one.duration_s, other.onset_s + other.duration_s)


if __name__ == "__main__":
    seeds = range(SLEEPERS)
    with ProcessPoolExecutor(2) as pool:
        print(*pool.map(score, map(obstructed_script, seeds), seeds), sep="\n")
        print(*pool.map(score, (night_script(seed=seed) for seed in seeds), seeds), sep="\n")
