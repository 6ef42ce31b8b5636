"""The system clock jumps under the real process."""

import time

import numpy as np
import pytest

from somnod.records import Event, Vitals
from support.daemon import patched, unix_s
from support.servers import wait_for

YEAR_S = 365 * 86_400
SCRIPT = "breathe 90; central 30; breathe 60; central 50; breathe 3600"


class Clock:
    """Gives a daemon clocks that a test can set. libfaketime would do, but it breaks Python's `time.sleep`."""

    def __init__(self, folder, error_s):
        self._file = folder / "clock"
        self.set(error_s)
        self.program = patched(f"""
            import pathlib, time
            from somnod.outputs.influx import forwarder
            forwarder.FORWARD_EVERY_S = 0.1
            def offset_s(index):
                return float(pathlib.Path({str(self._file)!r}).read_text().split()[index])
            wall, clock = time.time, time.clock_gettime
            time.time = lambda: wall() + offset_s(0) + offset_s(1)
            time.clock_gettime = lambda which: clock(which) + offset_s(1) * (which == time.CLOCK_BOOTTIME)
        """)

    def set(self, error_s, slept_s=0):
        new = self._file.with_suffix(".new")
        new.write_text(f"{error_s} {slept_s}")
        new.replace(self._file)


@pytest.mark.parametrize(
    ("error_s", "zone"), [(-3 * YEAR_S, "Europe/Berlin"), (5 * 3600, "Pacific/Chatham")], ids=["stale", "ahead"]
)
def test_a_step_in_the_middle_of_a_pause_corrects_the_past_and_changes_no_duration(
    plug_in, run, broker, influx, tmp_path, error_s, zone
):
    subscriber, board, clock = broker.subscribe(), plug_in(SCRIPT), Clock(tmp_path, error_s)
    began_s = time.time()
    daemon = run(board.toml, broker.toml, influx.toml, program=clock.program, env={"TZ": zone})
    daemon.wait_connected()
    board.hurry_to(201)
    subscriber.wait("alert", 2, state="raised")
    influx.wait("SELECT * FROM event WHERE time < now() + 1d")
    clock.set(0)
    daemon.wait_logged("The system clock was set")
    board.hurry_to(260)
    announced = subscriber.wait("event", 2)
    assert daemon.stop() == 0

    [night], events, vitals = daemon.nights(), daemon.records(Event), daemon.records(Vitals)
    assert began_s - 30 < night.summary.start_s < time.time() + 30
    assert np.diff([each.time_s for each in vitals]) == pytest.approx(1, abs=0.001)
    assert [each.duration_s for each in events] == pytest.approx([30, 50], abs=4)
    assert events[1].onset_s - events[0].onset_s == pytest.approx(90, abs=4)
    assert daemon.event_ids() == [event["id"] for event in announced]

    alerts = subscriber.payloads("alert")
    assert [alert["state"] for alert in alerts] == ["raised", "cleared"] * 2
    assert unix_s(alerts[3]["time"]) - unix_s(alerts[3]["raised"]) == pytest.approx(33, abs=6)
    points = influx.query("SELECT * FROM event WHERE time < now() + 1d")
    assert [point["time"] for point in points] == pytest.approx([each.onset_s for each in events], abs=0.002)


def test_a_change_to_summer_time_is_no_step(plug_in, run, broker, tmp_path):
    change_s = unix_s("2027-03-28T01:00:00+00:00")
    subscriber, board = broker.subscribe(), plug_in(SCRIPT)
    clock = Clock(tmp_path, change_s - 150 - time.time())
    daemon = run(board.toml, broker.toml, program=clock.program, env={"TZ": "Europe/Berlin"})
    daemon.wait_connected()
    board.hurry_to(260)
    first, second = (unix_s(event["time"]) for event in subscriber.wait("event", 2))
    assert daemon.stop() == 0
    assert first < change_s < second == pytest.approx(first + 90, abs=4)
    [night] = daemon.nights()
    assert night.summary.end_s - night.summary.start_s < 600


def test_time_spent_suspended_is_neither_monitored_nor_taken_for_a_wrong_clock(plug_in, run, tmp_path):
    board, clock = plug_in("breathe 3600"), Clock(tmp_path, 0)
    daemon = run(board.toml, program=clock.program)
    board.hurry_to(60)
    before_s = daemon.wait_monitoring().time_s
    clock.set(0, slept_s=1800)
    daemon.wait_logged("suspended for 1800 s")
    board.hurry_to(130)
    wait_for(lambda: daemon.wait_monitoring().time_s > before_s + 1700, "monitoring to go on")
    assert daemon.stop() == 0
    [night] = daemon.nights()
    assert night.summary.start_s < before_s
    assert night.summary.monitored_s < 300
    assert daemon.records(Event) == []
