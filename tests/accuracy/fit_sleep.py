"""Fits the weights of the sleep estimate, and checks each cue leaving one person out. It needs ../shared.

The cues come from the engine's own code and use only the past. Usage: fit_sleep.py [FOLDER_LIKE_SHARED]
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np
from scipy import ndimage, optimize, signal, special

from somnod.analysis.engine import Engine
from somnod.analysis.sleep import EPOCH_S
from somnod.analysis.sleep.estimator import HEART_WEIGHTS, MOVEMENT_WEIGHTS, WAKING_EVIDENCE, settling
from somnod.analysis.sleep.heart import HeartCues, HeartHistory
from somnod.analysis.sleep.movement import SHORTEST_MOVEMENT_S, MovementHistory
from somnod.channels import Channel
from somnod.records import Breath, Vitals
from somnod.sources.simulator.nights import night_script
from somnod.sources.simulator.simulation import Simulation

EVENT_CODES = {"OA", "X", "CA", "CAA", "H", "HA"}
WRIST_SMOOTHING_S = 50  # the deviation of the Gaussian that the published motion was smoothed with
LEAST_MOTION = 0.1  # above what the rounding of the published values leaves
BELT_JOLT = 3  # times the usual level above 1 Hz
BREATHING_WINDOW_S = 180
MANY_EVENT_EPOCHS = 100
SIMULATED_NIGHTS = 5


class Record(NamedTuple):
    """Columns with one entry an epoch. NaN is unknown."""

    person: str
    awake: np.ndarray
    cues: dict
    has_event: np.ndarray | None = None
    has_moved: np.ndarray | None = None


def awake_in(stages):
    return np.array([np.nan if stage is None else stage == "W" for stage in stages], float)


def settling_cue(count):
    return np.array([settling((epoch + 1) * EPOCH_S) for epoch in range(count)])


def heart_cues(rates_per_min):
    history, rows = HeartHistory(), []
    for epoch in np.nan_to_num(rates_per_min).reshape(-1, EPOCH_S).tolist():
        for rate in epoch:
            history.add(rate)
        rows.append(history.end_epoch() or [np.nan] * len(HeartCues._fields))
    return dict(zip(HeartCues._fields, np.array(rows).T, strict=True))


def movement_cue(has_moved):
    history, cue = MovementHistory(), []
    for moving in has_moved.tolist():
        for _ in range(EPOCH_S):
            history.add(moving=moving)
        cue.append(history.end_epoch())
    return np.array(cue)


def rates_of(beats_s, duration_s):
    """The rate of each second as the film gives it: over the last 8 s, without intervals far from their median."""
    intervals_s, rates = np.diff(beats_s), np.full(duration_s, np.nan)
    edges = np.searchsorted(beats_s[1:], np.arange(1, duration_s + 1)[:, None] - [8, 0])
    for second, (first, end) in enumerate(edges.tolist()):
        if recent := sorted(intervals_s[first:end].tolist()):
            usual = [each for each in recent if 1 / 1.35 < each / recent[len(recent) // 2] < 1.35 and each < 2]
            rates[second] = 60 * len(usual) / sum(usual) if sum(usual) >= 4 else np.nan
    return rates


def heart_record(path):
    data = json.loads(path.read_text())
    count = len(data["stages"])
    cues = heart_cues(rates_of(np.array(data["beats_s"]), count * EPOCH_S))
    has_event = np.array([bool(EVENT_CODES.intersection(codes)) for codes in data["codes"] or [()] * count])
    return Record(path.stem[:5], awake_in(data["stages"]), cues, has_event)


def unsmoothed(motion):
    """The published motion looks minutes ahead. Non-negative least squares puts each movement back in its epoch."""
    halves = np.zeros((len(motion), 2))
    for (part,) in ndimage.find_objects(ndimage.label(motion > 0)[0]):
        epochs = np.arange(part.stop - part.start)
        lags_s = (epochs[:, None] - np.arange(2 * len(epochs)) / 2) * EPOCH_S
        weights = 1 / (0.002 + 0.01 * motion[part])
        kernel = np.exp(-0.5 * (lags_s / WRIST_SMOOTHING_S) ** 2) * weights[:, None]
        halves[part] = optimize.nnls(kernel, motion[part] * weights, maxiter=50_000)[0].reshape(-1, 2)
    return halves.sum(axis=1)


def wrist_record(path):
    data = json.loads(path.read_text())
    motion, pulse = np.array(data["motion"], float), np.array(data["pulse"], float)
    has_moved = unsmoothed(np.nan_to_num(motion)) > LEAST_MOTION
    cues = {
        "movement": movement_cue(has_moved),
        "rise": heart_cues(pulse.repeat(EPOCH_S))["rise"],
        "settling": settling_cue(len(motion)),
    }
    return Record(path.stem, np.where(np.isnan(motion), np.nan, awake_in(data["stages"])), cues, has_moved=has_moved)


def belt_jolts(belt):
    """Whether each epoch holds a jolt, which may stand in for a movement. The engine does not do this."""
    rate_hz = round(belt.sampling_frequency)
    count = len(belt.data) // (EPOCH_S * rate_hz)
    fast = signal.sosfilt(signal.butter(2, (1, 4), "bandpass", fs=rate_hz, output="sos"), belt.data - belt.data[0])
    spans = np.ptp(fast[: count * EPOCH_S * rate_hz].reshape(-1, 5 * rate_hz), axis=1)
    usual = np.array([np.median(spans[max(end - 120, 0) : end]) for end in range(1, len(spans) + 1)])
    return (spans > BELT_JOLT * usual).reshape(count, -1).any(axis=1)


def breathing_cues(flow, count):
    """The pace of the last minutes' breaths against that of the night so far, and their change from one to the next."""
    found = Engine([Channel("nasal", flow.sampling_frequency, "flow")]).feed({"nasal": flow.data})
    breaths = [(each.onset_s, each.inspiration_s + each.expiration_s) for each in found if isinstance(each, Breath)]
    onsets_s, lengths_s = np.array(sorted(breaths)).T
    lengths, rows = np.log(lengths_s), []
    for end_s in range(EPOCH_S, (count + 1) * EPOCH_S, EPOCH_S):
        first, end = np.searchsorted(onsets_s, [end_s - BREATHING_WINDOW_S, end_s])
        recent = lengths[first:end]
        if len(recent) < 10:
            rows.append((np.nan, np.nan))
        else:
            rows.append((np.median(lengths[:end]) - np.median(recent), np.median(np.abs(np.diff(recent)))))
    return dict(zip(("pace", "unevenness"), np.array(rows).T, strict=True))


