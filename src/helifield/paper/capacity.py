"""Whether a survey can bear a recipe's terms, judged from counts alone."""

from collections.abc import Collection, Mapping, Sized
from math import inf, prod
from numbers import Integral, Real
from typing import Any

from helifield.errors import InputError
from helifield.fitting.settings import MIN_READINGS

MAX_TERMS = 2000
SERIES = ("helical", "cylindrical")


def check_series(series: Any, lengths: set[str], choice: str, choices: Collection[str]) -> None:
    """Refuse a series unless it has its counts, its `lengths` and at most one `choice` besides."""
    if series is None:
        return
    counts = {"wavenumbers", "orders"}
    if not (
        isinstance(series, Mapping)
        and series.keys() - {choice} == counts | lengths
        and all(isinstance(series[key], Integral) and series[key] > 0 for key in counts)
        and all(isinstance(series[key], Real) and 0 < series[key] < inf for key in lengths)
        and (choice not in series or series[choice] in choices)
    ):
        raise InputError(
            f"The series {series!r} needs a positive {' and '.join(lengths)} in metres, and whole "
            f"numbers of wavenumbers and orders. Its {choice} may be {' or '.join(choices)}."
        )


def count_parameters(recipe: Mapping[str, Any], n_ends: int = 2) -> int:
    """The free parameters, linear or not, of a recipe other than `auto`."""
    count = int(recipe.get("constant", True))
    if helical := recipe.get("helical"):
        count += 2 * helical["wavenumbers"] * helical["orders"]
    if cylindrical := recipe.get("cylindrical"):
        wavenumbers, orders = cylindrical["wavenumbers"], cylindrical["orders"]
        shared = cylindrical.get("form", "shared") == "shared"
        count += 2 * wavenumbers * orders + (orders - 1) * (1 if shared else 2 * wavenumbers)
    if recipe.get("end_terms", "none") != "none":
        count += n_ends * (6 if recipe.get("end_freedom", 0.01) else 3)
    return count


def check_recipe(
    recipe: Mapping[str, Any], shape: tuple[int, int, int], ends: Sized | None = None
) -> None:
    """Refuse a recipe that a lattice of `shape` (radii, angles, planes) cannot determine."""
    _, angles, planes = shape
    n_ends = 0 if ends is None else len(ends)
    check_readings(recipe, 3 * prod(shape), n_ends)
    for name in SERIES:
        series = recipe.get(name)
        # Three components give a value and a slope, so twice what sampling alone would.
        if series and series["wavenumbers"] > planes:
            raise InputError(
                f"{name}.wavenumbers is {series['wavenumbers']}, but {planes} z planes can bear at "
                f"most {planes}. Use fewer wavenumbers or more planes."
            )
        if series and series["orders"] > 2 * angles:
            raise InputError(
                f"{name}.orders is {series['orders']}, but {angles} angles can bear at most "
                f"{2 * angles}. Use fewer orders or more angles."
            )


def check_readings(recipe: Mapping[str, Any], readings: int, n_ends: int) -> None:
    """Refuse a recipe with no terms, or with too many for this number of readings."""
    if "auto" in recipe:
        if readings < MIN_READINGS:
            raise InputError(
                f"A fit needs at least {MIN_READINGS} readings, and there are {readings}. "
                "Use more points or a wider region."
            )
        return
    if recipe.get("end_terms", "none") != "none" and not n_ends:
        raise InputError("end_terms needs a coil with open ends. Set end_terms to none.")
    count = count_parameters(recipe, n_ends)
    if not count:
        raise InputError("The model has no terms. Give it a helical or a cylindrical series.")
    if count > MAX_TERMS:
        raise InputError(
            f"The model has {count:,} parameters; the limit is {MAX_TERMS:,}. "
            "Use fewer wavenumbers or orders."
        )
    if 2 * count > readings:
        raise InputError(
            f"The model has {count:,} parameters, but {readings:,} readings can bear at most "
            f"{readings // 2:,}. Use fewer wavenumbers or orders, or more points."
        )
