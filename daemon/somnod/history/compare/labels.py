"""What the labels of sleep labs and their programs mean."""

import functools
import re
import unicodedata
from typing import Literal, TypeAlias

from somnod.records import EventType

Stage: TypeAlias = Literal["sleep", "wake", "unscored"]

_LONGEST_LABEL = 200  # anything longer is a technician's remark
_STAGE_PREFIX = r"(?:(?:sleep ?)?stages? |sleep )?"
_STAGES: dict[Stage, str] = {
    "wake": rf"{_STAGE_PREFIX}(?:w|wk|wake|awake|wakefulness|s 0)|(?:sleep ?)?stage 0",
    "sleep": rf"{_STAGE_PREFIX}(?:(?:n|s|nrem|non rem) [1-4](?: 4)?|n|nrem|non rem|r|rem|sws)(?: sleep)?"
    r"|(?:sleep ?)?stage (?:[1-5]|i|ii|iii|iv|3 4)(?: sleep)?|(?:light |deep |a)?sleep",
    "unscored": rf"{_STAGE_PREFIX}(?:unscored|not scored|no stage|movement time|mt)"
    r"|(?:sleep ?)?stage(?: \d+| unknown| u| m| mvt| movement)?",
}
_ABBREVIATIONS: dict[EventType, tuple[str, ...]] = {
    "obstructive_apnea": ("oa", "osa", "obstructive", "a obstructive"),
    "central_apnea": ("ca", "csa", "central", "a centrale", "clear airway"),
    "mixed_apnea": ("ma", "msa", "mixed", "a mixte"),
    "apnea": ("ua",),
    "hypopnea": ("h", "oh", "ch", "mh"),
}
_KINDS: dict[EventType, str] = {
    "obstructive_apnea": r"o|obs|obs?t\w*|ostruttiva",
    "central_apnea": r"c|cen|cnt|[cz]ent\w*|clear",
    "mixed_apnea": r"m|mix\w*|mista|gemischte?",
}
_APNEA = r"apn(?:o?eas?|ees?|oen?|eia|eu)"
_HYPOPNEA = rf"h?[yi]po ?(?:pn(?:o?eas?|ees?|oen?|eia|eu)|{_APNEA})|hyp|hypo"
# Only these may precede the event's name, so that "Arousal (apnea)" and "no apnea seen" are not events.
_BEFORE = "|".join([*_KINDS.values(), r"resp|respiratory|events?|sleep|airway|probable|unclassified|unknown|\d+"])
_EVENT = re.compile(rf"(?:(?:{_BEFORE}) ?){{0,6}}(?:(?P<hypopnea>{_HYPOPNEA})|{_APNEA})\b(?P<after>.*)")
_NOT_THE_EVENT = re.compile(r"^ (?:arousal|desat\w*)$|\b(?:index|alarm|alert|end|ends|wrong|deleted)\b")
_OTHER_FINDING = re.compile(r"desat|arousal|snor|rera|limb|plm|flow limit")


@functools.lru_cache(maxsize=1024)
def meaning(label: str) -> EventType | Stage | None:
    """None for a label that is neither an apnea, a hypopnea nor a sleep stage."""
    if len(label) > _LONGEST_LABEL:
        return None
    name = words(label.partition("|")[0])  # NSRR writes its own name, a bar, and the lab's name
    stage = next((stage for stage, pattern in _STAGES.items() if re.fullmatch(pattern, name)), None)
    return stage or _event_type(name)


def is_other_finding(label: str) -> bool:
    """Whether a label shows that somebody scored the night, although it is no apnea or hypopnea."""
    return bool(_OTHER_FINDING.search(label.lower()))


def words(label: str) -> str:
    """In lower case, without accents, and with one space between words and numbers: `NREM_2` gives `nrem 2`."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", label) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower()))


def _event_type(name: str) -> EventType | None:
    match = _EVENT.fullmatch(name)
    if match is None:
        return next((kind for kind, short in _ABBREVIATIONS.items() if name in short), None)
    if _NOT_THE_EVENT.search(match["after"]):
        return None
    if match["hypopnea"]:
        return "hypopnea"
    return next((kind for kind, pattern in _KINDS.items() if re.search(rf"\b(?:{pattern})\b", name)), "apnea")
