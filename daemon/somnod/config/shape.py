"""Holds parsed TOML against the schema, and says in the user's terms what does not fit."""

import difflib
import json
from collections.abc import Container, Iterable
from typing import Any

import msgspec
from msgspec import inspect

from somnod.config.document import REPEATED_TABLES, BadKeyError, Place, header
from somnod.config.schema import Config
from somnod.config.wire_formats import WIRE_FORMATS


def to_config(table: dict[str, Any]) -> Config:
    """msgspec would find the same faults, but names neither the valid choices nor the likely key."""
    return msgspec.convert(_checked(table, inspect.type_info(Config), ()), Config)


def label(place: Place) -> str:
    """A place as users know it, such as `baud in [[source]] 2`."""
    match place:
        case (table, int()) if table in REPEATED_TABLES:
            return header(place)
        case (*table, int()):
            return f"each of {label(tuple(table))}"
        case (_, int(), *keys):
            return f"{'.'.join(map(str, keys))} in {header(place)}"
        case (table, key):
            return f"{key} in [{table}]"
    return str(place[0])


def _checked(value: Any, expected: inspect.Type, place: Place) -> Any:
    """The value, with each word that is one of a few choices in lower case."""
    expected = _required(expected)
    if isinstance(expected, inspect.StructType) and isinstance(value, dict):
        return _checked_table(value, expected, place)
    if isinstance(expected, inspect.VarTupleType) and isinstance(value, list):
        return [_checked(item, expected.item_type, (*place, index)) for index, item in enumerate(value)]
    if isinstance(expected, inspect.DictType) and isinstance(value, dict):
        found = {
            _checked(key, expected.key_type, (*place, 0)): _checked(item, expected.value_type, (*place, key))
            for key, item in value.items()
        }
        if len(found) < len(value):
            raise BadKeyError(place, f"{label(place)} names one role twice; keep one")
        return found
    if isinstance(value, str) and value.lower() in _choices(expected, place):
        return value.lower()
    _check_value(value, expected, place)
    return value


def _choices(expected: inspect.Type, place: Place) -> Container[object]:
    if isinstance(expected, inspect.LiteralType):
        return expected.values
    return WIRE_FORMATS if (place[0], place[-1]) == ("source", "format") else ()


def _check_value(value: Any, expected: inspect.Type, place: Place) -> None:
    if not _fits(value, expected):
        message = f"{label(place)} must be {_describe(expected, place)}"
        if not _may_be_secret(value, place) and not isinstance(value, dict | list):
            message += f", not {_as_toml(value)[:60]}"
        if isinstance(expected, inspect.LiteralType):
            message += _suggestion(str(value), map(str, expected.values))
        elif isinstance(value, str) and isinstance(expected, inspect.IntType | inspect.FloatType | inspect.BoolType):
            message += "; write it without quotes"
        raise BadKeyError(place, message)
    if isinstance(value, str) and "\ufffd" in value:
        raise BadKeyError(place, f"{label(place)} has a letter that cannot be read; save the file as UTF-8")
    if isinstance(value, str) and "\0" in value:
        raise BadKeyError(place, f"{label(place)} holds a null character; remove it")


def _may_be_secret(value: Any, place: Place) -> bool:
    """An address for push is one even under the wrong key."""
    return place[-1] in ("token", "password") or (place[0] == "notify" and (place[-1] == "url" or "://" in str(value)))


def _checked_table(table: dict[str, Any], expected: inspect.StructType, place: Place) -> dict[str, Any]:
    checked = {}
    fields = {field.encode_name: field for field in expected.fields}
    for key, value in table.items():
        if key not in fields:
            advice = _suggestion(key, fields, cutoff=0.8) or _right_table(key) or _suggestion(key, fields) or "."
            message = f"unknown key {key!r} {_where(place)}{advice} The keys there are {', '.join(fields)}"
            raise BadKeyError((*place, key), message)
        checked[key] = _checked(value, fields[key].type, (*place, key))
    for key, field in fields.items():
        if field.required and key not in table:
            raise BadKeyError(place, f"{key} is missing {_where(place)}")
    return checked


def _required(expected: inspect.Type) -> inspect.Type:
    """TOML has no null: an optional key that is present must have its real type."""
    return expected.types[0] if isinstance(expected, inspect.UnionType) else expected


def _fits(value: Any, expected: inspect.Type) -> bool:
    match expected:
        case inspect.LiteralType():
            return value in expected.values
        case inspect.BoolType():
            return isinstance(value, bool)
        case inspect.StrType():
            return isinstance(value, str) and len(value) >= (expected.min_length or 0)
        case inspect.IntType() | inspect.FloatType():
            types = (int,) if isinstance(expected, inspect.IntType) else (int, float)
            return type(value) in types and (expected.ge or 0) <= value <= (expected.le or 2**63 - 1)
    return False


def _describe(expected: inspect.Type, place: Place) -> str:
    match expected:
        case inspect.LiteralType():
            return f"one of {', '.join(map(_as_toml, expected.values))}"
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType():
            return "some text in quotes"
        case inspect.IntType() | inspect.FloatType():
            kind = "a whole number" if isinstance(expected, inspect.IntType) else "a number"
            return f"{kind} from {expected.ge or 0}" + (f" to {expected.le:.10g}" if expected.le else " up")
        case inspect.DictType():
            return 'a table such as { bed = "inverted" }'
        case inspect.VarTupleType() if place[-1] in ("command", "stop_command"):
            return 'a list of the program and its arguments, such as ["/usr/local/bin/buzz", "--long"]'
        case inspect.VarTupleType() if place[-1] not in REPEATED_TABLES:
            return 'a list such as ["a", "b"]'
    return f"a table under the header {header(place[:1])}" + ", with double brackets" * (place[0] in REPEATED_TABLES)


def _as_toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _where(table: Place) -> str:
    if not table:
        return "at the top of the file"
    return f"in {header(table[:1])}"


def _suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    close = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=cutoff)
    return f"; did you mean {close[0]!r}?" if close else ""


def _right_table(key: str) -> str:
    """A key that is spelt right but stands under the wrong header."""
    if key in Config.__struct_encode_fields__:
        return "; it belongs at the top of the file, above the first [table]."
    homes = []
    for field in msgspec.structs.fields(Config):
        table = _required(inspect.type_info(field.type))
        table = table.item_type if isinstance(table, inspect.VarTupleType) else table
        if isinstance(table, inspect.StructType) and key in table.cls.__struct_fields__:
            homes.append(_where((field.encode_name,)))
    return f"; it belongs {' or '.join(homes)}." if homes else ""
