"""The words in an exported EDF+ file: somnod's own, or the standard texts that other programs go by.

The standard texts are those of https://edfplus.info/specs/edftexts.html.
"""

from typing import Literal, NamedTuple

from somnod.channels import NASAL_ROLES, OXIMETER_UNITS, Channel, Role
from somnod.storage.store import StoredEvent

EdfLabels = Literal["roles", "standard"]

# A type, a space and the sensor's place, in 16 characters. The standard has no type for a pulse rate.
_STANDARD_LABELS: dict[Role, str] = {
    "bed": "Resp bed",
    "nasal_left": "Resp nasal left",
    "nasal_right": "Resp nasal right",
    "nasal": "Resp nasal",
    "effort": "Resp chest",
    "spo2": "SaO2",
    "pulse": "Pulse",
}
_STANDARD_TRANSDUCERS: dict[Role, str] = {
    "bed": "sensor in the bed",
    "effort": "belt on the chest or the abdomen",  # somnod is not told which, and the label has to name one
    "spo2": "pulse oximeter",
    "pulse": "pulse oximeter",
}
CHEYNE_STOKES_TEXTS: dict[EdfLabels, str] = {"roles": "Cheyne-Stokes", "standard": "CS breathing"}


class SignalTexts(NamedTuple):
    label: str
    transducer: str
    dimension: str


def signal_texts(channel: Channel, exponent: int, labels: EdfLabels) -> SignalTexts:
    """`exponent` is the power of ten that the signal's values count in."""
    role, scale = channel.role, f"1e{exponent}" if exponent else ""
    if labels == "roles":
        return SignalTexts(role, channel.nasal_kind if role in NASAL_ROLES else "", OXIMETER_UNITS.get(role, scale))
    transducer = _STANDARD_TRANSDUCERS.get(role, channel.nasal_kind)
    if scale:  # a bare number is no standard dimension, and that of an uncalibrated signal stays empty
        transducer += f", in units of {scale}"
    return SignalTexts(_STANDARD_LABELS[role], transducer, OXIMETER_UNITS.get(role, ""))


def event_texts(stored: StoredEvent, labels: EdfLabels) -> list[str]:
    """A program finds an event by its exact standard text, so the remarks on one that counts stand apart."""
    event = stored.event
    name = event.type.replace("_", " ").capitalize()
    applies = {
        "probable": event.probable,
        "unconfirmed": not event.confirmed,
        "marked wrong": stored.wrong,
        "marked awake": stored.marked_awake,
    }
    remarks = [remark for remark in applies if applies[remark]]
    if labels == "standard" and not (stored.wrong or stored.marked_awake):
        return [name, *map(str.capitalize, remarks)]
    return [name + "".join(f" ({remark})" for remark in remarks)]
