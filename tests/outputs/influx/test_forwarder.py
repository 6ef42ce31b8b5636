import logging
import stat
import threading
import time
from contextlib import closing
from datetime import UTC, datetime
from email.utils import formatdate

import pytest

from somnod.config.schema import InfluxConfig
from somnod.errors import SomnodError
from somnod.outputs import worker
from somnod.outputs.influx import client, forwarder, sender
from somnod.outputs.influx.check import check_influx
from somnod.outputs.influx.lines import time_of
from somnod.storage.database import StoreError
from somnod.storage.outbox import Outbox, drop_entries
from somnod.storage.store import Store
from support.samples import START_S, event, event_id, health, notice, store_records, vitals
from support.servers import Influx, PrivateCA, wait_for

TEN_MINUTES = [vitals(second) for second in range(600)]


def config_of(influx, **changes):
    return InfluxConfig(**{"url": influx.url, "org": "home", "bucket": influx.bucket, "token": influx.token} | changes)


@pytest.fixture
def forward(influx, tmp_path, monkeypatch):
    """Makes forwarders of `tmp_path` with short waits, and closes them."""
    monkeypatch.setattr(forwarder, "FORWARD_EVERY_S", 0.02)
    monkeypatch.setattr(forwarder, "_LONGEST_BACKOFF_S", 0.1)
    made = []

    def make(name="bedroom", *, start=True, **changes):
        made.append(forwarder.InfluxForwarder(config_of(influx, **changes), name, tmp_path))
        if start:
            made[-1].start()
        return made[-1]

    yield make
    for each in made:
        each.close()


def assert_each_point_once(influx, duration_s=600, missing=()):
    expected_s = [START_S + second for second in range(0, duration_s, 5) if second not in missing]
    wait_for(lambda: sum(line.startswith("vitals") for line in influx.accepted) >= len(expected_s))
    assert [row["time"] for row in influx.query("SELECT heart_rate FROM vitals")] == expected_s
    assert sum(line.startswith("vitals") for line in influx.accepted) == len(expected_s)


def test_records_are_read_back_with_their_own_time(influx, forward, tmp_path):
    unknown = vitals(5, breathing_rate=None, heart_rate=float("nan"), unmonitored="movement")
    alerts = [notice("a", "raised", 20), notice("a", "cleared", 20)]
    store_records(tmp_path, [vitals(0), unknown, event(1.25), *alerts, health(problem='a "b"\nc\\')])
    forward(start=False).drain()

    rows = influx.query("SELECT breathing_rate, heart_rate, in_bed, status, sleeper FROM vitals")
    assert [list(row.values()) for row in rows] == [
        [START_S, 14.2, 58, True, "monitored", "bedroom"],
        [START_S + 5, None, None, True, "movement", "bedroom"],
    ]
    assert influx.query("SELECT id, duration_s, type FROM event") == [
        {"time": START_S + 1.25, "id": event_id(event(1.25)), "duration_s": 30, "type": "central_apnea"}
    ]
    assert {row["state"] for row in influx.query("SELECT * FROM alert")} == {"raised", "cleared"}
    assert influx.query("SELECT problem FROM health WHERE part = 'daemon'")[0]["problem"] == 'a "b" c\\'


def test_hours_of_outage_and_a_restart_lose_and_repeat_nothing(influx, forward, tmp_path):
    influx.stop()
    first = forward()
    store_records(tmp_path, [vitals(second) for second in range(4 * 3600)])
    wait_for(lambda: first.health().backlog == 120 and "refused" in (first.health().problem or ""))
    first.close()
    second = forward()
    wait_for(lambda: second.health().problem)
    influx.start()
    wait_for(lambda: second.health().backlog == 0 and second.health().problem is None)
    assert second.health().last_write_s
    second.close()
    forward(start=False).drain()
    assert_each_point_once(influx, 4 * 3600)


@pytest.mark.parametrize("status", [400, 401, 403, 404, 413, 422, 429, 500, 502, 503, 504])
def test_a_server_that_refuses_everything_for_a_while_loses_nothing(influx, forward, tmp_path, status):
    influx.reject = lambda lines: status
    store_records(tmp_path, TEN_MINUTES)
    running = forward()
    assert f"answered {status}" in wait_for(lambda: running.health().problem)
    assert running.health().backlog > 0
    influx.reject = lambda lines: None
    assert_each_point_once(influx)
    wait_for(lambda: running.health().problem is None)
    assert running.health().lost == 0


