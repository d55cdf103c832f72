"""Checks of a recipe that need no readings: its form, and whether a lattice can determine it."""

from collections.abc import Collection, Mapping, Sized
from math import inf, prod
from numbers import Integral, Real
from typing import Any

from helifield.errors import InputError
from helifield.fitting.settings import MIN_READINGS
from helifield.paper.parameter_count import Recipe, check_parameter_count

SERIES = ("helical", "cylindrical")
COUNT_KEYS = ("wavenumbers", "orders")


def check_series(series: Any, lengths: set[str], choice: str, choices: Collection[str]) -> None:
    """Refuse a series that is not well formed. None, for no series, passes.

    Parameters
    ----------
    series : mapping or None
        It must have whole, positive numbers of `wavenumbers` and `orders`.
    lengths : set of str
        Its other keys, each of which must hold a positive length (m).
    choice : str
        The one optional key.
    choices : collection of str
        The values which that key may have.
    """
    if series is not None and not _is_well_formed(series, lengths, choice, choices):
        raise InputError(
            f"The series {series!r} needs a positive {' and '.join(lengths)} in metres, and whole "
            f"numbers of wavenumbers and orders. Its {choice} may be {' or '.join(choices)}."
        )


def _is_well_formed(series: Any, lengths: set[str], choice: str, choices: Collection[str]) -> bool:
    if not isinstance(series, Mapping):
        return False
    if series.keys() - {choice} != {*COUNT_KEYS, *lengths}:
        return False
    if not all(_is_count(series[key]) for key in COUNT_KEYS):
        return False
    if not all(_is_length(series[key]) for key in lengths):
        return False
    return choice not in series or series[choice] in choices


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and int(value) > 0


def _is_length(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < inf


def check_recipe(recipe: Recipe, shape: tuple[int, int, int], ends: Sized | None = None) -> None:
    """Refuse a recipe that a lattice of `shape` (radii, angles, planes) cannot determine."""
    n_readings = 3 * prod(shape)
    if "auto" not in recipe:
        n_ends = 0 if ends is None else len(ends)
        check_parameter_count(recipe, n_readings, n_ends)
    elif n_readings < MIN_READINGS:
        raise InputError(
            f"A fit needs at least {MIN_READINGS} readings, and there are {n_readings}. "
            "Use more points or a wider region."
        )
    for name in SERIES:
        if recipe.get(name):
            _check_resolution(name, recipe[name], angles=shape[1], planes=shape[2])


def _check_resolution(name: str, series: Mapping[str, Any], angles: int, planes: int) -> None:
    # Three components give a value and a slope, so they resolve twice what sampling alone would.
    if series["wavenumbers"] > planes:
        raise InputError(
            f"{name}.wavenumbers is {series['wavenumbers']}, but {planes} z planes can bear at "
            f"most {planes}. Use fewer wavenumbers or more planes."
        )
    if series["orders"] > 2 * angles:
        raise InputError(
            f"{name}.orders is {series['orders']}, but {angles} angles can bear at most "
            f"{2 * angles}. Use fewer orders or more angles."
        )
