"""Chi-square against the numbers of terms, as the paper scans it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array
from helifield.fitting.inputs.readings import Readings
from helifield.paper.fixed_terms import terms_from
from helifield.paper.parameter_count import Recipe
from helifield.paper.projection import fit_shapes
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Terms
from helifield.terms.ends import EndElements
from helifield.terms.shared import SharedSeries

# The paper stops where more terms add only "a one to two percent improvement".
DIMINISHING = 0.02
DIMENSIONS = ("wavenumbers", "orders")


def scan_terms(
    survey: xr.Dataset,
    recipe: Recipe,
    family: str,
    wavenumbers: Sequence[int],
    orders: Sequence[int],
    ends: ArrayLike | None = None,
) -> xr.Dataset:
    """Fit a recipe in full with each pair of counts for one of its series.

    Parameters
    ----------
    survey : Dataset
    recipe : mapping
        A recipe of fixed terms.
    family : {"helical", "cylindrical"}
        The series whose counts vary.
    wavenumbers, orders : sequence of int
        The counts to try.
    ends : array, shape (k, 3), optional
        The coil's open ends (m).

    Returns
    -------
    Dataset
        `chi_square` and `n_parameters` by the two counts. The attribute `chosen` holds the recipe's
        own counts, and `stop` those of `diminishing_returns`.
    """
    readings = Readings.of(survey)
    wavenumbers = sorted(set(wavenumbers))
    orders = sorted(set(orders))
    chi_square = np.empty((len(wavenumbers), len(orders)))
    n_parameters = np.empty(chi_square.shape, dtype=int)
    for row, n_wavenumbers in enumerate(wavenumbers):
        recipes = [_with_counts(recipe, family, n_wavenumbers, n_orders) for n_orders in orders]
        for column, model in enumerate(_fit_in_turn(readings, recipes, ends)):
            chi_square[row, column] = model.chi_square
            n_parameters[row, column] = model.n_parameters

    stop_row, stop_column = diminishing_returns(chi_square, n_parameters)
    chi_square_unit = "1" if readings.weighted else "T^2"
    dimensionless = {"units": "1"}
    return xr.Dataset(
        {
            "chi_square": (DIMENSIONS, chi_square, {"units": chi_square_unit}),
            "n_parameters": (DIMENSIONS, n_parameters, dimensionless),
        },
        coords={
            "wavenumbers": ("wavenumbers", wavenumbers, dimensionless),
            "orders": ("orders", orders, dimensionless),
        },
        attrs={
            "family": family,
            "chosen": [recipe[family][name] for name in DIMENSIONS],
            "stop": [wavenumbers[stop_row], orders[stop_column]],
        },
    )


def _with_counts(recipe: Recipe, family: str, wavenumbers: int, orders: int) -> Recipe:
    series = {**recipe[family], "wavenumbers": wavenumbers, "orders": orders}
    return {**recipe, family: series}


def _fit_in_turn(
    readings: Readings, recipes: Sequence[Recipe], ends: ArrayLike | None
) -> Iterator[Posterior]:
    """Fit recipes with rising orders. Each starts from the last one's shapes, to converge soon."""
    previous = None
    for recipe in recipes:
        terms = terms_from(recipe, readings, ends)
        if previous is not None:
            pairs = zip(terms, previous.terms, strict=True)
            terms = [_warm_started(fresh, fitted) for fresh, fitted in pairs]
        previous = fit_shapes(readings, terms)
        yield previous


def _warm_started(fresh: Terms, fitted: Terms) -> Terms:
    """The family `fresh`, at the shapes of the same family as `fitted` with fewer orders."""
    if isinstance(fresh, SharedSeries) and isinstance(fitted, SharedSeries):
        new_angles = fresh.angles[len(fitted.angles) :]
        return replace(fresh, angles=fitted.angles + new_angles)
    if isinstance(fresh, EndElements):
        return fitted
    return fresh


def diminishing_returns(chi_square: Array, parameters: np.ndarray) -> tuple[int, int]:
    """The cell with the fewest parameters from which a step up gains under 2% of chi-square.

    Both tables are shaped (wavenumbers, orders). A step up adds to either count, or to both.
    """

    def gains_little(row: int, column: int) -> bool:
        best_nearby = chi_square[row : row + 2, column : column + 2].min()
        return best_nearby >= (1 - DIMINISHING) * chi_square[row, column]

    smallest_first = sorted(np.ndindex(chi_square.shape), key=lambda cell: parameters[cell])
    return next((row, column) for row, column in smallest_first if gains_little(row, column))
