"""The automatic fit: from a survey to a model, with what the user should know about it."""

import warnings
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.errors import FitWarning, InputError
from helifield.fitting.aliasing import blind_spots
from helifield.fitting.calibration import Probes, probe_numbers
from helifield.fitting.capacity import MIN_READINGS
from helifield.fitting.diagnosis import diagnose
from helifield.fitting.estimate import SEARCH_POINTS
from helifield.fitting.ladders import Winding
from helifield.fitting.least_squares import one_thread
from helifield.fitting.model import Model
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings, place
from helifield.fitting.region import Region
from helifield.fitting.remarks import (
    on_coverage,
    on_outliers,
    on_pitch,
    on_planes,
    on_probes,
    on_weights,
)
from helifield.fitting.rounds import Settled, settle
from helifield.surveys.dataset import as_survey


def fit(
    survey: xr.Dataset,
    pitch: ArrayLike | None = None,
    *,
    ends: ArrayLike | None = None,
    r_max: float | None = None,
    z_min: float | None = None,
    z_max: float | None = None,
    calibrate_probes: bool = False,
    progress: bool = False,
) -> Model:
    """Fit a current-free field to a survey, choosing the terms from the survey alone.

    `survey` comes from `read_survey`, `make_survey` or `field_on_grid`. `pitch` (m), one or a list,
    adds helical terms of whichever hand the data shows; without it the fit looks for one pitch
    itself. `ends` (k, 3) are the positions (m) at which a simulated coil is open; a real magnet has
    none. `r_max`, `z_min` and `z_max` (m) keep only part of the survey. `calibrate_probes` also
    fits each probe's gain, tilt and offset.

    The survey must lie around the z axis, in a region free of current and iron. Whatever limits
    the result is raised as a `FitWarning`, and kept in the model's `warnings`.
    """
    winding = Winding.of(pitch, ends)
    survey = restricted(survey, r_max, z_min, z_max)
    model = fit_survey(survey, winding, calibrate_probes, Progress(progress)).model
    for message in model.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return model


def restricted(
    survey: xr.Dataset, r_max: float | None, z_min: float | None, z_max: float | None
) -> xr.Dataset:
    """The points of a survey that lie within the limits (m)."""
    survey = as_survey(survey)
    r, z = survey["r"].values, survey["z"].values
    keep = np.ones(len(r), dtype=bool)
    for values, limit, sign in (r, r_max, 1), (z, z_min, -1), (z, z_max, 1):
        if limit is not None:
            # A point on the limit stays, however its unit was rounded.
            keep &= sign * (values - limit) <= 1e-9 * abs(limit)
    if len(r) and not keep.any():
        raise InputError(
            f"{place(survey)}: no point lies within the limits. It spans r from {r.min():.4g} to "
            f"{r.max():.4g} m and z from {z.min():.4g} to {z.max():.4g} m. Give --r-max, --z-min "
            "and --z-max in metres, within that."
        )
    return survey if keep.all() else survey.isel(point=keep)


@one_thread()
def fit_survey(
    survey: xr.Dataset,
    winding: Winding,
    calibrate_probes: bool = False,
    progress: Progress | None = None,
) -> Settled:
    """Fit a survey, and add the warnings and notes to its model."""
    survey, progress = as_survey(survey), progress or Progress(False)
    stated = Readings.of(survey)
    result = fit_readings(survey, stated, winding, calibrate_probes, progress)

    progress.stage("checking the residuals and the spacing")
    sample = stated.sample(SEARCH_POINTS)
    kept = replace(stated, weights=stated.weights * ~result.errors.outliers)[sample]
    residuals = (stated.values[0] - result.predicted)[:, sample]
    uncalibrated = None if calibrate_probes else probe_numbers(survey)[1][sample]
    faults = on_probes(survey, stated, result)
    faults, notes = diagnose(
        kept, residuals, result.errors.redundancy, winding, uncalibrated, faults
    )
    # Terms that were chosen to follow a fault say nothing about the spacing.
    aliased = [] if faults else blind_spots(kept, result.model.region, result.choice)
    cautions = faults + on_coverage(stated, result) + aliased
    cautions += on_outliers(survey, stated, result)
    if stated.axisymmetric and (winding.pitches or winding.ends):
        notes.append("The survey is taken as axisymmetric, so the pitch and ends were not used.")
    notes += on_pitch(winding, result) + on_planes(stated, result) + on_weights(survey, result)
    return replace(
        result, model=replace(result.model, warnings=tuple(cautions), notes=tuple(notes))
    )


def fit_readings(
    survey: xr.Dataset,
    readings: Readings,
    winding: Winding,
    calibrate_probes: bool,
    progress: Progress,
) -> Settled:
    """Fit `readings`, which are the survey's own or the same with some weights set to zero."""
    if readings.count < MIN_READINGS:
        raise InputError(
            f"{place(survey)}: a fit needs at least {MIN_READINGS} readings, and there are "
            f"{readings.count}. Use more points or a wider region."
        )
    region = Region.around(readings.at[readings.read], readings.axisymmetric)
    if winding.ends and region.contains(winding.ends).any():
        raise InputError(
            f"An open end lies inside the surveyed region ({region}). Give the ends' x, y, z in "
            "metres, on the winding."
        )
    probes = Probes.of(survey, readings) if calibrate_probes else None
    return settle(readings, region, winding, probe_numbers(survey)[1], probes, progress)
