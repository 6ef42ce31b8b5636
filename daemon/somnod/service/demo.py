"""The demo's simulated sleeper: tonight, and the nights before."""

import multiprocessing
import os
import random
import signal
import sys
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Self

from somnod.channels import Channel
from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.history.choosing import night_date
from somnod.history.importing import import_recording
from somnod.sources.simulator.nights import night_script
from somnod.sources.simulator.simulation import Simulation
from somnod.storage.store import Store

FIRST_PAUSE_S = 25  # the engine knows the signals by then, and the event is scored within the first minute
_OPENING = f"""
breathe {FIRST_PAUSE_S}; central 25; breathe 45; obstructive 28; breathe 45; turn; breathe 60; hypopnea 25; breathe 60
central 70; breathe 90; leave; empty 90; return; breathe 60
"""
_LATEST_RISING = time(8)
_MOST_WORKERS = 4
_NICENESS = 10  # the live sleeper and the page come first
_BYTES_A_WORKER = 500_000_000  # it needs a quarter of that; a Pi Zero 2 gets one


def tonight() -> Simulation:
    """One of each thing that somnod notices, then a night of moderate apnea."""
    return Simulation(_OPENING + night_script(8, event_index=20), _channels(100))


class PastNights:
    """Scores simulated nights into the store with the real engine, newest first, in processes of low priority.

    They work inside a `with` block. Nights that are already there are left alone.
    """

    def __init__(self, config: Config, count: int) -> None:
        self.count = count
        self._config = config
        now = datetime.now().astimezone()
        last = now.date() - timedelta(days=1 if now.time() > _LATEST_RISING else 2)
        self._evenings = [last - timedelta(days=age) for age in range(count)]
        self._workers: list[multiprocessing.process.BaseProcess] = []

    def __enter__(self) -> Self:
        missing, context = self.missing(), multiprocessing.get_context("spawn")
        memory_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        share = min(len(os.sched_getaffinity(0)), max(1, memory_bytes // _BYTES_A_WORKER), _MOST_WORKERS, len(missing))
        for first in range(share):
            worker = context.Process(target=_work, args=(self._config, missing[first::share], os.getpid()), daemon=True)
            worker.start()
            os.setpriority(os.PRIO_PROCESS, worker.pid or 0, _NICENESS)
            self._workers.append(worker)
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.terminate()
        for worker in self._workers:
            worker.join()

    @property
    def is_working(self) -> bool:
        return any(worker.is_alive() for worker in self._workers)

    def missing(self) -> list[date]:
        with Store(self._config.data_dir) as store:
            starts_s = [night.summary.start_s for night in store.nights() if not night.ongoing]
        stored = {night_date(start_s) for start_s in starts_s}
        return [evening for evening in self._evenings if evening not in stored]

    def wait(self, on_progress: Callable[[float], None]) -> None:
        for worker in self._workers:
            while worker.is_alive():
                on_progress(1 - len(self.missing()) / self.count)
                worker.join(1.0)
        if missing := self.missing():
            raise SomnodError(f"{len(missing)} of the {self.count} nights could not be stored; see the message above")


def _work(config: Config, evenings: list[date], parent_pid: int) -> None:
    def leave_if_orphaned(_share: float) -> None:
        if os.getppid() != parent_pid:
            sys.exit()

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which then ends this process
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # an exception lets the import take back its half night
    try:
        for evening in evenings:
            start_s, night = _night_of(evening)
            import_recording(
                night,
                config.data_dir,
                start_s=start_s,
                origin="simulated",
                limits=config.alerts,
                on_progress=leave_if_orphaned,
            )
    except SomnodError as error:
        sys.exit(f"Cannot store the simulated nights: {error}")


def _night_of(evening: date) -> tuple[float, Simulation]:
    """Mild apnea that varies from night to night and is worse at weekends. A date always gives the same night."""
    seed = evening.toordinal()
    draw = random.Random(seed)
    bedtime = datetime.combine(evening, time(22, 30)) + timedelta(minutes=draw.randint(0, 75))
    event_index = draw.uniform(2, 11) + (draw.uniform(4, 10) if evening.isoweekday() in (5, 6) else 0)
    hours, bed_exits = draw.randint(25, 31) / 4, draw.choice((0, 0, 1, 1, 2))
    script = night_script(hours, event_index=event_index, bed_exits=bed_exits, seed=seed)
    return bedtime.timestamp(), Simulation(script, (*_channels(50), Channel("spo2", 1)), seed=seed, block_s=600)


def _channels(rate_hz: float) -> tuple[Channel, ...]:
    return Channel("bed", rate_hz), Channel("nasal_left", rate_hz), Channel("nasal_right", rate_hz)
