"""Build a source from a plain mapping, as it stands in a config file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, asdict, fields
from difflib import get_close_matches
from itertools import chain, pairwise
from typing import Any, TypeVar

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.sources.checks import Vector, count_up_to, vector
from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.dipole import Dipole
from helifield.sources.magnet import Magnet
from helifield.sources.solenoid import Solenoid

Built = TypeVar("Built")

SOLENOID_KEYS = [field.name for field in fields(Solenoid)]
REQUIRED_KEYS = [field.name for field in fields(Solenoid) if field.default is MISSING]
PLACEMENT_KEYS = [field.name for field in fields(Coil) if field.name != "solenoid"]
CONDUCTOR_KEYS = [field.name for field in fields(Conductor)]
ROUTE_KEYS = ["from_coil", "through", "to_coil"]
DIPOLE_KEYS = [field.name for field in fields(Dipole)]
MAGNET_KEYS = [field.name for field in fields(Magnet)]


def source_from(description: Mapping[str, Any]) -> Solenoid | Magnet:
    """A Solenoid from its arguments, or a Magnet from its `coils`, `conductors` and `dipoles`.

    A coil has a Solenoid's arguments and a Coil's side by side, and a dipole has a Dipole's. A
    conductor has a Conductor's, or is a route: straight pieces `through` a list of points, from
    the exit of the coil numbered `from_coil` and on to the entry of `to_coil`, if those are given.
    """
    if _has_any(description, MAGNET_KEYS):
        _check_keys(description, MAGNET_KEYS, required=[])
        coils = _each(description, "coils", _coil_from)
        routes = _each(description, "conductors", lambda item: _conductors_from(item, coils))
        dipoles = _each(description, "dipoles", _dipole_from)
        return Magnet(coils, chain(*routes), dipoles)
    _check_keys(description, SOLENOID_KEYS, REQUIRED_KEYS)
    return Solenoid(**description)


def description_of(magnet: Magnet) -> dict[str, Any]:
    """The description from which `source_from` builds the same magnet."""
    return {
        "coils": [_coil_description(coil) for coil in magnet.coils],
        "conductors": [asdict(wire) for wire in magnet.conductors],
        "dipoles": [asdict(dipole) for dipole in magnet.dipoles],
    }


def _coil_description(coil: Coil) -> dict[str, Any]:
    """A Solenoid's arguments and a Coil's, side by side."""
    placement = asdict(coil)
    placement["leads"] = bool(coil.leads)  # not NumPy's kind, which JSON cannot hold
    winding = placement.pop("solenoid")
    return winding | placement


def _coil_from(description: Mapping[str, Any]) -> Coil:
    _check_keys(description, SOLENOID_KEYS + PLACEMENT_KEYS, REQUIRED_KEYS)
    winding = {key: value for key, value in description.items() if key in SOLENOID_KEYS}
    placement = {key: value for key, value in description.items() if key in PLACEMENT_KEYS}
    return Coil(Solenoid(**winding), **placement)


def _conductors_from(description: Mapping[str, Any], coils: Sequence[Coil]) -> list[Conductor]:
    """One conductor, or the straight pieces of a route."""
    if not _has_any(description, ROUTE_KEYS):
        _check_keys(description, CONDUCTOR_KEYS + ROUTE_KEYS, required=["current"])
        return [Conductor(**description)]
    _check_keys(description, ["current", *ROUTE_KEYS], required=["current"])
    corners = _route_corners(description, coils)
    current = description["current"]
    return [Conductor(current=current, start=start, end=end) for start, end in pairwise(corners)]


def _route_corners(route: Mapping[str, Any], coils: Sequence[Coil]) -> list[Vector]:
    """The points (m) that a route joins, in the order of its current."""

    def terminals_of(key: str) -> Array:
        coil_number = count_up_to(route[key], key, len(coils))
        return coils[coil_number - 1].terminals()

    corners = _each(route, "through", lambda point: vector(point, "the point"))
    if "from_coil" in route:
        corners.insert(0, terminals_of("from_coil")[1])
    if "to_coil" in route:
        corners.append(terminals_of("to_coil")[0])
    if len(corners) < 2:
        raise InputError("A route needs two points or more. Add to 'through'.")
    return corners


def _dipole_from(description: Mapping[str, Any]) -> Dipole:
    _check_keys(description, DIPOLE_KEYS, required=DIPOLE_KEYS)
    return Dipole(**description)


def _each(description: Mapping[str, Any], key: str, build: Callable[[Any], Built]) -> list[Built]:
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


def _has_any(description: Any, keys: Sequence[str]) -> bool:
    return isinstance(description, Mapping) and any(key in description for key in keys)


def _check_keys(description: Any, known: Sequence[str], required: Sequence[str]) -> None:
    """Refuse what is not a mapping, has a key that is not `known`, or lacks a `required` one."""
    if not isinstance(description, Mapping):
        raise InputError(f"Expected keys and values, but found {description!r}.")
    for key in description:
        if key not in known:
            raise InputError(f"Unknown key {key!r}. {_advice_on_key(key, known)}")
    missing = [key for key in required if key not in description]
    if missing:
        raise InputError(f"No value for {', '.join(missing)}. Add it.")


def _advice_on_key(key: Any, known: Sequence[str]) -> str:
    """What to do about a key that is not among the `known` ones."""
    if key in PLACEMENT_KEYS and known == SOLENOID_KEYS:
        return "It belongs to a magnet's coil: put this solenoid in a list under 'coils'."
    similar = get_close_matches(str(key), known, n=1)
    if similar:
        return f"Did you mean {similar[0]!r}?"
    return f"The keys here are {', '.join(known)}."
