"""Fit a recipe, which is a model as a study's config describes it.

A recipe has any of

    helical: {pitch, wavenumbers, orders, handedness}
    cylindrical: {length, wavenumbers, orders, form}
    constant, end_terms, end_freedom

or only `auto: {pitch, leads, calibrate_probes, design, mapper}`. docs/config.md explains each.
"""

import xarray as xr
from numpy.typing import ArrayLike

from helifield.paper.fixed_terms import fit_fixed_terms
from helifield.paper.parameter_count import Recipe
from helifield.posterior.posterior import Posterior


def fit_recipe(survey: xr.Dataset, recipe: Recipe, ends: ArrayLike | None = None) -> Posterior:
    """Fit a recipe to a survey. `ends` (k, 3) are the coil's open ends in m."""
    if "auto" not in recipe:
        return fit_fixed_terms(survey, recipe, ends)

    # Most jobs of a study fit fixed terms, and neither load nor depend on the automatic fit.
    from helifield.paper.automatic import fit_automatically

    return fit_automatically(survey, recipe["auto"] or {}, ends)
