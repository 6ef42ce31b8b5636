"""What a signal is: its role, its sensor and its rate."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias, TypeVar, get_args

import msgspec

from somnod.errors import SomnodError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Role = Literal["bed", "nasal_left", "nasal_right", "nasal", "effort", "spo2", "pulse"]
NasalKind = Literal["cantilever", "pyroelectric", "thermistor", "pressure", "flow"]
Polarity = Literal["auto", "normal", "inverted"]
"""`normal` means that the signal rises or is positive while breathing in."""

ROLES: tuple[Role, ...] = get_args(Role)
NASAL_ROLES: tuple[Role, ...] = ("nasal_left", "nasal_right", "nasal")
OXIMETER_ROLES: tuple[Role, ...] = ("spo2", "pulse")
"""Readings that come slowly and in steps, and show no breath."""
OXIMETER_UNITS: dict[Role, str] = {"spo2": "%", "pulse": "bpm"}
NASAL_KINDS: tuple[NasalKind, ...] = get_args(NasalKind)

MIN_RATE_HZ = 5.0
MIN_SPO2_RATE_HZ = 0.1
MAX_RATE_HZ = 10_000.0

Samples: TypeAlias = "NDArray[np.float64]"
Block: TypeAlias = "Mapping[Role, Samples]"
"""The next samples of some channels, each at its own rate. NaN marks a missing sample."""

_Choice = TypeVar("_Choice", bound=str)


class Channel(msgspec.Struct, frozen=True):
    """One evenly sampled signal, in any unit (SpO2 in percent, an oximeter's pulse rate per minute)."""

    role: Role
    rate_hz: float
    nasal_kind: NasalKind = "cantilever"
    polarity: Polarity = "auto"

    def __post_init__(self) -> None:
        for field, what, choices in (
            ("role", "channel role", ROLES),
            ("nasal_kind", "nasal kind", NASAL_KINDS),
            ("polarity", "polarity", get_args(Polarity)),
        ):
            msgspec.structs.force_setattr(self, field, choose(what, getattr(self, field), choices))
        lowest_hz = MIN_SPO2_RATE_HZ if self.role in OXIMETER_ROLES else MIN_RATE_HZ
        if not lowest_hz <= self.rate_hz <= MAX_RATE_HZ:
            raise SomnodError(
                f"{self.role} is sampled at {self.rate_hz:g} Hz; it must be from {lowest_hz:g} to {MAX_RATE_HZ:g} Hz"
            )


def choose(what: str, word: object, choices: Sequence[_Choice]) -> _Choice:
    """The choice that a word names, in any letter case."""
    for choice in choices:
        if isinstance(word, str) and word.lower() == choice:
            return choice
    raise SomnodError(f"unknown {what} {word!r}; choose from {', '.join(choices)}")
