"""The error of a recipe over many draws of noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import chunks, turn
from helifield.fitting.ladders import candidates
from helifield.fitting.least_squares import one_thread
from helifield.fitting.model import Model
from helifield.fitting.projection import fit_coefficients
from helifield.fitting.readings import Readings
from helifield.fitting.recipes import Recipe, fit_recipe, winding_from
from helifield.fitting.region import Region
from helifield.fitting.selection import Selector
from helifield.fitting.validation import relative_error
from helifield.surveys.dataset import as_survey
from helifield.surveys.noise import add_noise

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
    parameters stay at their noise-free values; `auto` chooses its terms afresh for every seed.
    `coverage` is the share of nodes at which a Cartesian component is within one stated standard
    deviation of the truth.
    """
    nodes = Readings.of(truth)
    nodes = nodes[np.random.default_rng(0).permutation(len(nodes.at))[:NODES]]
    true = nodes.values[0]
    shaped = None if "auto" in recipe else fit_recipe(survey, recipe, ends).terms

    survey = as_survey(survey)
    rows, coverage = [], []
    for batch in chunks(len(seeds), SEEDS_AT_ONCE):
        draws = [Readings.of(add_noise(survey, level, seed, floor)) for seed in seeds[batch]]
        readings = replace(draws[0], values=np.concatenate([draw.values for draw in draws]))
        models = fit_coefficients(readings, shaped) if shaped else _auto(readings, recipe, ends)
        for model in models:
            fitted = model.cylindrical_field(nodes.at)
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
            misses = turn((true - fitted).T, np.angle(nodes.at.phase)).T
            coverage.append(np.mean(np.abs(misses) <= model.cartesian_sigma(nodes.at), axis=1))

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
            "floor_relative": level / np.sqrt(len(readings.at)),
            "nodes": len(nodes.at),
        },
    )


def _auto(readings: Readings, recipe: Recipe, ends: ArrayLike | None) -> list[Model]:
    """The automatic fit of each set. Gaussian noise of known sigmas needs no screening."""
    region = Region.around(readings.at, readings.axisymmetric)
    families = candidates(region, winding_from(recipe, ends), readings.axisymmetric)
    selector = Selector(readings, region)
    return [
        selector.solve(selector.choose(families, which), which, trim=True).model
        for which in range(len(readings.values))
    ]
