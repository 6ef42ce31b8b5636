"""A comparison with a reference in plain words, the same for the terminal and the report."""

from collections.abc import Iterator

from somnod.history.compare.agreement import Agreement
from somnod.history.compare.comparison import Comparison, Indices, Pooled, pool
from somnod.web import labels
from somnod.web.words import Figure, counted, duration

COLUMNS = ("Recording", "F1", "Reference's index", "somnod's index", "Stray alarms", "Sleep kappa")


def recording_figures(comparison: Comparison) -> list[Figure]:
    agreement = pool([comparison]).agreement
    return [
        *_event_figures(agreement),
        *_index_figures(comparison.indices, comparison.reference.scores_events),
        *_alarm_and_sleep_figures(agreement),
        *_time_asleep(comparison.indices),
    ]


def pooled_figures(pooled: Pooled) -> list[Figure]:
    if pooled.index_error is None or pooled.band_agreement is None:
        indices = [Figure("Index error", "none", "no recording has both indices")]
    else:
        same = round(pooled.band_agreement * pooled.graded_count)
        mean_of = f"mean of {counted(pooled.graded_count, 'recording')}"
        indices = [
            Figure("Index error", f"{pooled.index_error:.1f} an hour", mean_of),
            Figure("Same band", f"{same} of {pooled.graded_count}"),
        ]
    return [*_event_figures(pooled.agreement), *indices, *_alarm_and_sleep_figures(pooled.agreement)]


def recall_figures(agreement: Agreement) -> list[Figure]:
    return [
        Figure(
            labels.EVENTS[kind],
            _percent(each.recall),
            f"{each.paired_events} of {each.reference_events} found, {each.same_type_events} as this type",
        )
        for kind, each in agreement.recall_by_type.items()
    ]


def table_row(comparison: Comparison) -> tuple[str, ...]:
    """The cells under COLUMNS."""
    agreement, indices = pool([comparison]).agreement, comparison.indices
    return (
        comparison.file.name,
        _number(agreement.event_f1, 3),
        f"{_number(indices.reference_index, 1)} {indices.reference_band or ''}".strip(),
        f"{_number(indices.shown_index, 1)} {indices.shown_band or ''}".strip(),
        _number(agreement.stray_alarms, 0),
        _number(agreement.sleep_kappa, 2),
    )


def _event_figures(agreement: Agreement) -> Iterator[Figure]:
    if agreement.event_f1 is None:
        yield Figure("Event F1", "none", agreement.events_unknown or "")
        return
    in_sleep = agreement.event_f1_in_sleep
    remark = "" if in_sleep is None else f"{in_sleep:.3f} within the reference's sleep"
    yield Figure("Event F1", f"{agreement.event_f1:.3f}", remark)
    paired, probable = agreement.paired_events, agreement.probable_events
    yield Figure(
        "Recall", _percent(agreement.event_recall), f"{paired} of the reference's {agreement.reference_events}"
    )
    remark = f"{paired} of somnod's {agreement.found_events}" + (
        f", which include {probable} probable" if probable else ""
    )
    yield Figure("Precision", _percent(agreement.event_precision), remark)


def _index_figures(indices: Indices, scores_events: bool) -> Iterator[Figure]:
    if indices.reference_index is None:
        why = "the reference has no sleep" if scores_events else "the reference has sleep stages only"
        yield Figure("Reference's index", "none", why)
    else:
        value = f"{indices.reference_index:.1f}, {indices.reference_band}"
        yield Figure("Reference's index", value, f"per hour of {indices.reference_index_basis}")
    if indices.shown_index is None:
        yield Figure("somnod's index", "none", indices.ungraded or "")
    else:
        basis = "estimated sleep" if indices.shown_index_basis == "sleep" else "monitoring"
        yield Figure("somnod's index", f"{indices.shown_index:.1f}, {indices.shown_band}", f"per hour of {basis}")


def _alarm_and_sleep_figures(agreement: Agreement) -> Iterator[Figure]:
    if agreement.stray_alarms is not None:
        remark = f"{agreement.stray_critical_alarms} critical; {agreement.stray_alarms_per_8h:.1f} in 8 h"
        value = f"{agreement.stray_alarms} of {agreement.alarms}"
        yield Figure("Stray alarms", value, remark if agreement.stray_alarms else "")
    if agreement.sleep_kappa is None:
        yield Figure("Sleep kappa", "none", agreement.sleep_unknown or "")
    else:
        remark = f"somnod's estimate covers {_percent(agreement.sleep_coverage)} of the epochs"
        remark += f", and agrees in {_percent(agreement.sleep_agreement)} of those"
        yield Figure("Sleep kappa", f"{agreement.sleep_kappa:.2f}", remark)


def _time_asleep(indices: Indices) -> Iterator[Figure]:
    if indices.reference_asleep_s is not None:
        estimate = "" if indices.asleep_s is None else f"; somnod estimates {duration(indices.asleep_s)}"
        yield Figure("Time asleep", duration(indices.reference_asleep_s), f"by the reference{estimate}")


def _percent(share: float | None) -> str:
    return "none" if share is None else f"{100 * share:.0f} %"


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"
