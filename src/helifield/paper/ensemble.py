"""The error of a recipe over many draws of noise."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import chunks, turn
from helifield.fitting.inputs.readings import Readings
from helifield.paper.projection import fit_coefficients
from helifield.paper.recipes import Recipe, fit_recipe
from helifield.paper.validation import nodes_of, relative_error
from helifield.surveys.dataset import as_survey
from helifield.surveys.noise import add_noise
from helifield.threads import one_thread

NODES = 2000
SEEDS_AT_ONCE = 100


@one_thread()
def noise_ensemble(
    survey: xr.Dataset,
    truth: xr.Dataset,
    recipe: Recipe,
    level: float,
    seeds: Sequence[int],
    ends: ArrayLike | None = None,
    floor: float = 1e-4,
) -> xr.Dataset:
    """Add noise to a noise-free survey once for each seed, fit, and compare with `truth`.

    The comparison uses a fixed random sample of the nodes of `truth`. The paper's non-linear
    parameters stay at their noise-free values; `auto` is the whole automatic fit for every seed.
    `coverage` is the share of nodes at which a Cartesian component is within one stated standard
    deviation of the truth.
    """
    at, true = nodes_of(truth)
    some = np.random.default_rng(0).permutation(len(at))[:NODES]
    at, true = at[some], true[:, some]
    shaped = None if "auto" in recipe else fit_recipe(survey, recipe, ends).terms

    survey = as_survey(survey)
    rows, coverage = [], []
    for batch in chunks(len(seeds), SEEDS_AT_ONCE):
        draws = [add_noise(survey, level, seed, floor) for seed in seeds[batch]]
        if shaped:
            sets = np.array([Readings.of(draw).values for draw in draws])
            models = fit_coefficients(Readings.of(draws[0]), shaped, sets)
        else:
            models = [fit_recipe(draw, recipe, ends) for draw in draws]
        for model in models:
            fitted = model.cylindrical_field(at)
            errors = np.abs(relative_error(true, fitted))
            rows.append(
                {
                    "median_relative": np.median(errors),
                    "max_relative": errors.max(),
                    "share_under_1ppm": np.mean(errors < 1e-6),
                    "share_under_10ppm": np.mean(errors < 1e-5),
                    "n_parameters": model.n_parameters,
                }
            )
            misses = turn((true - fitted).T, np.angle(at.phase)).T
            coverage.append(np.mean(np.abs(misses) <= model.cartesian_sigma(at), axis=1))

    units = {"units": "1"}
    return xr.Dataset(
        {name: ("seed", [row[name] for row in rows], units) for name in rows[0]}
        | {"coverage": (("seed", "component"), coverage, units)},
        coords={
            "seed": ("seed", list(seeds), units),
            "component": ("component", ["Bx", "By", "Bz"], units),
        },
        attrs={
            "level": level,
            "floor_relative": level / np.sqrt(survey.sizes["point"]),
            "nodes": len(at),
        },
    )
