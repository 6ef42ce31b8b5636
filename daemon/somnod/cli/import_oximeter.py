"""`somnod import` of an oximeter's export: settle its clock, attach it, and say what was done."""

import sys
from collections.abc import Sequence

import click

from somnod.cli.at_rest import require_at_rest
from somnod.cli.file_options import echo_notes
from somnod.cli.progress import progress_bar
from somnod.errors import SomnodError
from somnod.history import attaching
from somnod.history.attaching import Earlier, Placement
from somnod.history.choosing import local_time, night_title, time_span
from somnod.history.clock_offset import Match, Sign
from somnod.history.rescoring import Attached, require_raw
from somnod.sources.files.oximeter_export import OximeterExport
from somnod.storage.database import StoreError
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store

_SIGNS: dict[Sign, str] = {
    "oxygen": "its SpO2 against the night's own",
    "pulse": "its pulse against the heart rate",
    "movement": "its motion against the sleeper's",
    "desaturations": "its desaturations after the events",
}
_HOW_TO_CORRECT = "import it again with --clock-offset SECONDS, such as 90 for a clock that is 90 s behind somnod's"


def attach_export(
    export: OximeterExport,
    data_dir: str,
    *,
    start_s: float | None = None,
    offset_s: int | None = None,
    may_ask: bool = True,
) -> list[StoredNight]:
    """Return the nights that it was attached to or taken from."""
    with Store(data_dir) as store:
        nights = store.nights()[::-1]
        stored = list(attaching.stored_attachments(store, nights))
        same = next((each for each in stored if each.attachment.digest == export.digest), None)
        clock_start_s = _clock_start_s(export, nights, same, start_s, offset_s or 0)
        placement = Placement(export, clock_start_s, clock_start_s)
        if start_s is not None or offset_s is not None:
            placement = placement._replace(start_s=clock_start_s + (offset_s or 0) if start_s is None else start_s)
            how = "as given"
        elif same:
            placement, how = placement._replace(start_s=same.start_s), "as when it was last imported"
        else:
            placement, how = _settle_clock(store, nights, placement, may_ask=may_ask)
        if not any(map(placement.overlaps, nights)):
            raise _no_night(store, nights, placement)
        replaced = [each for each in stored if placement.replaces(each.attachment, each.night)]
        changes = _changes(store, nights, placement, {each.night.id for each in replaced})
        moved_s = round(placement.start_s - clock_start_s)
        click.echo(f"{export.label} is placed at {_span(placement)}: {_moved(moved_s)}, {how}.")
        if labels := sorted({each.attachment.label for each in replaced if each.attachment.digest != export.digest}):
            click.echo(f"It takes the place of {', '.join(labels)}, which covers the same time.")
        return _apply(store, placement, changes)


def attached_nights(export: OximeterExport, data_dir: str) -> list[StoredNight]:
    """The nights that have the export, unless it also overlaps one that lacks it."""
    with Store(data_dir) as store:
        nights = store.nights()[::-1]
        same = [each for each in attaching.stored_attachments(store, nights) if each.attachment.digest == export.digest]
    having = {each.night.id: each.night for each in same}
    overlapped = filter(Placement(export, 0, same[0].start_s).overlaps, nights) if same else ()
    return list(having.values()) if all(night.id in having for night in overlapped) else []


def detach_export(export: OximeterExport, data_dir: str) -> list[StoredNight]:
    with Store(data_dir) as store:
        stored = attaching.stored_attachments(store, store.nights()[::-1])
        nights = {each.night.id: each.night for each in stored if each.attachment.digest == export.digest}
        if not nights:
            raise SomnodError(f"{export.label} is attached to no night in {data_dir}")
        for night in nights.values():
            _require_changeable(store, night)
        return _apply(store, Placement(export, 0, 0), [(night, {}) for night in nights.values()])


def _clock_start_s(
    export: OximeterExport, nights: list[StoredNight], same: Earlier | None, start_s: float | None, offset_s: int
) -> float:
    """Of a date that reads two ways, the one that has a night."""
    if len(export.starts_s) == 1:
        return export.starts_s[0]
    if start_s is not None:
        return min(export.starts_s, key=lambda each: abs(each - start_s), default=start_s)
    if same:
        return same.attachment.clock_start_s
    fitting = [each for each in export.starts_s if any(map(Placement(export, each, each + offset_s).overlaps, nights))]
    if len(fitting) == 1:
        return fitting[0]
    dates = " or ".join(f"{local_time(each):%Y-%m-%d}" for each in export.starts_s)
    two_ways = f"may be on {dates}, and {'each' if fitting else 'neither'} has a stored night"
    raise SomnodError(
        f"{export.label}: its first time, {export.first_stamp!r}, {two_ways if dates else 'has no readable date'}."
        " Nothing was stored; say when it began with --start, such as 2026-01-31T22:30:05"
    )


