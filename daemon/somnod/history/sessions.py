"""A session is one recording at its time. A CPAP machine writes one each time that the mask goes on."""

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from somnod.analysis.nights import LONGEST_NIGHT_S, NIGHT_GAP_S
from somnod.sources.files.content import Content, blaming
from somnod.sources.protocols import Recording

_TOUCHING_S = 60  # files that follow each other may overlap by this much, from rounded times


class Session(NamedTuple):
    recording: Recording
    start_s: float
    start_assumed: bool = False
    label: str = ""
    digest: str = ""

    @property
    def end_s(self) -> float:
        return self.start_s + self.recording.duration_s

    def overlaps(self, start_s: float, end_s: float) -> bool:
        shared_s = min(self.end_s, end_s) - max(self.start_s, start_s)
        return shared_s > min(_TOUCHING_S, self.recording.duration_s / 2, (end_s - start_s) / 2)


def file_session(path: Path, recording: Recording, label: str, start_s: float | None = None) -> Session:
    """Without `start_s` or a date in the file, it is taken to end when the file was last changed."""
    if start_s is None and recording.started_at:
        start_s = recording.started_at.timestamp()
    digest = hashlib.sha256()
    with blaming(path):
        for chunk in Content(path).chunks(2**20):
            digest.update(chunk)
        assumed_s = round(path.stat().st_mtime - recording.duration_s)
    return Session(
        recording, assumed_s if start_s is None else start_s, start_s is None, label, digest.hexdigest()[:16]
    )


def by_night(sessions: Iterable[Session]) -> list[list[Session]]:
    """Oldest first. Those stay together that the daemon would have kept in one night."""
    groups: list[list[Session]] = []
    for session in sorted(sessions, key=lambda each: each.start_s):
        if groups and _continues(groups[-1], session):
            groups[-1].append(session)
        else:
            groups.append([session])
    return groups


def rival_of(session: Session, others: Iterable[Session]) -> Session | None:
    """Another that covers some of the same time."""
    return next((each for each in others if each is not session and session.overlaps(each.start_s, each.end_s)), None)


def _continues(group: Sequence[Session], session: Session) -> bool:
    is_near = session.start_s - max(each.end_s for each in group) <= NIGHT_GAP_S
    return is_near and session.start_s - group[0].start_s < LONGEST_NIGHT_S