@pytest.mark.parametrize("status", [400, 413, 422])
def test_a_bad_line_is_set_aside_and_counted_and_blocks_nothing(influx, forward, tmp_path, status):
    bad_ms = f" {round((START_S + 35) * 1000)}"
    influx.reject = lambda lines: status if any(line.endswith(bad_ms) for line in lines) else None
    store_records(tmp_path, TEN_MINUTES)
    running = forward()
    assert_each_point_once(influx, missing=[35])
    wait_for(lambda: running.health().backlog == 0)
    assert running.health().lost == 1
    reason, line = (tmp_path / sender.REJECTED_FILE).read_text().splitlines()
    assert f"answered {status}" in reason
    assert line.endswith(bad_ms)
    assert stat.S_IMODE((tmp_path / sender.REJECTED_FILE).stat().st_mode) == 0o600


def test_a_real_type_conflict_costs_only_its_lines_and_bounded_space(influx, forward, tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "_MOST_REJECTED_BYTES", 1000)
    influx.server.request("/write", {"db": influx.bucket, "precision": "s"}, b'event duration_s="long" %d' % START_S)
    store_records(tmp_path, [*TEN_MINUTES, *(event(40 * count + 1) for count in range(10))])
    running = forward(start=False)
    running.drain()
    assert running.health().lost == 10
    assert len(influx.query("SELECT heart_rate FROM vitals")) == 120
    kept = [path.read_text() for path in tmp_path.glob("influxdb-rejected.*")]
    assert "field type conflict" in kept[0]
    assert sum(map(len, kept)) < 3000


def test_the_search_is_bounded_when_every_line_of_a_measurement_is_refused(influx, forward, tmp_path):
    """As InfluxDB 3 answers a type conflict: it stores nothing of the request."""
    influx.reject = lambda lines: 400 if any(line.startswith("vitals") for line in lines) else None
    store_records(tmp_path, [*(vitals(second) for second in range(3600)), event(1), event(60)])
    running = forward(start=False)
    running.drain()
    assert len(influx.writes) < 40
    assert running.health().lost == 720
    assert len(influx.query("SELECT id FROM event")) == 2
    assert len(influx.query('SELECT ok FROM "check"')) <= 2


def test_three_bad_lines_in_a_full_batch_cost_no_other(influx, forward, tmp_path):
    bad_s = [35, 2000, 4500]
    bad_ms = tuple(f" {round((START_S + second) * 1000)}" for second in bad_s)
    influx.reject = lambda lines: 400 if any(line.endswith(bad_ms) for line in lines) else None
    store_records(tmp_path, [vitals(second) for second in range(4800)])
    forward(start=False).drain()
    assert_each_point_once(influx, 4800, missing=bad_s)


def old_and_recent(data_dir):
    """720 points that are older than a week, and then 12 that are not."""
    recent_s = time.time() // 5 * 5 - 3600
    store_records(data_dir, [vitals(time_s=recent_s - 30 * 86_400 + second) for second in range(3600)])
    store_records(data_dir, [vitals(time_s=recent_s + second) for second in range(60)])
    return recent_s


def test_points_beyond_a_real_retention_policy_are_counted_as_expired_in_one_request(influx, forward, tmp_path):
    influx.query(f'ALTER RETENTION POLICY autogen ON "{influx.bucket}" DURATION 7d SHARD DURATION 1d')
    old_and_recent(tmp_path)
    running = forward(start=False)
    running.drain()
    assert (running.health().expired, running.health().lost, len(influx.writes)) == (720, 0, 1)
    assert len(influx.query("SELECT heart_rate FROM vitals")) == 12
    assert list(tmp_path.glob("influxdb-rejected.*")) == []


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (500, "unexpected error writing points to database: partial write: points beyond retention policy dropped=720"),
        (422, "failure writing points to database: partial write: points beyond retention policy dropped=720"),
        (
            422,
            "failure writing points to database: partial write: dropped 720 points outside retention policy of"
            f" duration 168h0m0s - oldest point vitals,sleeper={'a' * 200} at 2026-01-01T00:00:00Z dropped=720",
        ),
    ],
    ids=["2.0", "2.6", "2.7.12"],
)
def test_what_influxdb_2_says_of_its_retention_needs_no_search(influx, forward, tmp_path, status, message):
    influx.reject = lambda lines: (status, message)
    old_and_recent(tmp_path)
    running = forward(start=False)
    running.drain()
    assert (running.health().expired, running.health().lost, len(influx.writes)) == (720, 0, 1)


