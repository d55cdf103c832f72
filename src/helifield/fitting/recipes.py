"""From a model as the config describes it to a fitted Model.

A recipe has any of

    helical: {pitch, wavenumbers, orders, handedness}
    cylindrical: {length, wavenumbers, orders, form}
    constant, end_terms, end_freedom

or only `auto: {pitch, leads}`. config/README.md explains each.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.fitting.automatic import fit_survey
from helifield.fitting.capacity import check_readings
from helifield.fitting.ladders import Winding
from helifield.fitting.model import Model
from helifield.fitting.projection import fit_terms
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.terms.base import Terms
from helifield.terms.ends import END_POWERS, EndElements, as_triples
from helifield.terms.shared import SharedSeries
from helifield.terms.solid import SolidHarmonics
from helifield.terms.waves import complete_series, helical_series

Recipe = Mapping[str, Any]


def fit_recipe(survey: xr.Dataset, recipe: Recipe, ends: ArrayLike | None = None) -> Model:
    """Fit a recipe to a survey. `ends` (k, 3) are the coil's open ends in m."""
    if "auto" in recipe:
        return fit_survey(survey, winding_from(recipe, ends)).model
    readings = Readings.of(survey)
    return fit_terms(readings, terms_from(recipe, readings, ends))


def winding_from(recipe: Recipe, ends: ArrayLike | None) -> Winding:
    """What an `auto` recipe lets the fit know of the coil."""
    auto = recipe["auto"] or {}
    return Winding.of(auto.get("pitch"), ends if auto.get("leads", True) else None)


def terms_from(recipe: Recipe, readings: Readings, ends: ArrayLike | None = None) -> list[Terms]:
    """The terms of a recipe other than `auto`, at their starting shapes."""
    anchors = as_triples(np.array([] if ends is None else ends, dtype=float))
    check_readings(recipe, readings.count, len(anchors))
    radius = Region.around(readings.at).radius
    terms: list[Terms] = [SolidHarmonics((1,))] if recipe.get("constant", True) else []
    if helical := recipe.get("helical"):
        terms.append(helical_series(radius=radius, **helical))
    if series := recipe.get("cylindrical"):
        length, wavenumbers, orders = series["length"], series["wavenumbers"], series["orders"]
        if series.get("form", "shared") == "shared":
            halves = (np.pi / 4,) * (orders - 1)  # C_n = 0.5
            terms.append(SharedSeries(length, wavenumbers, halves, radius))
        else:
            terms.append(complete_series(length, (wavenumbers,) * orders, radius))
    if (form := recipe.get("end_terms", "none")) != "none":
        freedom = recipe.get("end_freedom", 0.01)
        terms.append(EndElements(anchors, anchors, END_POWERS[form], freedom))
    return terms
