"""A stored night as the page and the report show it."""

from typing import Any

import msgspec

from somnod.channels import Role
from somnod.history.analyze import Alert, fold_alerts
from somnod.history.export import event_json
from somnod.records import AlertChange, CheyneStokesRun, Desaturation
from somnod.storage import raw
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store
from somnod.web import grade_words, words
from somnod.web.trends import RECENT_NIGHTS, night_row, trends, whole_nights


def night_detail(store: Store, night: StoredNight) -> dict[str, Any]:
    summary, alerts = night.summary, _alerts(store, night)
    dips = store.records(night, Desaturation)
    earlier = whole_nights(store.nights(before_s=summary.start_s, limit=2 * RECENT_NIGHTS))
    return msgspec.structs.asdict(night_row(night)) | {
        "summary": summary,
        "headline": words.headline(summary),
        "sentences": [*words.sentences(night, alerts), *words.comparison(trends(whole_nights([night]), earlier))],
        "index_unit": grade_words.index_unit(summary),
        "uncertainty": grade_words.night_uncertainty(summary),
        "next_step": grade_words.next_step(summary),
        "blind_spots": grade_words.night_blind_spots(summary),
        "event_counts": words.event_counts(summary),
        "figures": list(words.figures(summary, night.corrected_asleep_s)),
        "quality": {role: _shares(night, role) for role in summary.quality_s},
        "channels": raw.night_channels(store, night),
        "has_raw": raw.has_raw(store, night),
        "events": [
            event_json(each) | {"evidence": list(words.evidence(each.event, dips))} for each in store.events(night)
        ],
        "alerts": alerts,
        "desaturations": dips,
        "cheyne_stokes": store.records(night, CheyneStokesRun),
    }


def _shares(night: StoredNight, role: Role) -> dict[str, float]:
    states_s = night.summary.quality_s[role]
    return {state: round(seconds / sum(states_s.values()), 4) for state, seconds in states_s.items()}


def _alerts(store: Store, night: StoredNight) -> list[Alert]:
    alerts = []
    for steps in store.alerts(night):
        if not steps[0].test:
            # A clock that is set between two runs gives the later steps another `raised_s`.
            changes = msgspec.convert(steps, list[AlertChange], from_attributes=True)
            alerts += fold_alerts(msgspec.structs.replace(each, raised_s=steps[0].raised_s) for each in changes)
    return alerts
