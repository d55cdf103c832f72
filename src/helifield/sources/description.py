"""Build a source from a plain mapping, as it stands in a config file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, fields
from difflib import get_close_matches
from typing import Any, TypeVar

from helifield.errors import InputError
from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.magnet import Magnet
from helifield.sources.solenoid import Solenoid

Part = TypeVar("Part")

SOLENOID_KEYS = [field.name for field in fields(Solenoid)]
REQUIRED_KEYS = [field.name for field in fields(Solenoid) if field.default is MISSING]
PLACEMENT_KEYS = [field.name for field in fields(Coil) if field.name != "solenoid"]
CONDUCTOR_KEYS = [field.name for field in fields(Conductor)]
MAGNET_KEYS = [field.name for field in fields(Magnet)]


def source_from(description: Mapping[str, Any]) -> Solenoid | Magnet:
    """A Solenoid from its arguments, or a Magnet from lists under `coils` and `conductors`.

    A coil has a Solenoid's arguments and a Coil's side by side; a conductor has a Conductor's.
    """
    if isinstance(description, Mapping) and description.keys() & MAGNET_KEYS:
        _check_keys(description, MAGNET_KEYS, required=[])
        return Magnet(
            _each(description, "coils", _coil_from),
            _each(description, "conductors", _conductor_from),
        )
    _check_keys(description, SOLENOID_KEYS, REQUIRED_KEYS)
    return Solenoid(**description)


def _coil_from(description: Mapping[str, Any]) -> Coil:
    _check_keys(description, SOLENOID_KEYS + PLACEMENT_KEYS, REQUIRED_KEYS)
    winding = {key: value for key, value in description.items() if key in SOLENOID_KEYS}
    placement = {key: value for key, value in description.items() if key in PLACEMENT_KEYS}
    return Coil(Solenoid(**winding), **placement)


def _conductor_from(description: Mapping[str, Any]) -> Conductor:
    _check_keys(description, CONDUCTOR_KEYS, required=["current"])
    return Conductor(**description)


def _each(description: Mapping[str, Any], key: str, build: Callable[[Any], Part]) -> list[Part]:
    """Build every item of the list under `key`, and name the item in any error."""
    items = description.get(key, [])
    if not isinstance(items, list | tuple):
        raise InputError(f"{key} is {items!r}. Give a list.")
    parts = []
    for place, item in enumerate(items, start=1):
        try:
            parts.append(build(item))
        except InputError as error:
            raise InputError(f"{key}, item {place}: {error}") from None
    return parts


def _check_keys(description: Any, known: Sequence[str], required: Sequence[str]) -> None:
    if not isinstance(description, Mapping):
        raise InputError(f"Expected keys and values, but found {description!r}.")
    for key in description:
        if key in known:
            continue
        if key in PLACEMENT_KEYS and known == SOLENOID_KEYS:
            cure = "It belongs to a magnet's coil: put this solenoid in a list under 'coils'."
        elif close := get_close_matches(str(key), known, n=1):
            cure = f"Did you mean {close[0]!r}?"
        else:
            cure = f"The keys here are {', '.join(known)}."
        raise InputError(f"Unknown key {key!r}. {cure}")
    missing = [key for key in required if key not in description]
    if missing:
        raise InputError(f"No value for {', '.join(missing)}. Add it.")
