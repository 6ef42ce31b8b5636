"""What the usual names of signals and columns mean."""

import re
import unicodedata

from somnod.channels import NasalKind, Role

_UNIT = re.compile(r"[(\[{].*?[)\]}]|\.\d+m?s$|\s/\s.*$")  # "Bed (mV)", ResMed's "Flow.40ms", "Flow / mV"
_FILLER = frozenset({"resp", "signal", "sensor", "raw", "adc", "counts", "v", "mv", "uv", "pct", "percent"})
_NOSE = "(nasal|nose|nostril|naris|airflow|flow)"

# Matched against a label's words run together. Where a file has several for one role, the earliest here wins.
_ROLE_PATTERNS: tuple[tuple[Role, str], ...] = (
    ("bed", "bed"),
    ("bed", "bed(film|mat|piezo|pvdf)|bcg|ballistocardiogram|mattress"),
    ("nasal_left", f"{_NOSE}(left|l)|(left|l){_NOSE}"),
    ("nasal_right", f"{_NOSE}(right|r)|(right|r){_NOSE}"),
    ("nasal", "nasal"),
    ("nasal", "nasal(pressure|press?|p)|(nasal)?cann?ula(flow)?|pflow|ptaf|npress?|(air)?flowp(ressure)?"),
    ("nasal", "(nasal|oronasal|patient|cpap|c)?(air)?flow(patient|rate)?|newair"),
    ("nasal", "(nasal|oronasal|flow)?therm(istor|ocouple|o|al)?|oronasal|nasaloral|tflow|flowth?"),
    ("effort", "effort"),
    ("effort", "(effort|rip)?(thorax|thoracic|thor?|chest|ribcage)(res|effort|belt|rip)?"),
    ("effort", "(effort|rip)?(abdomen|abdominal|abdo?)(res|effort|belt|rip)?|belt"),
    ("spo2", "spo2"),
    ("spo2", "sao2|osat|(oxygen|o2)sat(uration)?|saturation"),
    ("spo2", "sao2(spo2|sao2|finger|ear|toe)"),  # EDF+ has the type first, and then the sensor
)
_PULSE = "(oximeter|oxi?|spo2)?(pulse|pr)"
_PER_MINUTE = "(bpm|(1|beats)?(per)?min(ute)?)"
_KIND_PATTERNS: tuple[tuple[NasalKind, str], ...] = (
    ("cantilever", "cantilever"),
    ("pyroelectric", "pyro"),
    ("thermistor", "therm|^tflow|flowth?$|newair"),
    ("pressure", "pres|cann?ula|^pflow|ptaf|(flow|nasal)p$"),
    ("flow", "flow"),
)


def words(label: str) -> list[str]:
    """Lower-case words, so that `Nasal Left`, `nasal_left` and `NASAL-LEFT` are alike."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", label).casefold())


def bare(label: str) -> str:
    """The label's words run together, without its unit."""
    return "".join(word for word in words(_UNIT.sub("", label)) if word not in _FILLER)


def usual_role(label: str) -> tuple[Role, int] | None:
    """The role that a label stands for, and its rank among the labels for that role (lowest first)."""
    for name in ("".join(words(label)), bare(label)):  # the brackets of "Nasal (left)" hold no unit
        for rank, (role, pattern) in enumerate(_ROLE_PATTERNS):
            if re.fullmatch(pattern, name):
                return role, rank
    return None


def may_be_pulse_rate(label: str) -> bool:
    """`Pulse` and `PR` also name the pulse wave, from which an oximeter takes the rate."""
    return any(re.fullmatch(f"{_PULSE}(rate)?{_PER_MINUTE}?", name) for name in (bare(label), "".join(words(label))))


def says_rate(text: str) -> bool:
    """Whether a label or a unit ends as that of a rate does."""
    return any(re.search(f"(rate|{_PER_MINUTE})$", name) for name in (bare(text), "".join(words(text))))


def usual_nasal_kind(label: str, transducer: str) -> NasalKind:
    for name in ("".join(words(transducer)), bare(label)):
        for kind, pattern in _KIND_PATTERNS:
            if re.search(pattern, name):
                return kind
    return "cantilever"
