"""Chi-square against the numbers of terms, as the paper scans it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array
from helifield.fitting.inputs.readings import Readings
from helifield.paper.projection import fit_shapes
from helifield.paper.recipes import Recipe, terms_from
from helifield.terms.base import Terms
from helifield.terms.ends import EndElements
from helifield.terms.shared import SharedSeries

# The paper stops where more terms add only "a one to two percent improvement".
DIMINISHING = 0.02


def scan_terms(
    survey: xr.Dataset,
    recipe: Recipe,
    family: str,
    wavenumbers: Sequence[int],
    orders: Sequence[int],
    ends: ArrayLike | None = None,
) -> xr.Dataset:
    """Fit the recipe in full with each pair of counts for its series `family`.

    Each fit starts from the shapes that the one with the next fewer orders found.
    The attribute `chosen` holds the recipe's own counts, and `stop` those of `diminishing_returns`.
    """
    readings = Readings.of(survey)
    wavenumbers, orders = sorted(set(wavenumbers)), sorted(set(orders))
    chi_square = np.empty((len(wavenumbers), len(orders)))
    parameters = np.empty(chi_square.shape, dtype=int)
    leaner: Sequence[Terms] = ()
    for (i, m), (j, n) in product(enumerate(wavenumbers), enumerate(orders)):
        counted = {**recipe, family: {**recipe[family], "wavenumbers": m, "orders": n}}
        terms = terms_from(counted, readings, ends)
        if j:
            terms = [_continued(*pair) for pair in zip(terms, leaner, strict=True)]
        model = fit_shapes(readings, terms)
        leaner = model.terms
        chi_square[i, j], parameters[i, j] = model.chi_square, model.n_parameters
    i, j = diminishing_returns(chi_square, parameters)
    counts, dims = {"units": "1"}, ("wavenumbers", "orders")
    return xr.Dataset(
        {
            "chi_square": (dims, chi_square, {"units": "1" if readings.weighted else "T^2"}),
            "n_parameters": (dims, parameters, counts),
        },
        coords={dims[0]: (dims[0], wavenumbers, counts), dims[1]: (dims[1], orders, counts)},
        attrs={
            "family": family,
            "chosen": [recipe[family][name] for name in dims],
            "stop": [wavenumbers[i], orders[j]],
        },
    )


def _continued(fresh: Terms, fitted: Terms) -> Terms:
    """Terms at the shapes that the fit with fewer orders found, where their search is soon over."""
    if isinstance(fresh, SharedSeries) and isinstance(fitted, SharedSeries):
        return replace(fresh, angles=fitted.angles + fresh.angles[len(fitted.angles) :])
    return fitted if isinstance(fresh, EndElements) else fresh


def diminishing_returns(chi_square: Array, parameters: np.ndarray) -> tuple[int, int]:
    """The leanest cell from which a step up in either count, or both, gains under 2%."""
    cells = sorted(product(*map(range, chi_square.shape)), key=lambda cell: parameters[cell])
    return next(
        (i, j)
        for i, j in cells
        if chi_square[i : i + 2, j : j + 2].min() >= (1 - DIMINISHING) * chi_square[i, j]
    )
