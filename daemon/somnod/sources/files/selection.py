"""Which of a file's signals plays which role. Every refusal lists what the file holds."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from somnod.channels import (
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    MIN_SPO2_RATE_HZ,
    NASAL_ROLES,
    OXIMETER_ROLES,
    ROLES,
    Channel,
    Role,
)
from somnod.errors import SomnodError
from somnod.sources.files.labels import bare, may_be_pulse_rate, says_rate, usual_nasal_kind, usual_role, words
from somnod.sources.files.options import FileOptions
from somnod.text import printable_only

_MOST_LISTED = 64
_MOST_QUOTED_CHARACTERS = 100  # three ISO time stamps fit


class Signal(NamedTuple):
    """An EDF signal or a text column, as the user is told of it."""

    label: str
    detail: str
    transducer: str = ""
    rate_hz: float | None = None
    aliases: tuple[str, ...] = ()
    """Other names that --channel knows it by."""
    usual_name: str | None = None
    """The name that tells its role, if that is not the label."""

    @property
    def usual_role(self) -> tuple[Role, int] | None:
        return usual_role(self.label if self.usual_name is None else self.usual_name)


def refusal(cause: str, signals: Sequence[Signal]) -> SomnodError:
    lines = [
        f"  {number:>2}  {printable(signal.label) or '(no name)'}: {printable(signal.detail)}"
        for number, signal in enumerate(signals[:_MOST_LISTED], start=1)
    ]
    if len(signals) > _MOST_LISTED:
        lines.append(f"  and {len(signals) - _MOST_LISTED} more")
    return SomnodError("\n".join([f"{cause}. It holds:", *lines]))


def printable(text: str) -> str:
    """Text from a file, made short and safe for a terminal."""
    short = text if len(text) <= _MOST_QUOTED_CHARACTERS else text[:_MOST_QUOTED_CHARACTERS] + "..."
    return printable_only(short, "?")


def find_signal(wanted: str | int, signals: Sequence[Signal], flag: str) -> int:
    """The index for a name, or for a number that counts from 1."""
    name = str(wanted).strip()
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(signals):
        return int(name) - 1
    labels = [(index, signal.label) for index, signal in enumerate(signals)]
    aliases = [(index, alias) for index, signal in enumerate(signals) for alias in signal.aliases]
    for names in (labels, aliases):
        for form in (str, words, bare):
            found = sorted({index for index, each in names if form(name) and form(each) == form(name)})
            if len(found) > 1:
                raise _ambiguous(name, found, signals, flag)
            if found:
                return found[0]
    raise refusal(f"it has no {name!r}; give {flag}NAME_OR_NUMBER, counting from 1", signals)


def choose_signals(signals: Sequence[Signal], options: FileOptions, notes: list[str]) -> dict[Role, int]:
    """Exactly the signals that the user named, else those with a usual label."""
    if named := options.get("channels"):
        chosen = {role: find_signal(wanted, signals, f"--channel {role}=") for role, wanted in named.items()}
        notes += _passed_over(signals, chosen)
    else:
        chosen = _by_label(signals, notes)
        if (pulse := _pulse_rate(signals, notes if "spo2" in chosen else [])) is not None:
            chosen["pulse"] = pulse
    if len(set(chosen.values())) < len(chosen):
        raise refusal("one signal is given two roles; give each --channel its own", signals)
    if not chosen.keys() - {*OXIMETER_ROLES}:
        alone = "an oximeter" if "pulse" in chosen else "SpO2"
        cause = f"{alone} alone shows no breath" if named else _why_none_is_usual(signals)
        raise refusal(f"{cause}; name a signal with --channel ROLE=NAME_OR_NUMBER (roles: {', '.join(ROLES)})", signals)
    if unused := (options.get("polarity") or {}).keys() - chosen.keys():
        raise SomnodError(f"--polarity names {', '.join(sorted(unused))}, but the channels are {', '.join(chosen)}")
    return chosen


def make_channel(role: Role, index: int, signals: Sequence[Signal], rate_hz: float, options: FileOptions) -> Channel:
    signal = signals[index]
    kind = options.get("nasal_kind") or usual_nasal_kind(signal.label, signal.transducer)
    polarity = (options.get("polarity") or {}).get(role, "auto")
    try:
        return Channel(role, rate_hz, kind if role in NASAL_ROLES else "cantilever", polarity)
    except SomnodError as error:
        raise refusal(str(error), signals) from None


def _why_none_is_usual(signals: Sequence[Signal]) -> str:
    for signal in signals:
        if (usual := signal.usual_role) and usual[0] != "spo2":
            usable = f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
            return f"{printable(signal.label)!r} is sampled at {signal.rate_hz:g} Hz, and breathing needs {usable}"
    return "no name in it is that of a breathing signal"


def _passed_over(signals: Sequence[Signal], chosen: dict[Role, int]) -> Iterator[str]:
    """Whoever names one odd signal may not expect to lose the usual ones."""
    labels = [
        repr(printable(signal.label))
        for index, signal in enumerate(signals)
        if index not in chosen.values() and _role_by_label(signal) not in (None, *chosen)
    ]
    if labels:
        yield f"left out {', '.join(labels[:_MOST_LISTED])}: with --channel, only the signals that it names are read"


def _role_by_label(signal: Signal) -> Role | None:
    usual = signal.usual_role
    return usual[0] if usual else "pulse" if _is_pulse_rate(signal) else None


def _pulse_rate(signals: Sequence[Signal], notes: list[str]) -> int | None:
    """A file can be scored without it, so any doubt leaves it out and refuses nothing."""
    named = [index for index, signal in enumerate(signals) if may_be_pulse_rate(signal.label)]
    sure = [index for index in named if _is_pulse_rate(signals[index])]
    if named and len(sure) != 1:
        labels = ", ".join(repr(printable(signals[index].label)) for index in named[:_MOST_LISTED])
        notes.append(f"left out {labels}: if it is a pulse rate, name it and the other signals with --channel")
    return sure[0] if len(sure) == 1 else None


def _is_pulse_rate(signal: Signal) -> bool:
    if not may_be_pulse_rate(signal.label):
        return False
    if signal.rate_hz is None:  # a column, whose detail starts with its kind
        return says_rate(signal.label) and signal.detail.startswith(("numbers", "empty"))
    is_rate = says_rate(signal.label) or says_rate(signal.detail) or signal.rate_hz < MIN_RATE_HZ  # too slow for a wave
    return is_rate and MIN_SPO2_RATE_HZ <= signal.rate_hz <= MAX_RATE_HZ


def _by_label(signals: Sequence[Signal], notes: list[str]) -> dict[Role, int]:
    candidates: dict[Role, list[tuple[int, int]]] = {}
    for index, signal in enumerate(signals):
        if usual := signal.usual_role:
            role, rank = usual
            lowest_hz = MIN_SPO2_RATE_HZ if role == "spo2" else MIN_RATE_HZ
            if signal.rate_hz is None or lowest_hz <= signal.rate_hz <= MAX_RATE_HZ:
                candidates.setdefault(role, []).append((rank, index))
            else:
                notes.append(f"left out {signal.label!r}: {signal.rate_hz:g} Hz is no usable rate for {role}")
    chosen = {}
    for role, ranked in candidates.items():
        best_rank, best = min(ranked)
        if len(tied := [index for rank, index in ranked if rank == best_rank]) > 1:
            raise _ambiguous(signals[best].usual_name or signals[best].label, tied, signals, f"--channel {role}=")
        if others := ", ".join(repr(signals[index].label) for _, index in ranked if index != best):
            notes.append(f"took {signals[best].label!r} as {role}, not {others}; --channel chooses otherwise")
        chosen[role] = best
    return chosen


def _ambiguous(name: str, indices: Sequence[int], signals: Sequence[Signal], flag: str) -> SomnodError:
    numbers = " or ".join(str(index + 1) for index in indices)
    return refusal(f"{printable(name)!r} could be number {numbers}; choose with {flag}NUMBER", signals)
