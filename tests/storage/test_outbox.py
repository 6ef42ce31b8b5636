from contextlib import closing

from somnod.analysis.nights import Night
from somnod.records import Event, Vitals
from somnod.status import AlertNotice, Health
from somnod.storage.outbox import Outbox
from support.stores import EVENING_S, notice, recording


def drain(outbox):
    sent = []
    while batch := outbox.pending(limit=3):
        sent += batch
        outbox.advance(batch[-1].seq)
    return sent


def test_every_record_comes_once_in_unix_time_across_restarts(tmp_path):
    sent = []
    with recording(tmp_path) as tape:
        for _ in range(3):
            tape.sleep(700)
            tape.settle()
            with closing(Outbox(tmp_path, "influxdb", [Vitals])) as outbox:
                assert outbox.backlog() > 0
                sent += drain(outbox)
                assert outbox.backlog() == 0
    assert [entry.record.time_s - EVENING_S for entry in sent] == list(range(1, 2101))


def test_each_output_has_its_own_cursor_and_types(tmp_path):
    with (
        closing(Outbox(tmp_path, "mqtt", [Event, AlertNotice], live_only=True)) as mqtt,
        closing(Outbox(tmp_path, "influxdb", [Event, Health, Night])) as influx,
    ):
        assert mqtt.pending() == []
        with recording(tmp_path) as tape:
            event_id = tape.pause()
            tape.recorder.add_alert(notice("a", EVENING_S + 25))
            tape.recorder.add_health(Health(time_s=EVENING_S + 30))
        assert mqtt.pending() == mqtt.pending()
        assert [entry.id for entry in drain(mqtt)] == [event_id, "a"]
        assert [type(entry.record) for entry in drain(influx)] == [Event, Health, Night]


def test_a_clock_step_sends_points_again_at_their_right_time_but_no_alert_twice(tmp_path):
    with (
        recording(tmp_path) as tape,
        closing(Outbox(tmp_path, "mqtt", [Event], live_only=True)) as mqtt,
        closing(Outbox(tmp_path, "influxdb", [Event])) as influx,
    ):
        event_id = tape.pause()
        tape.settle()
        drain(mqtt)
        (in_flight,) = influx.pending()
        tape.recorder.reanchor(EVENING_S + 1e8)
        tape.settle()
        influx.advance(in_flight.seq)
        assert [(entry.id, entry.record.onset_s) for entry in drain(influx)] == [(event_id, EVENING_S + 1e8 + 5)]
        tape.recorder.reanchor(EVENING_S + 1e8 + 3)
        tape.settle()
        assert [entry.record.onset_s for entry in drain(influx)] == [EVENING_S + 1e8 + 8]
        assert drain(mqtt) == []


def test_a_cursor_from_a_replaced_store_skips_nothing_in_the_new_one(tmp_path):
    with closing(Outbox(tmp_path, "influxdb", [Vitals])) as outbox:
        with recording(tmp_path) as tape:
            tape.sleep(1000)
        in_flight = outbox.pending()
        for path in list(tmp_path.iterdir()):
            path.rename(path.with_name(f"old-{path.name}"))
        with recording(tmp_path) as tape:
            tape.sleep(50)
        outbox.advance(in_flight[-1].seq)
        assert len(drain(outbox)) == 50
