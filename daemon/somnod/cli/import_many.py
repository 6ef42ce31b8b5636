"""`somnod import` of many files: each gets one line that says what became of it, and then all get a summary."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import click

from somnod.cli.file_options import echo_notes
from somnod.cli.import_oximeter import attach_export, attached_nights
from somnod.cli.nights import night_listing
from somnod.cli.progress import progress_bar
from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.history.admission import AlreadyStoredError, OverlapError, admit, check_again
from somnod.history.analyze import analyze_recording
from somnod.history.choosing import night_titles
from somnod.history.folders import Skipped, list_files, name_order, open_file
from somnod.history.importing import NoNightError, import_sessions
from somnod.history.sessions import Session, by_night, file_session, rival_of
from somnod.sources.files.options import FileOptions
from somnod.sources.files.oximeter_export import OximeterExport
from somnod.storage.database import StoreError
from somnod.storage.store import Store
from somnod.text import printable_only

_Result: TypeAlias = Literal["imported", "attached", "already stored", "overlapping", "skipped", "failed"]
_RESULTS: tuple[_Result, ...] = ("imported", "attached", "already stored", "overlapping", "skipped", "failed")
_INTERRUPTED = 130  # as a shell reports Ctrl-C
_LIKE_MONITORED_S = 600  # of two files that monitor about as long, the one with more sensors is the better


def import_many(paths: Sequence[Path], config: Config, options: FileOptions) -> int:
    """Return the exit status. Only a failure of the store stops it early, apart from the user."""
    files = list_files(paths)
    batch = _Batch(config, len(files))
    try:
        batch.look_through(files, options)
        batch.store_all()
    except (KeyboardInterrupt, click.Abort):
        batch.echo_summary()
        click.echo("Interrupted. Only whole nights are stored, and the same command goes on from here.", err=True)
        return _INTERRUPTED
    except StoreError:
        batch.echo_summary()
        raise
    batch.echo_summary()
    if batch.counts.keys() <= {"skipped"}:
        raise SomnodError(f"found nothing to import in {', '.join(map(_shown, paths))}")
    return 1 if batch.counts["failed"] else 0


class _Batch:
    def __init__(self, config: Config, file_count: int) -> None:
        self.counts: Counter[_Result] = Counter()
        self._config, self._file_count = config, file_count
        self._sessions: list[Session] = []
        self._paths: dict[str, Path] = {}
        """Of each session, by its digest."""
        self._exports: dict[Path, OximeterExport] = {}
        self._night_ids: set[int] = set()
        self._failed: list[Path] = []

    def look_through(self, files: dict[Path, Skipped | SomnodError | None], options: FileOptions) -> None:
        settled: list[tuple[Path, _Result, str]] = []
        click.echo(f"Looking through {_counted(len(files), 'file')}.", err=True)
        with progress_bar("Reading") as on_progress:
            for number, (path, objection) in enumerate(files.items()):
                on_progress(number / len(files))
                try:
                    objection = objection or self._take(path, options)
                except SomnodError as error:
                    objection = error
                if isinstance(objection, Skipped):
                    settled.append((path, "skipped", objection.reason))
                elif objection:
                    settled.append((path, "failed", str(objection)))
        for path, result, text in settled:
            self._settle(path, result, text)

    def store_all(self) -> None:
        """Files with a date go first, so that no guessed time takes their evening, and oximeters' exports last."""
        undated = [each for each in self._sessions if each.start_assumed]
        copied = {each.digest: each for each in undated if rival_of(each, undated)}
        with Store(self._config.data_dir, create=bool(self._sessions)) as store:
            for group in (
                *by_night(each for each in self._sessions if not each.start_assumed),
                *by_night(each for each in undated if each.digest not in copied),
            ):
                self._import(store, group)
            # Each goes to an earlier evening than the one before, so this keeps the order of their names.
            for digest in sorted(copied, key=lambda digest: name_order(self._paths[digest]), reverse=True):
                self._import(store, [copied[digest]], was_copied=True)
        for path, export in self._exports.items():
            self._attach(path, export)

    def echo_summary(self) -> None:
        with Store(self._config.data_dir) as store:
            nights = [night for night in reversed(store.nights()) if night.id in self._night_ids]
        if nights:
            click.echo(f"\n{night_listing(nights)}")
        if any(night.start_assumed for night in nights):
            click.echo("To set times that are assumed, delete the night and import its file alone with --start.")
        parts = [f"{self.counts[result]} {result}" for result in _RESULTS if self.counts[result]]
        if left := self._file_count - self.counts.total():
            parts.append(f"{left} not reached")
        if parts:
            click.echo(f"\n{_counted(self._file_count, 'file')}: {', '.join(parts)}.")
        if self.counts["overlapping"]:
            click.echo("An overlapping file is not stored. Import it alone to see what can be done.")
        for path in self._failed:
            click.echo(f"Failed: {_shown(path)}", err=True)

    def _take(self, path: Path, options: FileOptions) -> Skipped | None:
        label = click.format_filename(path.name)
        opened = open_file(path, label, options)
        if isinstance(opened, Skipped):
            return opened
        if isinstance(opened, OximeterExport):
            self._exports[path] = opened
            return None
        session = file_session(path, opened, label)
        if (first := self._paths.setdefault(session.digest, path)) != path:
            return Skipped(f"it is a copy of {_shown(first)}")
        self._sessions.append(session)
        return None

    def _import(self, store: Store, sessions: list[Session], *, was_copied: bool = False) -> None:
        admitted, notes = [], {}
        for session in sessions:
            try:
                placed, notes[session.digest] = admit(store, session, was_copied=was_copied)
                admitted.append(placed)
            except SomnodError as error:
                self._refuse([session], error)
        for group in by_night(self._without_rivals(admitted)):
            try:
                self._store_night(store, group, notes)
            except SomnodError as error:
                self._refuse(group, error)

    def _without_rivals(self, sessions: list[Session]) -> list[Session]:
        """Of files that cover the same time, the one that shows breathing for longest."""
        kept = [each for each in sessions if not rival_of(each, sessions)]
        ranked = []
        for session in (each for each in sessions if rival_of(each, sessions)):
            try:
                with progress_bar(f"Comparing {session.label}") as on_progress:
                    analysis = analyze_recording(session.recording, on_progress=on_progress, summary_only=True)
            except SomnodError as error:
                self._refuse([session], error)
                continue
            monitored_s, sensor_count = analysis.monitored_s, len(analysis.channels)
            ranked.append(((monitored_s > 0, monitored_s // _LIKE_MONITORED_S, sensor_count, monitored_s), session))
        for _, session in sorted(ranked, key=lambda pair: pair[0], reverse=True):
            if better := rival_of(session, kept):
                text = f"{_shown(self._paths[better.digest])} covers the same time, and shows no less breathing"
                self._settle(self._paths[session.digest], "overlapping", text)
            else:
                kept.append(session)
        return kept

    def _store_night(self, store: Store, sessions: list[Session], notes: dict[str, list[str]]) -> None:
        title = f"File {self.counts.total() + 1} of {self._file_count}: {sessions[0].label}"
        with progress_bar(title + (f" and {len(sessions) - 1} more" if len(sessions) > 1 else "")) as on_progress:
            nights_by_session = import_sessions(
                sessions,
                store,
                limits=self._config.alerts,
                record_raw=self._config.storage.record_raw,
                on_progress=on_progress,
                before_saving=lambda: check_again(store, sessions),
            )
        for session, nights in zip(sessions, nights_by_session, strict=True):
            self._night_ids.update(night.id for night in nights)
            if not nights:
                self._refuse([session], NoNightError())
                continue
            is_part = any(len(night.run_ids) > 1 for night in nights)
            text = f"{'part of ' if is_part else ''}{night_titles(nights)}"
            self._settle(self._paths[session.digest], "imported", text)
            echo_notes([*session.recording.notes, *notes[session.digest]])

    def _refuse(self, sessions: list[Session], error: SomnodError) -> None:
        if isinstance(error, StoreError):
            raise error
        for path in (self._paths[session.digest] for session in sessions):
            if isinstance(error, AlreadyStoredError):
                self._settle(path, "already stored", night_titles(error.nights))
            elif isinstance(error, OverlapError):
                self._settle(path, "overlapping", f"it {error.finding}")
            elif isinstance(error, NoNightError):
                self._settle(path, "skipped", "it shows nobody in bed and no breathing")
            else:
                self._settle(path, "failed", str(error))

    def _attach(self, path: Path, export: OximeterExport) -> None:
        if nights := attached_nights(export, self._config.data_dir):
            self._settle(path, "already stored", f"attached to {night_titles(nights)}")
            return
        try:
            nights = attach_export(export, self._config.data_dir, may_ask=False)
        except StoreError:
            raise
        except SomnodError as error:
            self._settle(path, "skipped", str(error))
            return
        self._night_ids.update(night.id for night in nights)
        self._settle(path, "attached", night_titles(nights))
        echo_notes(export.notes)

    def _settle(self, path: Path, result: _Result, text: str) -> None:
        self.counts[result] += 1
        if result == "failed":
            self._failed.append(path)
        text = text.removeprefix(f"{path}: ").removesuffix(".")
        click.echo(f"[{self.counts.total()}/{self._file_count}] {_shown(path)}: {result}: {text}.", err=True)


def _shown(path: Path) -> str:
    """A name on a memory card must not be able to steer the terminal."""
    return printable_only(click.format_filename(path), "?")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
