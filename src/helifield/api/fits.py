"""The public functions that fit a survey."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from helifield.api.model import Model, as_model
from helifield.errors import FitWarning, InputError
from helifield.fitting.fit import check_fit, fit_survey, prepare_map
from helifield.fitting.inputs.options import Options
from helifield.fitting.progress import Progress
from helifield.paper.capacity import check_series
from helifield.paper.recipes import fit_recipe
from helifield.posterior.posterior import Posterior
from helifield.surveys.mapper import Mapper
from helifield.terms.ends import END_POWERS
from helifield.terms.waves import HANDS


def fit(
    survey: xr.Dataset | pd.DataFrame,
    pitch: ArrayLike | None = None,
    *,
    ends: ArrayLike | None = None,
    r_max: float | str | None = None,
    z_min: float | str | None = None,
    z_max: float | str | None = None,
    calibrate_probes: bool = False,
    field_direction: ArrayLike | None = None,
    design: Any = None,
    mapper: Mapper | None = None,
    progress: bool = False,
) -> Model:
    """Fit a current-free field to a survey, choosing the terms from the survey alone.

    Each length is a number in m, or a text with its unit, such as "60mm".

    Parameters
    ----------
    survey : xarray.Dataset or pandas.DataFrame
        From `read_survey`, `make_survey` or `field_on_grid`, or a table that `make_survey` takes.
        It may have any shape and any axes, and hold any of the field's components or |B|.
    pitch : length or list of lengths, optional
        The winding's pitch (m). It adds helical terms, of whichever hand the readings show.
        Without it the fit looks for one pitch itself.
    ends : array_like of shape (k, 3), optional
        The positions (m) at which a simulated coil is open. A real magnet has none.
    r_max, z_min, z_max : length, optional
        Keep only the points within these limits (m). Without them, a survey that takes in coil or
        iron is cut to its largest current-free part.
    calibrate_probes : bool
        Also fit each probe's gain, tilt and offset. A survey that names no probes has one.
    field_direction : str or array_like of shape (3,), optional
        Where the field points at the centre, such as "x" or (0, 1, 1). It is needed only if all
        readings are of |B|.
    design : Magnet, Coil, Solenoid, Model or a list of them, optional
        The magnet as it was drawn or computed, in the survey's axes, as `read_design` gives it. A
        list has one design for each circuit. The fit starts from its field. It finds each coil's
        position, tilt, radius, length and current, and each map's scale, shift and turn: see
        `Model.geometry`. A map from `read_survey` will do too, but is prepared anew for each fit.
    mapper : Mapper, optional
        The instrument's tolerances. Errors of that size are corrected as far as the survey
        determines them, and the rest is part of the uncertainty. Without it, the fit corrects only
        the errors that the readings plainly show.
    progress : bool
        Show the fit's stages in the terminal.

    Returns
    -------
    Model
        Whatever limits it is raised as a `FitWarning`, and kept in its `warnings`.

    Raises
    ------
    InputError
        If no current-free field explains the readings. The message gives the likely cause.

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
    >>> print(f"{hf.fit(survey).field([0, 0, 0.05])[2]:.6f} T")
    1.001000 T
    """
    prepared = _with_prepared_maps(design)
    options = Options.of(
        pitch, ends, calibrate_probes, field_direction, prepared, mapper, r_max, z_min, z_max
    )
    model = fit_survey(_as_dataset(survey), options, Progress(progress)).model
    _raise_warnings(model)
    return as_model(model)


def fit_and_check(
    survey: xr.Dataset | pd.DataFrame,
    pitch: ArrayLike | None = None,
    *,
    ends: ArrayLike | None = None,
    r_max: float | str | None = None,
    z_min: float | str | None = None,
    z_max: float | str | None = None,
    calibrate_probes: bool = False,
    field_direction: ArrayLike | None = None,
    design: Any = None,
    mapper: Mapper | None = None,
    progress: bool = False,
) -> tuple[Model, xr.Dataset]:
    """Fit as `fit` does, and check the model on readings that are withheld from it.

    Parameters
    ----------
    survey, pitch, ends, r_max, z_min, z_max, calibrate_probes, field_direction, design
        As for `fit`.
    mapper, progress
        As for `fit`.

    Returns
    -------
    model : Model
        The model of `fit`, with the same warnings, and one more if it predicts poorly. Its
        `accuracy` allows for the error on the withheld readings.
    residuals : xarray.Dataset
        The survey's part within the limits, with three more variables for Br and for each other
        kind of reading. `model_Br` is the model as the instrument reads it (T). `outlier_Br` is 1
        where the reading had little or no weight. `withheld_Br` is what the model's terms predict
        (T) if they are fitted without every fifth plane, or without every fifth point if there are
        no planes. It is NaN elsewhere.

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> points, field = rng.uniform(-0.1, 0.1, (500, 3)), rng.normal([0, 0, 1], 1e-4, (500, 3))
    >>> model, residuals = hf.fit_and_check(hf.make_survey(points, field))
    >>> print(f"{float((residuals.Bz - residuals.withheld_Bz).std()):.4f} T")
    0.0001 T
    """
    prepared = _with_prepared_maps(design)
    options = Options.of(
        pitch, ends, calibrate_probes, field_direction, prepared, mapper, r_max, z_min, z_max
    )
    fitted = fit_survey(_as_dataset(survey), options, Progress(progress))
    model, residuals = check_fit(fitted, Progress(progress))
    _raise_warnings(model)
    return as_model(model), residuals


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
    recipe = {
        "helical": helical,
        "cylindrical": cylindrical,
        "constant": constant,
        "end_terms": end_terms,
        "end_freedom": end_freedom,
    }
    return as_model(fit_recipe(survey, recipe, ends))


def _as_dataset(survey: xr.Dataset | pd.DataFrame) -> xr.Dataset:
    if not isinstance(survey, pd.DataFrame):
        return survey
    from helifield.reading.memory import make_survey  # most fits need none of the readers

    return make_survey(survey)


def _with_prepared_maps(design: Any) -> Any:
    """The design, with a model in the place of each map that was given as its readings."""
    if isinstance(design, list | tuple):
        return [_with_prepared_maps(each) for each in design]
    return prepare_map(design) if isinstance(design, xr.Dataset) else design


def _raise_warnings(model: Posterior) -> None:
    """Raise each of the model's warnings at the line where the user called the fit."""
    for message in model.warnings:
        warnings.warn(message, FitWarning, stacklevel=3)
