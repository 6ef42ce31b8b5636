"""How much the figures owe to the choice of the two main hypopnea constants. It needs ../shared.

Scores the seven people with airflow and a belt at each pair of values. Then it chooses the pair on six of them, by
the error of the index that somnod shows, and applies it to the seventh.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product, repeat
from statistics import fmean

import msgspec
from index_errors import RECORDINGS, analyze, clinic_index

from somnod.analysis.events import evidence
from somnod.analysis.nights import index_band

LONE_DROPS = (0.53, 0.58, 0.63)
RUN_CREDITS = (0.28, 0.35, 0.42)


def score(path, constants):
    evidence._LONE_DROP, evidence._RUN_CREDIT_BOTH = constants
    case = json.loads(path.read_text())
    analysis = analyze(path, "airflow+effort")
    events = msgspec.to_builtins(analysis.events)
    return case, {"events": events, "shown": analysis.summary.graded_index, "clinic": clinic_index(path)}


def index_error(scored):
    return fmean(abs(result["shown"] - result["clinic"]) for _, result in scored)


def describe(scored):
    right = sum(index_band(result["shown"]) == index_band(result["clinic"]) for _, result in scored)
    f1 = referee.patients([(case, result) for case, result in scored if "events" in case])["event_f1"]
    return f"index error {index_error(scored):.1f}, bands right {right} of {len(scored)}, patients' F1 {f1:.3f}"


def main():
    paths = [path for group in ("patients", "minutes") for path in sorted((RECORDINGS / group).glob("*.json"))]
    results = {}
    with ProcessPoolExecutor(2) as pool:
        for constants in product(LONE_DROPS, RUN_CREDITS):
            results[constants] = list(pool.map(score, paths, repeat(constants)))
            print("lone drop {}, credit in a run {}:".format(*constants), describe(results[constants]), flush=True)
    held_out = [
        min(results.values(), key=lambda scored: index_error(scored[:index] + scored[index + 1 :]))[index]
        for index in range(len(paths))
    ]
    print("leaving one out:", describe(held_out))


if __name__ == "__main__":
    sys.path.insert(0, str(RECORDINGS.parent / "referee"))
    import referee

    main()
