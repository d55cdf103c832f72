"""The units that files and options may use, and their usual spellings."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from helifield.errors import InputError


class Unit(NamedTuple):
    """A unit, and its size in SI."""

    symbol: str
    kind: str  # "length", "field", "angle" or "time"
    size: float  # in m, T, rad or s


_METRE = "met(?:er|re)s?"
_GAUSS = "(?:g|gs|gauss)"
_TESLA = "(?:t|teslas?)"
_MICRO = "(?:u|\N{MICRO SIGN}|\N{GREEK SMALL LETTER MU}|micro)"

# Letter case is ignored, since many programs write capitals: nobody maps megateslas.
_SPELLINGS = {
    Unit("m", "length", 1.0): f"m|{_METRE}",
    Unit("cm", "length", 1e-2): f"cm|centi{_METRE}",
    Unit("mm", "length", 1e-3): f"mm|milli{_METRE}",
    Unit("um", "length", 1e-6): f"{_MICRO}(?:m|{_METRE})|microns?",
    Unit("in", "length", 0.0254): "in|inch|inches",
    Unit("ft", "length", 0.3048): "ft|foot|feet",
    Unit("T", "field", 1.0): rf"{_TESLA}|(?:wb|weber|v\.?s)/(?:m|{_METRE})(?:\^?2|\*\*2|²)",
    Unit("mT", "field", 1e-3): f"(?:m|milli){_TESLA}",
    Unit("uT", "field", 1e-6): f"{_MICRO}{_TESLA}",
    Unit("nT", "field", 1e-9): f"(?:n|nano){_TESLA}",
    Unit("G", "field", 1e-4): _GAUSS,
    Unit("kG", "field", 1e-1): f"(?:k|kilo){_GAUSS}",
    Unit("mG", "field", 1e-7): f"(?:m|milli){_GAUSS}",
    Unit("rad", "angle", 1.0): "rads?|radians?",
    Unit("mrad", "angle", 1e-3): "mrad|milliradians?",
    Unit("deg", "angle", math.pi / 180): "degs?|degrees?|°|º",
}
MU0 = 4e-7 * math.pi  # T m/A
# Units of the field strength H, each with the flux density that it gives in air.
_STRENGTHS = {
    Unit("A/m", "field", MU0): rf"a(?:mps?|mperes?)?(?:/|_per_)(?:m|{_METRE})",
    Unit("kA/m", "field", 1e3 * MU0): "ka/m",
    Unit("Oe", "field", 1e-4): "oe|oersteds?",
    Unit("kOe", "field", 1e-1): "koe",
}
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
ANY_UNIT = "|".join(_SPELLINGS.values())


def find_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if any."""
    return _spelled(text, _SPELLINGS)


def find_strength_unit(text: str) -> Unit | None:
    """The unit of H that `text` spells, if any."""
    return _spelled(text, _STRENGTHS)


def find_rare_unit(text: str) -> Unit | None:
    """A unit of H, or a multiple such as "1000T" or "1e-4 T".

    These count only where something vouches for them, since `Bz (3 T)` may name the magnet.
    """
    match = re.fullmatch(rf"\s*({NUMBER})[\s*]*(\D+)", text)
    if not match:
        return find_strength_unit(text)
    factor = float(match[1])
    unit = find_unit(match[2])
    if not unit or not 0 < factor < math.inf:
        return None
    return Unit(f"{factor:.12g}{unit.symbol}", unit.kind, factor * unit.size)


def _spelled(text: str, spellings: dict[Unit, str]) -> Unit | None:
    word = text.strip().removesuffix(".")
    for unit, spelling in spellings.items():
        if re.fullmatch(spelling, word, re.IGNORECASE):
            return unit
    return None


def units_of(kind: str) -> list[Unit]:
    """The units of one kind, such as "length"."""
    return [unit for unit in _SPELLINGS if unit.kind == kind]


def symbols(kind: str) -> str:
    """The symbols of one kind of unit, for messages."""
    return ", ".join(unit.symbol for unit in units_of(kind))


def parse_unit(text: str, kind: str) -> Unit:
    """The unit that an option such as --length-unit names."""
    unit = find_unit(str(text)) or find_rare_unit(str(text))
    if unit is None or unit.kind != kind:
        raise InputError(f"--{kind}-unit is {text!r}. Give one of {symbols(kind)}.")
    return unit


def parse_length(value: str | float) -> float:
    """Metres, from a bare number (which is in metres) or a number with a unit, such as "20mm"."""
    text = str(value).replace("\N{MINUS SIGN}", "-").strip()
    match = re.fullmatch(rf"({NUMBER})\s*(\D*)", text)
    if match and math.isfinite(float(match[1])):
        number = float(match[1])
        spelling = match[2]
        if not spelling:
            return number
        unit = find_unit(spelling)
        if unit and unit.kind == "length":
            # Rounded, so that 9mm is the same number as 0.009.
            return float(f"{number * unit.size:.15g}")
    raise InputError(
        f"{value!r} is not a length. Give metres, such as 0.02, or add a unit, such as 20mm "
        f"({symbols('length')})."
    )


def parse_direction(value: str | Sequence[float]) -> str | list[float]:
    """An axis such as "x" or "-y", or three numbers, which may be written as "0,1,1"."""
    text = value if isinstance(value, str) else ",".join(map(str, value))
    text = text.strip().lower()
    if re.fullmatch("[+-]?[xyz]", text):
        return text.removeprefix("+")
    with suppress(ValueError):
        vector = [float(part) for part in text.split(",")]
        if len(vector) == 3 and 0 < math.hypot(*vector) < math.inf:
            return vector
    raise InputError(
        f"{value!r} is not a direction. Give x, y, z, -x, -y or -z, or three numbers such as 0,1,1."
    )
