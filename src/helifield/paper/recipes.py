"""From a model as the config describes it to a fitted Model.

A recipe has any of

    helical: {pitch, wavenumbers, orders, handedness}
    cylindrical: {length, wavenumbers, orders, form}
    constant, end_terms, end_freedom

or only `auto: {pitch, leads, calibrate_probes, design, mapper}`. docs/config.md explains each.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import MODULUS, Readings, place
from helifield.fitting.progress import Progress
from helifield.paper.capacity import check_readings
from helifield.paper.projection import fit_shapes
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.sources.description import source_from
from helifield.surveys.mapper import Mapper
from helifield.terms.base import Positions, Terms
from helifield.terms.ends import END_POWERS, EndElements
from helifield.terms.shared import SharedSeries
from helifield.terms.solid import SolidHarmonics
from helifield.terms.waves import complete_series, helical_series

Recipe = Mapping[str, Any]


def fit_recipe(survey: xr.Dataset, recipe: Recipe, ends: ArrayLike | None = None) -> Posterior:
    """Fit a recipe to a survey. `ends` (k, 3) are the coil's open ends in m."""
    if "auto" in recipe:
        return _fit_automatically(survey, dict(recipe["auto"] or {}), ends)
    readings = Readings.of(survey)
    if readings.read[MODULUS].any():
        raise InputError(
            f"{place(survey)} has readings of |B|, which only `fit` can use. Call that, or drop "
            "the variable B."
        )
    return fit_shapes(readings, terms_from(recipe, readings, ends))


def _fit_automatically(
    survey: xr.Dataset, options: dict[str, Any], ends: ArrayLike | None
) -> Posterior:
    from helifield.fitting.fit import fit_survey  # Most jobs of a study fit given terms.

    if options.pop("leads", True):
        options["ends"] = ends
    if design := options.pop("design", None):
        options["design"] = source_from(design)
    if "mapper" in options:
        options["mapper"] = Mapper(**options["mapper"])
    return fit_survey(survey, Options.of(**options), Progress(shown=False))[0]


def drawn_ends(settings: Mapping[str, Any]) -> Array:
    """The open ends (k, 3) in m that a job's models are told of: the design's, if it has one."""
    return source_from(settings.get("design", settings["source"])).ends


def terms_from(recipe: Recipe, readings: Readings, ends: ArrayLike | None = None) -> list[Terms]:
    """The terms of a recipe other than `auto`, at their starting shapes."""
    anchors = Options.of(ends=ends).ends
    check_readings(recipe, readings.count, len(anchors))
    radius = Region.around(Positions.cartesian(readings.points)).radius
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
