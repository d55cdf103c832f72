"""Fit a survey, and check the fit on planes that it has not seen."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from helifield.coordinates import COMPONENTS, Array
from helifield.errors import InputError
from helifield.fitting.automatic import fit_readings, fit_survey, restricted
from helifield.fitting.ladders import Winding
from helifield.fitting.model import Model
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings
from helifield.fitting.spacing import levels
from helifield.surveys.dataset import columns, with_columns

MODEL, WITHHELD, OUTLIER = (
    [f"{prefix}_{name}" for name in COMPONENTS] for prefix in ("model", "withheld", "outlier")
)


def fit_and_check(
    survey: xr.Dataset,
    pitch: ArrayLike | None = None,
    *,
    ends: ArrayLike | None = None,
    r_max: float | None = None,
    z_min: float | None = None,
    z_max: float | None = None,
    calibrate_probes: bool = False,
    progress: bool = False,
) -> tuple[Model, xr.Dataset]:
    """The model of `fit`, whose options these are, and the survey with what was predicted for it.

    The survey's part within the limits gains, for each of Br, Btheta and Bz:

        model_Br      the model, after the probes' response (T)
        outlier_Br    1 where the reading was left out of the fit
        withheld_Br   on every fifth z plane, the same from a fit that chose its terms and
                      coefficients without those planes; NaN elsewhere
    """
    winding = Winding.of(pitch, ends)
    survey = restricted(survey, r_max, z_min, z_max)
    whole = fit_survey(survey, winding, calibrate_probes, Progress(progress))

    withheld, model = np.full(whole.predicted.shape, np.nan), whole.model
    planes, readings = withheld_planes(survey["z"].values), Readings.of(survey)
    if planes.any():
        rest = replace(readings, weights=readings.weights * ~planes)
        try:
            check = fit_readings(
                survey, rest, winding, calibrate_probes, Progress(progress, "Check")
            )
            withheld[:, planes] = check.predicted[:, planes]
        except InputError:  # Too few readings are left; the whole survey had passed these checks.
            pass
    if np.isnan(withheld).all():
        model = replace(model, notes=(*model.notes, "There are too few planes to withhold any."))

    residuals = with_columns(with_columns(survey, MODEL, whole.predicted.T), WITHHELD, withheld.T)
    for name, flags in zip(OUTLIER, whole.errors.outliers, strict=True):
        residuals[name] = ("point", flags.astype(np.int8), {"units": "1"})
    return model, residuals


def withheld_planes(z: Array) -> NDArray[np.bool_]:
    """Every fifth plane from the third, but never the last. A scattered point is its own plane."""
    planes, level = levels(z)
    return (level % 5 == 2) & (level < len(planes) - 1) & (len(planes) >= 5)


def residual_summary(residuals: xr.Dataset) -> pd.DataFrame:
    """The RMS (T) of reading minus prediction, for each component.

    The row "fitted" has the readings that the fit used. "withheld" has every reading of the
    withheld planes, outliers too; rows follow for those off the axis, and for no outliers.
    """
    readings, outliers = columns(residuals), columns(residuals, OUTLIER) > 0
    withheld = readings - columns(residuals, WITHHELD)
    misses = {
        "fitted": np.where(outliers, np.nan, readings - columns(residuals, MODEL)),
        "withheld": withheld,
    }
    # A probe on the axis has no angle of its own, and is often listed at a wrong one.
    if 0 < np.mean(off_axis := residuals["r"].values > 0) < 1:
        misses["withheld, off axis"] = withheld[off_axis]
    if np.isfinite(withheld[outliers]).any():
        misses["withheld, without outliers"] = np.where(outliers, np.nan, withheld)
    rows = {
        name: (pd.DataFrame(miss, columns=COMPONENTS) ** 2).mean() for name, miss in misses.items()
    }
    return pd.DataFrame(rows).T ** 0.5
