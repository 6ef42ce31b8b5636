"""Summaries of nights, made without an engine."""

from msgspec.structs import replace

from somnod.analysis.night_builder import summarize
from somnod.analysis.nights import HOUR_S, index_band
from somnod.storage.night_rows import replace_summary
from somnod.storage.store import Store
from support.stores import asleep

EVERY_SENSOR = ("bed", "nasal_left", "nasal_right", "spo2")
MONITORED_S = 8 * HOUR_S


def night_of(index, roles=EVERY_SENSOR, **fields):
    """Eight monitored hours with so many obstructive apneas an hour, in which these sensors worked throughout."""
    count = round(index * MONITORED_S / HOUR_S)
    night = replace(
        summarize(asleep(0, 60, heart_rate=60.0 if "bed" in roles else None)),
        end_s=MONITORED_S,
        time_in_bed_s=MONITORED_S,
        monitored_s=MONITORED_S,
        event_count=count,
        event_counts={"obstructive_apnea": count},
        event_index=index,
        ungraded=None,
        quality_s={role: {"good": MONITORED_S} for role in roles},
    )
    night = replace(night, **fields)
    return replace(night, band=index_band(night.graded_index))


def film_night():
    """Mild per monitored hour and moderate per hour of sleep, with probable events."""
    sleep = {"asleep_s": 5 * HOUR_S, "sleep_latency_s": 1500, "awake_s": 9300, "sleep_event_count": 80}
    return night_of(12.0, ["bed"], probable_count=90, sleep_index=16.0, **sleep)


def store_summary(data_dir, night_id, summary):
    """In place of a stored night's own, at the same time."""
    with Store(data_dir) as store, store.database.writing() as connection:
        old = store.night(night_id).summary
        replace_summary(connection, night_id, replace(summary, start_s=old.start_s, end_s=old.end_s))
