"""From a model as the config describes it to a fitted Model.

A recipe has any of

    helical: {pitch, wavenumbers, orders, handedness}
    cylindrical: {length, wavenumbers, orders, form}
    constant, end_terms, end_freedom

or only `auto: {pitch, leads, calibrate_probes, design, mapper}`. docs/config.md explains each.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import Array
from helifield.errors import FitWarning, InputError
from helifield.fitting.given import Given
from helifield.fitting.readings import MODULUS, Readings, place
from helifield.model.model import Model
from helifield.model.region import Region
from helifield.paper.capacity import check_readings, check_series
from helifield.paper.projection import fit_shapes
from helifield.sources.description import source_from
from helifield.surveys.mapper import Mapper
from helifield.terms.base import Positions, Terms
from helifield.terms.ends import END_POWERS, EndElements
from helifield.terms.shared import SharedSeries
from helifield.terms.solid import SolidHarmonics
from helifield.terms.waves import HANDS, complete_series, helical_series

Recipe = Mapping[str, Any]


def fit_terms(
    survey: xr.Dataset,
    *,
    helical: Mapping[str, Any] | None = None,
    cylindrical: Mapping[str, Any] | None = None,
    constant: bool = True,
    end_terms: str = "none",
    end_freedom: float = 0.01,
    ends: ArrayLike | None = None,
) -> Model:
    """Fit terms of your own choice by plain least squares, as Pollack et al. do.

    The terms are written about the survey's z axis, and the arguments are those of a model in the
    workflow's config. Nothing is screened or checked, and the uncertainty is that of the noise
    alone. For a measured survey, `fit` is the safer choice.

    Parameters
    ----------
    survey : xarray.Dataset
        From `read_survey`, `make_survey` or `field_on_grid`. It may not hold readings of |B|.
    helical : dict, optional
        The helical series: its `pitch` (m), the counts of its `wavenumbers` and `orders`, and its
        `handedness`, "right" (the default) or "left". Three orders are n = 0, 1 and 2.
    cylindrical : dict, optional
        The cylindrical series: its `length` L (m), which gives the wavenumbers pi m / L, the counts
        of its `wavenumbers` and `orders`, and its `form`. The form "shared" (the default) is the
        paper's, with one C_n for each order. In the form "complete" every term is free.
    constant : bool
        Whether the model has a uniform Bz.
    end_terms : {"none", "as_run", "as_printed"}
        A term for each open end of a simulated coil, as the authors ran it or as they printed it.
    end_freedom : float
        How far (m) each coordinate of an end term may move from its end.
    ends : array_like of shape (k, 3), optional
        The coil's open ends (m), which the end terms need.

    Returns
    -------
    Model
        The fitted field.

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> coil = hf.Solenoid(length=9.2, inner_radius=0.25, pitch=0.1, current=6114)
    >>> angles, planes = np.arange(16) * np.pi / 8, np.linspace(-1, 1, 47)
    >>> model = hf.fit_terms(
    ...     coil.field_on_grid([0.05, 0.1, 0.15], angles, planes),
    ...     helical={"pitch": 0.1, "wavenumbers": 2, "orders": 3},
    ...     cylindrical={"length": 9.2, "wavenumbers": 5, "orders": 3},
    ...     end_terms="as_run",
    ...     ends=coil.ends,
    ... )
    >>> point = [0.1, 0.02, 0.3]
    >>> bool(abs(model.field(point) - coil.field(point)).max() < 1e-8)
    True
    """
    check_series(helical, {"pitch"}, "handedness", HANDS)
    check_series(cylindrical, {"length"}, "form", ("shared", "complete"))
    if end_terms not in ("none", *END_POWERS) or not end_freedom >= 0:
        raise InputError("Give end_terms as none, as_run or as_printed, and end_freedom from 0 m.")
    series = {"helical": helical, "cylindrical": cylindrical}
    recipe = series | {"constant": constant, "end_terms": end_terms, "end_freedom": end_freedom}
    return fit_recipe(survey, recipe, ends)


def fit_recipe(survey: xr.Dataset, recipe: Recipe, ends: ArrayLike | None = None) -> Model:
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
) -> Model:
    from helifield.fitting.fit import fit  # Most jobs of a study fit given terms.

    if options.pop("leads", True):
        options["ends"] = ends
    if design := options.pop("design", None):
        options["design"] = source_from(design)
    if "mapper" in options:
        options["mapper"] = Mapper(**options["mapper"])
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the model keeps them
        return fit(survey, **options)


def drawn_ends(settings: Mapping[str, Any]) -> Array:
    """The open ends (k, 3) in m that a job's models are told of: the design's, if it has one."""
    return source_from(settings.get("design", settings["source"])).ends


def terms_from(recipe: Recipe, readings: Readings, ends: ArrayLike | None = None) -> list[Terms]:
    """The terms of a recipe other than `auto`, at their starting shapes."""
    anchors = Given.of(ends=ends).ends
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
