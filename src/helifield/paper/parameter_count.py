"""The number of parameters in a recipe of fixed terms, and whether the readings can bear it."""

from collections.abc import Mapping
from typing import Any

from helifield.errors import InputError

Recipe = Mapping[str, Any]  # `recipes.py` lists its keys.

# A fit's memory grows with the square of the parameters, and its time faster still.
MAX_PARAMETERS = 2000
# So at least half of the readings' degrees of freedom are left to judge the fit by.
MIN_READINGS_PER_PARAMETER = 2
# How far (m) each coordinate of an end term may move, unless the recipe says otherwise.
DEFAULT_END_FREEDOM = 0.01


def has_end_terms(recipe: Recipe) -> bool:
    return recipe.get("end_terms", "none") != "none"


def count_parameters(recipe: Recipe, n_ends: int = 2) -> int:
    """The free parameters, linear or not, of a recipe other than `auto`."""
    count = int(recipe.get("constant", True))
    if helical := recipe.get("helical"):
        count += 2 * helical["wavenumbers"] * helical["orders"]  # a sine and a cosine for each
    if cylindrical := recipe.get("cylindrical"):
        count += _cylindrical_parameters(cylindrical)
    if has_end_terms(recipe):
        count += 3 * n_ends  # the strengths Fx, Fy and Fz
        if recipe.get("end_freedom", DEFAULT_END_FREEDOM):
            count += 3 * n_ends  # the positions
    return count


def _cylindrical_parameters(series: Mapping[str, Any]) -> int:
    per_order = 2 * series["wavenumbers"]  # a sine and a cosine along z
    higher_orders = series["orders"] - 1  # Order zero does not vary with theta.
    if series.get("form", "shared") == "shared":
        # The wavenumbers of an order share one phase in theta.
        return per_order + higher_orders * (per_order + 1)
    # Each term comes with a sine and with a cosine of theta.
    return per_order + higher_orders * 2 * per_order


def check_parameter_count(recipe: Recipe, n_readings: int, n_ends: int) -> None:
    """Refuse a recipe with no terms, or with too many for this number of readings."""
    if has_end_terms(recipe) and not n_ends:
        raise InputError("end_terms needs a coil with open ends. Set end_terms to none.")
    count = count_parameters(recipe, n_ends)
    if not count:
        raise InputError("The model has no terms. Give it a helical or a cylindrical series.")
    if count > MAX_PARAMETERS:
        raise InputError(
            f"The model has {count:,} parameters; the limit is {MAX_PARAMETERS:,}. "
            "Use fewer wavenumbers or orders."
        )
    bearable = n_readings // MIN_READINGS_PER_PARAMETER
    if count > bearable:
        raise InputError(
            f"The model has {count:,} parameters, but {n_readings:,} readings can bear at most "
            f"{bearable:,}. Use fewer wavenumbers or orders, or more points."
        )
