"""What a laboratory asks of a magnet: the beam, the ball, and the limits on its numbers."""

import difflib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from helifield.coordinates import Array, as_size
from helifield.errors import InputError
from helifield.posterior.frame import as_position
from helifield.quantities.accelerator import TABLE_ORDERS
from helifield.quantities.phases import check_pole_options
from helifield.quantities.reference_path import Particle
from helifield.units import NUMBER, find_unit

COVERAGE = 2  # sigmas by which a value must be clear of a limit, to pass or to fail
HARMONIC_DEGREE = 4  # the highest of a uniform field's harmonics
BALL_NAMES = (
    "homogeneity_quarter",
    "homogeneity_half",
    "homogeneity_three_quarters",
    "homogeneity",
)
POLE_NAMES = {"dipole": "T m", "quadrupole": "T", "sextupole": "T/m", "octupole": "T/m^2"}
BEND_UNITS = {
    "angle": "rad",
    "angle_in": "rad",
    "angle_out": "rad",
    "sagitta": "m",
    "chord_sagitta": "m",
}
BEAM_KEYS = ("momentum", "through", "direction", "charge", "radius", "chord", "skip", "poles")
BALL_KEYS = ("center", "diameter")


def _all_units() -> dict[str, str]:
    """The unit of each number that any magnet can have, in the order of the table."""

    def parts(name: str, suffixes: Any, unit: str) -> dict[str, str]:
        return {f"{name}{suffix}": unit for suffix in suffixes}

    orders = range(1, TABLE_ORDERS + 1)
    degrees = range(1, HARMONIC_DEGREE + 1)
    return {
        **BEND_UNITS,
        **parts("K", ("", "_x", "_y"), "1"),
        "phase_error": "rad",
        "period": "m",
        **parts("peak", ("", "_x", "_y", "_s"), "T"),
        **parts("center_", "xyz", "m"),
        **parts("direction_", "xyz", "1"),
        **parts("offset_", "xy", "m"),
        **parts("tilt_", "xy", "rad"),
        "roll": "rad",
        "integral": "T m",
        "square_integral": "T^2 m",
        "effective_length": "m",
        "mean_field": "T",
        **dict.fromkeys(BALL_NAMES, "ppm"),
        **parts("A", (f"{n}{m}" for n in degrees for m in range(n + 1)), "ppm"),
        **parts("B", (f"{n}{m}" for n in degrees for m in range(1, n + 1)), "ppm"),
        **{f"integrated_{name}": unit for name, unit in POLE_NAMES.items()},
        **{f"integrated_skew_{name}": unit for name, unit in POLE_NAMES.items()},
        **parts("first_integral_", "xyz", "T m"),
        **parts("second_integral_", "xyz", "T m^2"),
        **parts("b", orders, "units"),
        **parts("a", orders, "units"),
        **parts("normal_", orders, "T m"),
        **parts("skew_", orders, "T m"),
    }


UNITS = _all_units()


class AllowedRange(NamedTuple):
    """A number must lie from `low` to `high`, which are in its own unit and may be infinite.

    The user wrote them in `unit`, which is `size` times that.
    """

    low: float
    high: float
    unit: str
    size: float

    def verdict(self, value: float, sigma: float) -> str:
        """A value passes or fails if all within COVERAGE sigmas of it would."""
        least = value - COVERAGE * sigma
        most = value + COVERAGE * sigma
        if self.low <= least and most <= self.high:
            return "pass"
        return "fail" if most < self.low or self.high < least else "undecided"


