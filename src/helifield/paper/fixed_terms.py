"""The terms that a recipe names, and their fit to a survey."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.errors import InputError
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import MODULUS, Readings, place
from helifield.paper.parameter_count import (
    DEFAULT_END_FREEDOM,
    Recipe,
    check_parameter_count,
    has_end_terms,
)
from helifield.paper.projection import fit_shapes
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.terms.base import Positions, Terms
from helifield.terms.ends import END_POWERS, EndElements
from helifield.terms.shared import SharedSeries
from helifield.terms.solid import SolidHarmonics
from helifield.terms.waves import complete_series, helical_series

# Each order's phase starts with equal parts of sine and cosine, which is the paper's C_n = 0.5.
STARTING_PHASE = np.pi / 4


def fit_fixed_terms(survey: xr.Dataset, recipe: Recipe, ends: ArrayLike | None = None) -> Posterior:
    """Fit a recipe other than `auto` to a survey. `ends` (k, 3) are the coil's open ends in m."""
    readings = Readings.of(survey)
    if readings.read[MODULUS].any():
        raise InputError(
            f"{place(survey)} has readings of |B|, which only `fit` can use. Call that, or drop "
            "the variable B."
        )
    return fit_shapes(readings, terms_from(recipe, readings, ends))


def terms_from(recipe: Recipe, readings: Readings, ends: ArrayLike | None = None) -> list[Terms]:
    """The terms of a recipe other than `auto`, at their starting shapes."""
    anchors = Options.of(ends=ends).ends
    check_parameter_count(recipe, readings.count, len(anchors))
    radius = Region.around(Positions.cartesian(readings.points)).radius

    terms: list[Terms] = []
    if recipe.get("constant", True):
        terms.append(SolidHarmonics((1,)))  # a uniform Bz
    if helical := recipe.get("helical"):
        terms.append(helical_series(radius=radius, **helical))
    if cylindrical := recipe.get("cylindrical"):
        terms.append(_cylindrical_series(cylindrical, radius))
    if has_end_terms(recipe):
        power = END_POWERS[recipe["end_terms"]]
        freedom = recipe.get("end_freedom", DEFAULT_END_FREEDOM)
        terms.append(EndElements(anchors, positions=anchors, power=power, freedom=freedom))
    return terms


def _cylindrical_series(series: Mapping[str, Any], radius: float) -> Terms:
    length = series["length"]
    wavenumbers = series["wavenumbers"]
    orders = series["orders"]
    if series.get("form", "shared") == "shared":
        phases = (STARTING_PHASE,) * (orders - 1)
        return SharedSeries(length, wavenumbers, phases, radius)
    return complete_series(length, (wavenumbers,) * orders, radius)