@pytest.mark.parametrize("status", [400, 403])
def test_the_points_that_influxdb_3_still_keeps_are_sent_again_without_the_others(influx, forward, tmp_path, status):
    oldest_s = old_and_recent(tmp_path) - 7 * 86_400
    message = (
        "dml handler error: data in table vitals is outside of the retention period: minimum acceptable timestamp is"
        f" {datetime.fromtimestamp(oldest_s, UTC):%Y-%m-%dT%H:%M:%S}.178479165+00:00, but observed timestamp is older."
    )
    influx.reject = lambda lines: (status, message) if min(map(time_of, lines)) < oldest_s else None
    running = forward(start=False)
    running.drain()
    assert (running.health().expired, running.health().lost, len(influx.writes)) == (720, 0, 2)
    assert len(influx.query("SELECT heart_rate FROM vitals")) == 12


def test_what_is_recorded_during_a_long_backlog_goes_ahead_of_it_and_only_once(influx, forward, tmp_path, monkeypatch):
    monkeypatch.setattr(forwarder, "_BATCH_ROWS", 2)
    monkeypatch.setattr(forwarder, "FORWARD_EVERY_S", 0)
    store_records(tmp_path, [vitals(second) for second in range(3600)], live=False)
    store_records(tmp_path, [vitals(3600)])

    def record_during_the_fourth_request(lines):
        if len(influx.writes) == 3:
            store_records(tmp_path, [vitals(3605)])

    influx.reject = record_during_the_fourth_request
    forward(start=False).drain()
    sent_s = [[time_of(line) - START_S for line in write.lines] for write in influx.writes]
    assert len(sent_s) == 17
    assert (sent_s[0], sent_s[4]) == ([3600], [3605])
    assert_each_point_once(influx, 3610)


def test_a_batch_is_split_until_it_fits_and_an_outage_halfway_repeats_nothing(influx, forward, tmp_path):
    influx.max_lines = 25
    answers = iter([None, None, None, 503])  # to those that fit
    influx.reject = lambda lines: next(answers, None)
    store_records(tmp_path, TEN_MINUTES)
    forward()
    assert_each_point_once(influx)
    assert {write.status for write in influx.writes} == {204, 413, 503}


@pytest.mark.parametrize(
    ("status", "header"), [(429, lambda: 1), (503, lambda: formatdate(time.time() + 3, usegmt=True))]
)
def test_retry_after_is_honoured(influx, forward, tmp_path, status, header):
    store_records(tmp_path, TEN_MINUTES)
    asked_s = time.time()
    influx.fail(status, retry_after=header())
    forward()
    assert_each_point_once(influx)
    assert len(influx.writes) == 2
    assert influx.writes[1].received_s - asked_s >= 1


def test_a_write_that_lands_after_its_timeout_is_still_one_point(influx, forward, tmp_path, monkeypatch):
    monkeypatch.setattr(client, "_TIMEOUT_MS", 200)
    influx.delay_s = 0.6
    store_records(tmp_path, TEN_MINUTES)
    running = forward()
    assert "does not answer" in wait_for(lambda: running.health().problem)
    wait_for(lambda: influx.accepted)
    influx.delay_s = 0
    wait_for(lambda: running.health().backlog == 0)
    assert len(influx.query("SELECT heart_rate FROM vitals")) == 120


def test_closing_sends_the_last_records(influx, forward, tmp_path, monkeypatch):
    monkeypatch.setattr(forwarder, "FORWARD_EVERY_S", 1000)
    store_records(tmp_path, TEN_MINUTES[:300])
    running = forward()
    wait_for(lambda: running.health().last_write_s and running.health().backlog == 0)
    store_records(tmp_path, TEN_MINUTES[300:])
    running.close()
    assert_each_point_once(influx)


def test_a_cursor_that_cannot_be_saved_repeats_nothing(influx, forward, tmp_path, monkeypatch):
    def full_disk(*_):
        raise StoreError("the disk is full")

    store_records(tmp_path, TEN_MINUTES)
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "advance", full_disk)
        running = forward()
        wait_for(lambda: running.health().problem == "the disk is full")
    wait_for(lambda: running.health().backlog == 0)
    assert_each_point_once(influx)


