"""A broker or database that fails under the real process. tests/outputs has the detail of each."""

import itertools

import numpy as np
import pytest

from somnod.channels import Channel
from somnod.records import Vitals
from support.daemon import IMPATIENT, patched
from support.ports import HOST
from support.relay import Relay
from support.servers import wait_for


def test_what_is_down_at_the_start_is_retried(plug_in, run, broker, influx):
    board = plug_in("breathe 3600")
    board.unplug()
    broker.stop()
    influx.stop()
    daemon = run(board.toml, broker.toml, influx.toml)
    wait_for(lambda: len(daemon.status().health.problems) == 3, "three problems")
    board.plug()
    broker.start()
    influx.start()
    wait_for(lambda: daemon.status().health.ports[0].state == "ok", "the port")
    subscriber = broker.subscribe()
    board.hurry_to(board.played_s + 60)
    subscriber.wait("state", unmonitored=None)
    influx.wait("SELECT breathing_rate FROM vitals")
    wait_for(lambda: not daemon.output("mqtt").problem and not daemon.output("influxdb").problem, "no problem")


def test_after_hours_of_trouble_influxdb_has_every_point_once_and_no_alert_has_waited(plug_in, run, broker, influx):
    subscriber = broker.subscribe()
    board = plug_in("repeat 4; breathe 1770; central 30; end; breathe 600", [Channel("nasal", 10)], fast=2000)
    influx.stop()
    daemon = run(board.toml, broker.toml, influx.toml, program=patched(IMPATIENT))
    daemon.wait_connected()
    board.hurry_to(7260)
    assert not any(alert["late"] for alert in subscriber.wait("alert", 4, state="raised"))
    subscriber.wait("event", 4)
    wait_for(lambda: daemon.output("influxdb").backlog, "a backlog")

    for status in (401, 404, 429, 500, 503):
        influx.fail(status)
    influx.max_lines, influx.delay_s = 500, 0.02
    refusals = itertools.cycle([400, 422])
    influx.reject = lambda lines: (
        any(line.startswith("alert") and "cleared" in line for line in lines) and next(refusals)
    )
    influx.start()
    wait_for(lambda: daemon.output("influxdb").lost == 4, "the bad lines to be counted")
    influx.wait("SELECT * FROM event", 4)
    influx.wait("SELECT * FROM vitals", 7260 // 5)
    assert daemon.stop() == 0

    times_s = [row["time"] for row in influx.query("SELECT * FROM vitals")]
    assert np.diff(times_s) == pytest.approx(5, abs=0.002)
    assert 0 <= daemon.records(Vitals)[-1].time_s - times_s[-1] + 0.002 < 5
    records = [line for line in influx.accepted if not line.startswith("check,")]
    assert len(records) == len(set(records))
    assert len(influx.query('SELECT * FROM "check"')) <= 2  # they replace one another for half an hour
    assert [row["state"] for row in influx.query("SELECT * FROM alert")] == ["raised"] * 4


def test_after_a_broker_outage_the_current_alert_comes_first_and_missed_ones_are_late(plug_in, run, stack, broker):
    subscriber, relay = broker.subscribe(), stack.enter_context(Relay(broker.port))
    board = plug_in("breathe 90; central 30; breathe 90; central 600")
    daemon = run(board.toml, f'[mqtt]\nhost = "{HOST}"\nport = {relay.port}\n[alerts]\napnea_critical_s = 600')
    daemon.wait_connected()
    relay.stop()
    assert subscriber.wait("status", 2) == ["online", "offline"]
    board.hurry_to(235)
    daemon.wait_logged("Event scored")
    current = wait_for(lambda: daemon.log.count("Alert apnea raised") == 2 and daemon.wait_alert("apnea"))
    relay.start()
    alerts, [event] = subscriber.wait("alert", 3), subscriber.wait("event")
    assert [(each["state"], each["late"]) for each in alerts] == [
        ("raised", False),
        ("raised", True),
        ("cleared", True),
    ]
    assert alerts[0]["id"] == current.id
    assert event["late"]
    assert [event["id"]] == daemon.event_ids()


def test_a_restarted_broker_gets_the_status_and_the_next_alert(plug_in, run, broker):
    board = plug_in("breathe 90; central 600")
    run(board.toml, broker.toml).wait_connected()
    broker.restart()
    subscriber = broker.subscribe()
    assert subscriber.wait("status") == ["online"]
    board.hurry_to(115)
    subscriber.wait("alert", kind="apnea", state="raised", late=False)