class Specification(NamedTuple):
    """The arguments of `Model.numbers`, checked. What is None is chosen to suit the model.

    The `particle` is there if the beam has a momentum or a place. Lengths are in m.
    """

    momentum: float | None
    particle: Particle | None
    radius: float | None
    chord: float | None
    skip: int
    poles: str
    center: Array | None
    diameter: float | None
    limits: dict[str, AllowedRange]

    @classmethod
    def of(cls, beam: Any = None, ball: Any = None, limits: Any = None) -> Self:
        """Check all that can be checked without a model."""
        beam = _with_keys(beam, "beam", BEAM_KEYS)
        ball = _with_keys(ball, "ball", BALL_KEYS)
        particle = Particle.of(
            beam.get("momentum", 1),
            beam.get("through", (0, 0, 0)),
            beam.get("direction", (0, 0, 1)),
            beam.get("charge", -1),
        )
        skip = beam.get("skip", 2)
        poles = beam.get("poles", "peak")
        check_pole_options(skip, poles)
        limits = _with_keys(limits, "limits", tuple(UNITS))
        for name in BEND_UNITS.keys() & limits:
            for key in ("momentum", "chord") if name == "chord_sagitta" else ("momentum",):
                if key not in beam:
                    raise InputError(f"limits: {name} needs the beam's {key}. Give that too.")

        def size(entries: dict[str, Any], key: str) -> float | None:
            return as_size(entries[key], key) if key in entries else None

        return cls(
            momentum=float(beam["momentum"]) if "momentum" in beam else None,
            particle=particle if beam.keys() & {"momentum", "through", "direction"} else None,
            radius=size(beam, "radius"),
            chord=size(beam, "chord"),
            skip=skip,
            poles=poles,
            center=as_position(ball["center"], "center") if "center" in ball else None,
            diameter=size(ball, "diameter"),
            limits={name: _limit(name, written) for name, written in limits.items()},
        )


def _with_keys(mapping: Any, place: str, known: tuple[str, ...]) -> dict[str, Any]:
    """The entries of a user's mapping that are not None, if all its keys are `known`."""
    if not isinstance(mapping, Mapping | None):
        raise InputError(f"{place} is {mapping!r:.60}. Give keys with values, such as {known[0]}.")
    for key in mapping or {}:
        if key not in known:
            lower_case = {name.lower(): name for name in known}
            close = difflib.get_close_matches(str(key).lower(), lower_case, n=1)
            hint = f"Did you mean {lower_case[close[0]]!r}? " if close else ""
            # Of a run such as b1 to b14, the first stands for all.
            firsts = {re.sub(r"\d", "", name): name for name in reversed(known)}
            names = [
                name + " ..." * name[-1].isdigit() for name in known if name in firsts.values()
            ]
            raise InputError(
                f"{place}: unknown name {key!r}. {hint}Give any of {', '.join(names)}."
            )
    return {key: value for key, value in (mapping or {}).items() if value is not None}


def _limit(name: str, written: Any) -> AllowedRange:
    """The limit that a user wrote as {min: ..., max: ...}."""
    place = f"limits.{name}"
    bounds = _with_keys(written, place, ("min", "max"))
    if not bounds:
        raise InputError(f"{place}: there is no bound. Give min, max or both.")
    own_unit = UNITS[name]
    own_size, own_powers = _parse_unit(own_unit)
    values = {"min": -np.inf, "max": np.inf}
    for key, bound in bounds.items():
        match = re.fullmatch(
            rf"({NUMBER})\s*(.*)", str(bound).replace("\N{MINUS SIGN}", "-").strip()
        )
        unit = (match and match[2]) or own_unit
        size, powers = _parse_unit(unit)
        if not match or powers != own_powers:
            raise InputError(
                f"{place}.{key} is {bound!r}. Give a number in the unit {own_unit}, or with "
                "another unit of that kind, as in 15deg, 0.2mm or 50 G cm."
            )
        values[key] = float(match[1]) * size / own_size
    if not values["min"] < values["max"]:
        raise InputError(f"{place}: min is not below max. Swap them.")
    return AllowedRange(values["min"], values["max"], unit, size / own_size)


def _parse_unit(text: str) -> tuple[float, dict[str, int]]:
    """The SI size of a product such as "G cm^2" or "T/m", and its power of each kind of unit."""
    size = 1.0
    powers: dict[str, int] = {}
    for slash, word, exponent in re.findall(r"(/?)\s*([^\s/^*]+)(?:\^(-?\d))?", text):
        power = int(exponent or 1) * (-1 if slash else 1)
        unit = find_unit(word)
        kind = unit.kind if unit else word  # Any other word, such as ppm, is a kind of its own.
        size *= unit.size**power if unit else 1
        powers[kind] = powers.get(kind, 0) + power
    return size, {kind: power for kind, power in powers.items() if power}
