"""How far the index that somnod shows lies from the clinic's, for each set-up. It needs ../shared.

Scores every night that has airflow, a belt and SpO2 with each choice of those sensors. Prints both indices of each,
then the table `INDEX_ERRORS` to paste into analysis/grading.py.
"""

import json
import math
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from statistics import fmean

from somnod import analyze_file
from somnod.analysis.grading import INDEX_ERRORS, IndexErrors
from somnod.analysis.nights import index_band

RECORDINGS = Path(__file__).parents[3] / "shared" / "recordings"
GROUPS = ("patients-spo2", "minutes-spo2")
COVERED_SHARE = 0.8
ROLES = {"airflow": "nasal", "effort": "effort", "spo2": "spo2"}


def clinic_index(path):
    case = json.loads(path.read_text())
    return case["index"] if "index" in case else len(case["events"]) / (len(case["sleep_epochs_s"]) * 30 / 3600)


def analyze(path, setup):
    case = json.loads(path.read_text())
    signals = dict(argument.split("=") for argument in case["args"] if "=" in argument)
    channels = {ROLES[sensor]: signals[ROLES[sensor]] for sensor in setup.split("+")}
    kind = case["args"][case["args"].index("--nasal-kind") + 1]
    return analyze_file(path.parent / case["file"], channels=channels, nasal_kind=kind)


def shown_index(path, setup):
    return analyze(path, setup).summary.graded_index


def errors(pairs):
    """The smallest spread that holds for COVERED_SHARE of the people."""
    differences = sorted(abs(math.sqrt(shown) - math.sqrt(clinic)) for shown, clinic in pairs)
    spread = math.ceil(100 * differences[math.ceil(COVERED_SHARE * len(pairs)) - 1]) / 100
    return IndexErrors(spread, sum(difference <= spread for difference in differences), len(pairs))


def main():
    paths = [path for group in GROUPS for path in sorted((RECORDINGS / group).glob("*.json"))]
    if not paths:
        raise SystemExit(f"there are no recordings in {RECORDINGS}")
    clinic = [clinic_index(path) for path in paths]
    print(f"{'':20}", *(f"{path.stem:>6}" for path in paths), " mean error  bands right")
    print(f"{'clinic':20}", *(f"{index:6.1f}" for index in clinic))
    table = {}
    with ProcessPoolExecutor(2) as pool:
        for setup in INDEX_ERRORS:
            shown = list(pool.map(shown_index, paths, repeat(setup)))
            pairs = list(zip(shown, clinic, strict=True))
            error = fmean(abs(ours - theirs) for ours, theirs in pairs)
            right = sum(index_band(ours) == index_band(theirs) for ours, theirs in pairs)
            print(f"{setup:20}", *(f"{index:6.1f}" for index in shown), f"{error:11.1f} {right:12}", flush=True)
            table[setup] = errors(pairs)
    print("", *(f'    "{setup}": {row},' for setup, row in table.items()), sep="\n")


if __name__ == "__main__":
    main()