def test_a_stalled_disk_is_a_problem_and_no_hang(forward, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Outbox, "pending", lambda *_: released.wait() and [])
    monkeypatch.setattr(worker, "DISK_STALL_S", 0.2)
    running = forward()
    assert "check the disk" in wait_for(lambda: running.health().problem)
    monkeypatch.setattr(worker, "HANG_S", 0.1)
    assert running.alive()
    released.set()


def test_what_retention_dropped_unsent_is_counted(forward, tmp_path):
    store_records(tmp_path, [vitals()])
    running = forward(start=False)
    running.drain()
    store_records(tmp_path, [event(1), event(60)])
    with Store(tmp_path) as store, store.database.writing() as connection:
        drop_entries(connection, "1")
    running.drain()
    assert running.health().lost == 2


@pytest.mark.parametrize(
    ("name", "tag"),
    [("Zoë, a=b \"c\" 'd' #", "Zoë, a=b \"c\" 'd' #"), ("a\\", "a%5C"), ("a\nevent x=1", "a%0Aevent x=1")],
)
def test_a_name_stays_one_tag(influx, forward, tmp_path, name, tag):
    store_records(tmp_path, [vitals()])
    forward(name, start=False).drain()
    assert influx.query("SELECT heart_rate, sleeper FROM /.*/") == [{"time": START_S, "heart_rate": 58, "sleeper": tag}]


def test_a_wrong_token_is_named_once_and_never_shown(influx, forward, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    store_records(tmp_path, TEN_MINUTES)
    running = forward(token="injected")  # the proxy's answer holds this word, as one that echoes the request would
    problem = wait_for(lambda: len(influx.writes) > 2 and running.health().problem)
    assert "check the token" in problem
    assert caplog.text.count("check the token") == 1
    assert "injected" not in caplog.text + problem


def test_the_check_writes_and_names_a_missing_bucket(influx):
    check_influx(config_of(influx), "bedroom")
    assert influx.query('SELECT ok FROM "check"')[0]["ok"] is True
    with pytest.raises(SomnodError, match=r"404.*check url, org and bucket"):
        check_influx(config_of(influx, bucket="missing"), "bedroom")


def test_the_check_fails_if_its_point_is_too_old_to_keep(influx):
    influx.reject = lambda lines: (400, "partial write: points beyond retention policy dropped=1")
    with pytest.raises(SomnodError, match="check both clocks"):
        check_influx(config_of(influx), "bedroom")


def test_a_web_page_is_no_success_and_loses_nothing(influx, forward, tmp_path):
    store_records(tmp_path, TEN_MINUTES)
    influx.show_page()
    running = forward(start=False)
    with pytest.raises(SomnodError, match=r"web page; give its own url"):
        running.drain()
    running.drain()
    assert_each_point_once(influx)


def test_a_redirect_is_no_success(influx):
    influx.fail(302)
    with pytest.raises(SomnodError, match="answered 302"):
        check_influx(config_of(influx), "bedroom")


def test_tls_is_verified_unless_turned_off(influxd, tmp_path):
    authority = PrivateCA(tmp_path / "ca")
    store_records(tmp_path, TEN_MINUTES)
    with Influx(influxd, tls=authority) as secure:
        with pytest.raises(SomnodError, match=r"not trusted.*ca_file"):
            check_influx(config_of(secure), "bedroom")
        with pytest.raises(SomnodError, match="expects TLS"):
            check_influx(config_of(secure, url=secure.url.replace("https", "http")), "bedroom")
        assert secure.writes == []
        check_influx(config_of(secure, verify_tls=False), "bedroom")
        with closing(
            forwarder.InfluxForwarder(config_of(secure, ca_file=authority.ca_file), "a", tmp_path)
        ) as trusting:
            trusting.drain()
        assert_each_point_once(secure)


def test_a_certificate_for_another_host_is_refused(influxd, tmp_path):
    authority = PrivateCA(tmp_path, host="other.test")
    with Influx(influxd, tls=authority) as secure, pytest.raises(SomnodError, match=r"not trusted.*mismatch"):
        check_influx(config_of(secure, ca_file=authority.ca_file), "bedroom")
