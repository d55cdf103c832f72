"""The error of a recipe over many draws of noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array, chunks, turn
from helifield.fitting.inputs.readings import Readings
from helifield.paper.parameter_count import Recipe
from helifield.paper.projection import fit_coefficients
from helifield.paper.recipes import fit_recipe
from helifield.paper.validation import fixed_sample, nodes_of, relative_error
from helifield.posterior.posterior import Posterior
from helifield.surveys.dataset import as_survey
from helifield.surveys.noise import add_noise
from helifield.terms.base import Positions, Terms
from helifield.threads import one_thread

# The draws of one batch share a pass through the survey, and are all in memory together.
SEEDS_AT_ONCE = 100
# Each column holds the share of the nodes whose relative error in |B| is below its bound.
ERROR_BOUNDS = {"share_under_1ppm": 1e-6, "share_under_10ppm": 1e-5}
# A component's noise is that of at least this share of |B|, so that no weight is infinite.
DEFAULT_NOISE_FLOOR = 1e-4
DIMENSIONLESS = {"units": "1"}


@one_thread()
def noise_ensemble(
    survey: xr.Dataset,
    truth: xr.Dataset,
    recipe: Recipe,
    level: float,
    seeds: Sequence[int],
    ends: ArrayLike | None = None,
    floor: float = DEFAULT_NOISE_FLOOR,
) -> xr.Dataset:
    """Add noise to a noise-free survey once for each seed, fit, and compare with the true field.

    Parameters
    ----------
    survey : Dataset
        The noise-free readings.
    truth : Dataset
        The true field. The comparison uses a fixed random sample of its nodes.
    recipe : mapping
        The shape parameters of fixed terms stay at their noise-free values. `auto` is the whole
        automatic fit for every seed.
    level, floor : float
        The relative noise and its floor, as `add_noise` takes them.
    seeds : sequence of int
    ends : array, shape (k, 3), optional
        The coil's open ends (m).

    Returns
    -------
    Dataset
        For each seed, statistics of the relative error in |B|, and `coverage`: the share of nodes
        at which a Cartesian component is within one stated standard deviation of the truth.
    """
    at, true = nodes_of(truth)
    sample = fixed_sample(len(at))
    at = at[sample]
    true = true[:, sample]
    held_terms = None if "auto" in recipe else fit_recipe(survey, recipe, ends).terms

    survey = as_survey(survey)
    statistics = []
    coverage = []
    for batch in chunks(len(seeds), SEEDS_AT_ONCE):
        draws = [add_noise(survey, level, seed, floor) for seed in seeds[batch]]
        if held_terms:
            models = _fit_together(draws, held_terms)
        else:
            models = [fit_recipe(draw, recipe, ends) for draw in draws]
        for model in models:
            fitted = model.cylindrical_field(at)
            statistics.append(_statistics(true, fitted, model.n_parameters))
            coverage.append(_coverage(model, at, true - fitted))

    ensemble = _by_seed(seeds, statistics, coverage)
    return ensemble.assign_attrs(
        level=level,
        floor_relative=level / np.sqrt(survey.sizes["point"]),  # the error of a plain mean
        nodes=len(at),
    )


def _fit_together(draws: Sequence[xr.Dataset], terms: Sequence[Terms]) -> list[Posterior]:
    """Fit surveys that differ only in their values, with one factorisation for all."""
    sets = np.array([Readings.of(draw).values for draw in draws])
    return fit_coefficients(Readings.of(draws[0]), terms, sets)


def _statistics(true: Array, fitted: Array, n_parameters: int) -> dict[str, Any]:
    errors = np.abs(relative_error(true, fitted))
    statistics = {"median_relative": np.median(errors), "max_relative": errors.max()}
    for name, bound in ERROR_BOUNDS.items():
        statistics[name] = np.mean(errors < bound)
    statistics["n_parameters"] = n_parameters
    return statistics


def _coverage(model: Posterior, at: Positions, errors: Array) -> Array:
    """For Bx, By and Bz, the share of nodes within one sigma. `errors` (3, n) are cylindrical."""
    cartesian_errors = turn(errors.T, np.angle(at.phase)).T
    covered = np.abs(cartesian_errors) <= model.cartesian_sigma(at)
    return np.mean(covered, axis=1)


def _by_seed(
    seeds: Sequence[int], statistics: list[dict[str, Any]], coverage: list[Array]
) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for name in statistics[0]:
        values = [row[name] for row in statistics]
        variables[name] = ("seed", values, DIMENSIONLESS)
    variables["coverage"] = (("seed", "component"), coverage, DIMENSIONLESS)
    coordinates = {
        "seed": ("seed", list(seeds), DIMENSIONLESS),
        "component": ("component", ["Bx", "By", "Bz"], DIMENSIONLESS),
    }
    return xr.Dataset(variables, coords=coordinates)
