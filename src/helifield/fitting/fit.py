"""The automatic fit: the public functions, and the stages in turn."""

import warnings
from dataclasses import replace
from functools import partial

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from helifield.errors import FitWarning, InputError
from helifield.fitting import as_built, doubt
from helifield.fitting.blind_spots import complete
from helifield.fitting.contest import contest
from helifield.fitting.diagnostics import geometry, instrument, remarks, withheld
from helifield.fitting.frame import to_withhold
from helifield.fitting.given import Given, Limits
from helifield.fitting.limits import current_free_part
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings
from helifield.fitting.search import explore, finish
from helifield.fitting.solution import Solution
from helifield.fitting.swaps import swapped_columns
from helifield.model import sentences
from helifield.model.findings import FAULT
from helifield.model.model import Model
from helifield.sources.source import Source
from helifield.surveys.dataset import as_survey
from helifield.surveys.mapper import Mapper
from helifield.threads import one_thread


@one_thread()
def fit_survey(
    survey: xr.Dataset, given: Given, limits: Limits, progress: Progress, check: bool = False
) -> tuple[Model, xr.Dataset | None]:
    """The model with its findings, and with `check` the residuals of `fit_and_check`."""
    survey = limits.applied(as_survey(survey))
    readings, found = Readings.of(survey), []
    given = replace(given.with_survey(survey, readings), limits=limits)

    progress.stage("choosing the axis and the terms")
    solution = explore(readings, given)
    on_rows = list(remarks.on_rows(survey, swap := swapped_columns(survey, solution)))
    if not (cause := next((each for each in on_rows if each.severity == FAULT), swap)):
        solution = contest(solution, partial(current_free_part, survey))
    if (part := solution.rival.given.limits) != limits:
        total, survey = len(readings), part.applied(survey)
        found.append(sentences.cut(options=str(part), kept=survey.sizes["point"], total=total))
        swap = swapped_columns(survey, solution)
    remarks.refuse_if_useless(survey, solution, cause or swap)
    if given.design:
        progress.stage("lining up the design")
        solution = contest(solution, as_built.from_design)

    solution = finish(solution, progress)
    model = solution.estimate.model
    if solution.rival.design:
        solution = as_built.simulated(solution, progress)
        model = as_built.standing_alone(solution)
    completed = complete(model, solution)
    model, doubts = doubt.widened(completed.model, solution, given.calibrate_probes)

    found = [*remarks.on_misfit(solution, swap), *found, *geometry.on_design(model, solution)]
    found = [*on_rows, *found]
    found += remarks.on_survey(survey, solution, completed)
    found += [
        *instrument.on_corrections(solution, given.calibrate_probes),
        *doubts,
        *remarks.on_weights(solution),
    ]
    residuals = None
    if check:
        residuals = withheld.residuals_of(survey, solution, _rest(solution, given, progress))
        error, on_withheld = withheld.judged(residuals, solution)
        model, found = replace(model, withheld_error=error), found + on_withheld
    return remarks.attached(model, found, solution), residuals


def _rest(whole: Solution, given: Given, progress: Progress) -> withheld.Withheld | None:
    """Fit again from the start, without some of the points."""
    rival = whole.rival
    out = to_withhold(rival.readings, whole.estimate.model.frame)
    if not out.any():
        return None
    rest, progress = rival.readings[~out], replace(progress, task="Check")
    try:
        progress.stage("choosing the axis and the terms")
        first = as_built.afresh(rival, rest) if rival.design else explore(rest, given)
        return withheld.Withheld(out, finish(first, progress).estimate)
    except InputError:  # Too few readings are left; the whole survey had passed these checks.
        return None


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
    design: Source | None = None,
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
    design : Magnet, Coil or Solenoid, optional
        The magnet as it was drawn, in the survey's axes. The fit starts from its field, and finds
        each coil's position, tilt, radius, length and current: see `Model.geometry`.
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
    given = Given.of(pitch, ends, calibrate_probes, field_direction, design, mapper)
    model, _ = fit_survey(
        _as_dataset(survey), given, Limits.of(r_max, z_min, z_max), Progress(progress)
    )
    _raise_warnings(model)
    return model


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
    design: Source | None = None,
    mapper: Mapper | None = None,
    progress: bool = False,
) -> tuple[Model, xr.Dataset]:
    """Fit as `fit` does, and check the result on readings that a second fit has not seen.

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
        where the reading had little or no weight. `withheld_Br` is the second fit's prediction (T)
        on every fifth plane, or every fifth point if there are no planes, and NaN elsewhere.

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> points, field = rng.uniform(-0.1, 0.1, (500, 3)), rng.normal([0, 0, 1], 1e-4, (500, 3))
    >>> model, residuals = hf.fit_and_check(hf.make_survey(points, field))
    >>> print(f"{float((residuals.Bz - residuals.withheld_Bz).std()):.4f} T")
    0.0001 T
    """
    given = Given.of(pitch, ends, calibrate_probes, field_direction, design, mapper)
    limits = Limits.of(r_max, z_min, z_max)
    model, residuals = fit_survey(
        _as_dataset(survey), given, limits, Progress(progress), check=True
    )
    assert residuals is not None
    _raise_warnings(model)
    return model, residuals


def _as_dataset(survey: xr.Dataset | pd.DataFrame) -> xr.Dataset:
    if not isinstance(survey, pd.DataFrame):
        return survey
    from helifield.reading.memory import make_survey  # most fits need none of the readers

    return make_survey(survey)


def _raise_warnings(model: Model) -> None:
    for message in model.warnings:
        warnings.warn(message, FitWarning, stacklevel=3)
