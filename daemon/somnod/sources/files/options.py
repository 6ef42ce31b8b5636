"""What a user can say about a file that the file does not say itself."""

from collections.abc import Mapping
from typing import Literal, TypedDict, TypeVar

from somnod.channels import ROLES, NasalKind, Polarity, Role, choose
from somnod.errors import SomnodError

TimeUnit = Literal["s", "ms", "us"]
_Value = TypeVar("_Value")


class FileOptions(TypedDict, total=False):
    """Each may be left out or None. Signals and columns go by name, or by number from 1."""

    channels: Mapping[Role, str | int] | None
    nasal_kind: NasalKind | None
    polarity: Mapping[Role, Polarity] | None
    rate_hz: float | None
    time_column: str | int | None
    time_unit: TimeUnit | None


def with_plain_roles(options: FileOptions) -> FileOptions:
    """The same, with its roles in lower case."""
    return options | {"channels": _by_role(options.get("channels")), "polarity": _by_role(options.get("polarity"))}


def _by_role(given: Mapping[Role, _Value] | None) -> dict[Role, _Value] | None:
    found = {choose("channel role", role, ROLES): value for role, value in (given or {}).items()}
    if given and len(found) < len(given):
        raise SomnodError(f"a role is given twice among {', '.join(given)}")
    return found or None