def _settle_clock(
    store: Store, nights: list[StoredNight], placement: Placement, *, may_ask: bool
) -> tuple[Placement, str]:
    overlapped = list(filter(placement.overlaps, nights))
    if not overlapped:
        return placement, ""
    problems = [problem for night in overlapped if (problem := _problem(store, night))]
    if len(problems) == len(overlapped):  # before any question
        raise _refusal(problems)
    with progress_bar("Checking the oximeter's clock"):
        found = attaching.best_match(store, nights, placement)
    if found:
        match = found[1]
        how = f"as shown to about {match.tolerance_s} s by {_evidence(match)}"
        return placement._replace(start_s=placement.start_s + match.offset_s), how
    if not (may_ask and sys.stdin.isatty() and sys.stderr.isatty()):
        return placement, f"since nothing in the night shows clearly whether it is right. If not, {_HOW_TO_CORRECT}"
    click.echo(
        f"By its own clock it runs {_span(placement)}, and nothing in the night shows clearly whether that is right.\n"
        "Compare the oximeter's clock with this machine's: if it is 90 s behind, answer 90, and if ahead, -90.",
        err=True,
    )
    day_s = click.IntRange(-86_400, 86_400)
    offset_s = click.prompt("Seconds to add to its times", default=0, type=day_s, err=True)
    return placement._replace(start_s=placement.start_s + offset_s), "as given"


def _changes(
    store: Store, nights: list[StoredNight], placement: Placement, replaced_ids: set[int]
) -> list[tuple[StoredNight, Attached]]:
    """The nights that gain the export, and then those that only lose it, so that a kill cannot leave it in none."""
    gaining: list[tuple[StoredNight, Attached]] = []
    problems = []
    for night in filter(placement.overlaps, nights):
        if problem := _problem(store, night):
            problems.append(problem)
        elif added := attaching.new_attachments(store, night, placement):
            gaining.append((night, added))
        elif any(channel.role == "spo2" for channel in night.channels):
            problems.append(f"night {night.id} has SpO2 from its own oximeter for that time")
        else:
            problems.append(f"night {night.id} was not being recorded at that time")
    if not gaining:
        raise _refusal(problems)
    losing: list[tuple[StoredNight, Attached]] = []
    for night in (night for night in nights if night.id in replaced_ids - {night.id for night, _ in gaining}):
        if problem := _problem(store, night):
            problems.append(f"{problem}, so it keeps what was attached")
        else:
            losing.append((night, {}))
    echo_notes(f"left as it is: {problem}" for problem in problems)
    return gaining + losing


def _require_changeable(store: Store, night: StoredNight) -> None:
    require_at_rest(str(store.database.path.parent), night)
    require_raw(store, night)


def _problem(store: Store, night: StoredNight) -> str | None:
    try:
        _require_changeable(store, night)
    except StoreError:
        raise
    except SomnodError as error:
        return str(error)
    return None


def _refusal(problems: Sequence[str]) -> SomnodError:
    return SomnodError(f"nothing was attached: {'; '.join(problems)}")


def _apply(store: Store, placement: Placement, changes: Sequence[tuple[StoredNight, Attached]]) -> list[StoredNight]:
    scored = []
    for night, added in changes:
        title = night_title(night).capitalize()
        with progress_bar(title) as on_progress:
            scored.append(after := attaching.attach(store, night, placement, added, on_progress))
        if after.summary == night.summary:
            click.echo(f"{title}: {_result(after)}, as before.")
        else:
            click.echo(f"{title}{'' if added else ', without it'}: {_result(after)}; was {_result(night)}.")
    return scored


def _no_night(store: Store, nights: list[StoredNight], placement: Placement) -> SomnodError:
    start = (
        f"{placement.export.label} covers {_span(placement)}, which overlaps no stored night, so nothing was stored."
    )
    if not nights:
        return SomnodError(
            f"{start} There are no nights in {store.database.path.parent}: an oximeter's export is only added to one"
            " that somnod has recorded or imported. Check --config or --data-dir"
        )
    nearest = "".join(
        f"\n  night {night.id}: {time_span(night.summary.start_s, night.summary.end_s)}"
        for night in sorted(nights, key=placement.distance_s)[:3]
    )
    advice = f"If the oximeter's clock is wrong, {_HOW_TO_CORRECT}."
    if found := attaching.best_match(store, nights, placement):
        night, match = found
        offset_s = round(placement.start_s - placement.clock_start_s) + match.offset_s
        advice = f"It fits night {night.id} with --clock-offset {offset_s}, as shown by {_evidence(match)}."
    return SomnodError(f"{start} The nearest:{nearest}\n{advice}")


def _evidence(match: Match) -> str:
    return " and ".join(_SIGNS[sign] for sign in match.signs)


def _moved(offset_s: int) -> str:
    return f"its clock corrected by {offset_s:+} s" if offset_s else "by its own clock"


def _span(placement: Placement) -> str:
    return time_span(placement.start_s, placement.end_s)


def _result(night: StoredNight) -> str:
    summary = night.summary
    events = f"{summary.event_count} event{'' if summary.event_count == 1 else 's'}"
    if summary.lowest_spo2 is None:
        return f"{events} and no SpO2"
    share = summary.quality_s.get("spo2", {}).get("good", 0) / max(summary.time_in_bed_s, 1)
    falls = f"{summary.desaturation_count} desaturation{'' if summary.desaturation_count == 1 else 's'}"
    return f"{events}, SpO2 for {share:.0%} of the time, {falls}, lowest {summary.lowest_spo2:.0f}%"
