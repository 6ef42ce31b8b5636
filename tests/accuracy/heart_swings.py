"""How far the heart slows and surges around real events, which is a sign of a probable obstruction. It needs ../shared.

Events are coded by the 30 s epoch, so each epoch of sleep gets the largest swing that starts within it.
"""

import json
from collections import defaultdict

import numpy as np
from fit_sleep import EPOCH_S, rates_of
from index_errors import RECORDINGS
from scipy import ndimage

from somnod.analysis.events.obstruction_signs import _HEART_SWING

SLOW_S, FAST_S = 12, 16  # the windows in which the engine seeks the slowest and then the fastest rate
KINDS = {"obstructive apnea": {"OA", "X"}, "hypopnea": {"H", "HA"}, "leg movement": {"L", "LA"}}


def swings_by_epoch(beats_s, count):
    rates = rates_of(np.array(beats_s), count * EPOCH_S)
    slowest = ndimage.minimum_filter1d(np.nan_to_num(rates, nan=np.inf), SLOW_S, origin=SLOW_S // 2 - 1)
    fastest = ndimage.maximum_filter1d(np.nan_to_num(rates), FAST_S, origin=-FAST_S // 2)
    return (fastest / slowest - 1).reshape(count, EPOCH_S).max(axis=1)


def main():
    swings, people = defaultdict(list), defaultdict(set)
    for path in sorted((RECORDINGS.parent / "stages" / "heart").glob("*.json")):
        data = json.loads(path.read_text())
        codes = data["codes"] or []
        for epoch, swing in enumerate(swings_by_epoch(data["beats_s"], len(data["stages"]))[: len(codes)]):
            kind = next((name for name, marks in KINDS.items() if marks & set(codes[epoch])), None)
            if not any(codes[max(epoch - 1, 0) : epoch + 2]):
                kind = "no event"
            if kind and data["stages"][epoch] not in ("W", None) and swing >= 0:
                swings[kind].append(swing)
                people[kind].add(path.stem[:5])
    for kind, values in swings.items():
        low, middle, high = np.percentile(values, (10, 50, 90))
        full = np.mean(np.array(values) >= _HEART_SWING[1])
        print(
            f"{kind}: {len(values)} epochs of {len(people[kind])} people, median {middle:.2f} "
            f"({low:.2f} to {high:.2f}), {full:.0%} earn the full points"
        )


if __name__ == "__main__":
    main()