def belt_record(path):
    """A night of `patients`, with its stages, or of `minutes`, whose minutes of apnea are taken to be sleep."""
    case = json.loads(path.read_text())
    recording = edfio.read_edf(path.parent / case["file"])
    belt = recording.get_signal("Thorax")
    has_moved = belt_jolts(belt)
    count = len(has_moved)
    found = Engine([Channel("bed", belt.sampling_frequency)]).feed({"bed": belt.data})
    asleep = np.array([each.asleep for each in found if isinstance(each, Vitals)][EPOCH_S // 2 :: EPOCH_S], float)
    cues = {"movement": movement_cue(has_moved), "settling": settling_cue(count), "asleep_as_film": asleep[:count]}
    if "apnea_minutes" in case:
        epochs = np.flatnonzero(np.repeat(case["apnea_minutes"], 60 // EPOCH_S))
        return Record(path.stem, np.where(np.isin(range(count), epochs), 0, np.nan), cues)
    epochs = [round(start_s / EPOCH_S) for start_s in case["sleep_epochs_s"]]
    cues |= breathing_cues(recording.get_signal("Flow"), count)
    return Record(path.stem, np.where(np.isin(range(count), epochs), 0.0, 1.0), cues)


class Table:
    """The epochs of many records that have a stage and all the named cues."""

    def __init__(self, records, names):
        cues = np.vstack([np.column_stack([np.ones(len(r.awake)), *(r.cues[n] for n in names)]) for r in records])
        awake = np.concatenate([record.awake for record in records])
        self.kept = ~np.isnan(cues).any(axis=1) & ~np.isnan(awake)
        self.coverage = self.kept.sum() / (~np.isnan(awake)).sum()
        self.cues, self.awake = cues[self.kept], awake[self.kept] > 0
        self.people = np.concatenate([[record.person] * len(record.awake) for record in records])[self.kept]

    def fit(self, rows=slice(None)):
        """Logistic regression by Newton's method, less the odds of waking in these people, which are their own."""
        cues, weights = self.cues[rows], np.zeros(self.cues.shape[1])
        for _ in range(12):
            chance = special.expit(cues @ weights)
            weights += np.linalg.solve((cues.T * chance * (1 - chance)) @ cues, cues.T @ (self.awake[rows] - chance))
        weights[0] -= special.logit(self.awake[rows].mean())
        return weights

    def evidence_when_left_out(self):
        evidence = np.zeros(len(self.awake))
        for person in set(self.people):
            own = self.people == person
            evidence[own] = self.cues[own] @ self.fit(~own)
        return evidence

    def report(self, title, called):
        each = [kappa(self.awake[self.people == one], called[self.people == one]) for one in np.unique(self.people)]
        print(
            f"  {title:36} kappa {kappa(self.awake, called):5.2f}; by person {min(each):.2f}, {np.median(each):.2f},"
            f" {max(each):.2f}; waking found {called[self.awake].mean():.0%},"
            f" sleep found {1 - called[~self.awake].mean():.0%}, coverage {self.coverage:.0%}"
        )

    def report_time_asleep(self, called):
        errors_min = [(self.awake.astype(int) - called)[self.people == one].sum() / 2 for one in set(self.people)]
        print(f"  time asleep: off by {np.abs(errors_min).mean():.0f} min, with a bias of {np.mean(errors_min):+.0f}")


def kappa(one, other):
    by_chance = one.mean() * other.mean() + (1 - one.mean()) * (1 - other.mean())
    return ((one == other).mean() - by_chance) / (1 - by_chance)


def check(title, records, shipped, other_choices=()):
    """Each cue alone, all but each, and all. Returns the last table and its verdicts."""
    print(f"{title}: {len({record.person for record in records})} people (by person: lowest, median, highest)")
    names = shipped._fields[1:]
    choices = [*((name,) for name in names), *(tuple(n for n in names if n != name) for name in names), *other_choices]
    for choice in [*dict.fromkeys(choices), names]:
        table = Table(records, choice)
        table.report(" + ".join(choice), called := table.evidence_when_left_out() > WAKING_EVIDENCE)
    table.report_time_asleep(called)
    print(f"  fitted on all: {type(shipped)(*table.fit().round(2).tolist())}\n  in the engine: {shipped}")
    return table, called


def describe_films(paths):
    """The clips have no stages. They show only whether a film's cues are of the size that the weights expect."""
    evidence, has_moved = [], []
    for path in paths:
        film = edfio.read_edf(path).signals[0]
        found = Engine([Channel("bed", film.sampling_frequency)]).feed({"bed": film.data})
        seconds = [(each.heart_rate, each.moving) for each in found if isinstance(each, Vitals)]
        rates, moving = np.array(seconds[: len(seconds) // EPOCH_S * EPOCH_S], float).T
        evidence.append(np.dot(HEART_WEIGHTS, [1, *(cue[-1] for cue in heart_cues(rates).values())]))
        has_moved += list(moving.reshape(-1, EPOCH_S).sum(axis=1) >= SHORTEST_MOVEMENT_S)
    print(f"Film: {len(paths)} clips, {np.isfinite(evidence).sum()} with the heart's cues")
    print(
        f"  median evidence of the heart {np.nanmedian(evidence):+.1f}; movement in {np.mean(has_moved):.0%} of epochs"
    )


def check_heart(folder):
    records = [heart_record(path) for path in sorted(folder.glob("*.json"))]
    table, called = check("Heart", records, HEART_WEIGHTS)
    has_event = np.concatenate([record.has_event for record in records])[table.kept] & ~table.awake
    for title, epochs in (("with", has_event), ("without", ~has_event & ~table.awake)):
        print(f"  sleep {title} an apnea or hypopnea: {called[epochs].mean():.0%} of {epochs.sum()} called awake")
    each = [called[has_event & (table.people == one)] for one in set(table.people)]
    shares = [own.mean() for own in each if len(own) >= MANY_EVENT_EPOCHS]
    print(f"  of the first, at most {max(shares):.0%} in the {len(shares)} people with {MANY_EVENT_EPOCHS} or more")
    asleep, awake = (np.median(table.cues[rows] @ HEART_WEIGHTS) for rows in (~table.awake, table.awake))
    print(f"  median evidence: {asleep:+.1f} asleep, {awake:+.1f} awake")
    return records


def check_wrist(folder, heart_records):
    records = [wrist_record(path) for path in sorted(folder.glob("*.json"))]
    check("Wrist", records, MOVEMENT_WEIGHTS, [("rise",), ("movement", "settling", "rise")])
    asleep, awake = (np.concatenate([r.has_moved[r.awake == state] for r in records]).mean() for state in (0, 1))
    print(f"  movement in {asleep:.0%} of epochs asleep, {awake:.0%} awake")
    # The smoothed pulse gives only the rise, so its weight comes from the other people's beats, for that cue alone.
    movement, pulse = Table(records, MOVEMENT_WEIGHTS._fields[1:]), Table(records, ("rise",))
    of_pulse = np.full(len(pulse.kept), np.nan)
    of_pulse[pulse.kept] = pulse.cues @ Table(heart_records, ("rise",)).fit()
    mean = np.nanmean([movement.evidence_when_left_out(), of_pulse[movement.kept]], axis=0)
    movement.report("mean of both, as in the engine", mean > WAKING_EVIDENCE)
    movement.report_time_asleep(mean > WAKING_EVIDENCE)


def check_breathing(folder):
    patients = [belt_record(path) for path in sorted((folder / "patients").glob("*.json"))]
    print(f"Breathing sensors alone, which the engine leaves without an estimate: {len(patients)} people")
    jolts = MOVEMENT_WEIGHTS._fields[1:]
    for names in (("pace",), ("unevenness",), ("pace", "unevenness", "settling"), jolts):
        table = Table(patients, names)
        table.report(" + ".join(names), table.evidence_when_left_out() > WAKING_EVIDENCE)
    table.report("the same with the wrist's weights", table.cues @ MOVEMENT_WEIGHTS > WAKING_EVIDENCE)
    table = Table(patients, ("asleep_as_film",))
    table.report("the engine, with the belt as a film", table.cues[:, 1] == 0)
    print("Sleep called awake by the belt's jolts with the wrist's weights, and by the engine with the belt as a film")
    for record in [*patients, *map(belt_record, sorted((folder / "minutes").glob("a*.json")))]:
        by_jolts, as_film = Table([record], jolts), Table([record], ("asleep_as_film",))
        shares = (
            np.mean(by_jolts.cues[~by_jolts.awake] @ MOVEMENT_WEIGHTS > WAKING_EVIDENCE),
            np.mean(as_film.cues[~as_film.awake, 1] == 0),
        )
        print(f"  {record.person}: {shares[0]:.0%}, and {shares[1]:.0%} with a coverage of {as_film.coverage:.0%}")


def check_simulation():
    print(f"Simulation, film alone: {SIMULATED_NIGHTS} nights of 4 h with a bed exit at each event index")
    channels = [Channel("bed", 25)]
    for event_index in (0, 60):
        called, awake = [], []
        for seed in range(SIMULATED_NIGHTS):
            script = night_script(4, event_index=event_index, bed_exits=1, seed=seed)
            simulation, engine = Simulation(script, channels, seed=seed, block_s=600), Engine(channels)
            found = (each for block in simulation.blocks() for each in engine.feed(block))
            for each in found:
                if isinstance(each, Vitals) and each.in_bed and each.asleep is not None:
                    called.append(not each.asleep)
                    awake.append(any(start_s < each.time_s <= end_s for start_s, end_s in simulation.truth.awake))
        called, awake = np.array(called), np.array(awake)
        print(f"  {event_index}: waking found {called[awake].mean():.0%}, sleep found {1 - called[~awake].mean():.0%}")


def main(shared):
    check_wrist(shared / "stages/wrist", check_heart(shared / "stages/heart"))
    describe_films(sorted((shared / "recordings/bed-occupied").glob("*.edf")))
    check_breathing(shared / "recordings")
    check_simulation()


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[3] / "shared"
    if not (folder / "stages").is_dir():
        sys.exit(f"{folder} has no stages/; name the folder that holds stages/ and recordings/")
    main(folder)
