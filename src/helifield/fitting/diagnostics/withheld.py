"""Check the model that is kept: solve it without some readings, and let it predict those."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from helifield.coordinates import Array
from helifield.fitting.inputs.readings import MODULUS, turned
from helifield.fitting.inputs.withholding import to_withhold
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.step import next_iteration
from helifield.fitting.progress import Progress
from helifield.fitting.settings import MIN_READINGS, SETTINGS
from helifield.posterior import sentences
from helifield.posterior.findings import Finding
from helifield.surveys.residuals import residual_summary

# Withheld errors earn a warning if they are this many times the fitted ones, unless they are below
# a fraction of the field that matters to nobody.
POOR_RATIO = 3.0
NEGLIGIBLE_ERROR = 1e-6
# The model is useless between its points if they are this many times the largest tolerated misfit.
USELESS_MISFITS = 10
# One reading in so many is withheld. Their variance may exceed the noise's by so many standard
# deviations through chance.
WITHHELD_ONE_IN = 5
CHANCE_SIGMAS = 3


class WithheldCheck(NamedTuple):
    """The result of the check.

    Attributes
    ----------
    residuals
        The survey with the variables that `fit_and_check` describes.
    error
        The RMS error (T) on the withheld readings that noise does not explain.
    findings
        Any warning of it.
    """

    residuals: xr.Dataset
    error: float
    findings: list[Finding]


def check_on_withheld(survey: xr.Dataset, solution: Solution, progress: Progress) -> WithheldCheck:
    """Check the `solution` of a whole survey."""
    withheld = _predict_withheld(solution, replace(progress, task="Check"))
    residuals = residuals_dataset(survey, solution, withheld)
    error, findings = _judge(residuals, solution)
    return WithheldCheck(residuals, error, findings)


def _predict_withheld(solution: Solution, progress: Progress) -> Array:
    """What the solution's terms predict (4, n) in T at points left out of the fit, and else NaN.

    The terms and the weights are the solution's. Their prior is tuned again without those points.
    """
    candidate = solution.candidate
    readings = candidate.readings
    predicted = np.full(readings.values.shape, np.nan)
    is_withheld = to_withhold(readings, candidate.domain.cylinder.frame)
    is_fitted = ~is_withheld[solution.sample.index]
    others = solution.residuals.at(np.flatnonzero(is_fitted))
    if not is_withheld.any() or others.readings.count < MIN_READINGS:
        return predicted
    progress.stage(f"fitting {len(others.readings):,} points")
    estimate = next_iteration(candidate, solution.estimate, others, None, progress.track)
    local = estimate.local_field(readings[is_withheld])
    predicted[:, is_withheld] = estimate.predicted(local)
    return predicted


def residuals_dataset(
    survey: xr.Dataset, solution: Solution, withheld: Array | None = None
) -> xr.Dataset:
    """The survey with the predictions and the outliers of its `solution`.

    `withheld` (4, n) is the check's prediction (T), in the order of the survey's rows. Without
    it, the variables for that prediction are NaN throughout.
    """
    readings = solution.candidate.readings
    if withheld is None:
        withheld = np.full(readings.values.shape, np.nan)
    residuals = solution.residuals
    rows = residuals.readings.index  # The residuals may be in any order.
    predicted = np.full(readings.values.shape, np.nan)
    predicted[:, rows] = residuals.predicted
    is_faulty = residuals.noise.faulty[residuals.readings.probe].T
    # Outliers are marked with NaN, which spreads to each variable that is computed from them.
    marks = np.zeros(readings.values.shape)
    marks[:, rows] = np.where(residuals.noise.outliers | is_faulty, np.nan, 0)

    variables = {}
    for name, values in _as_variables(survey, marks, readings.angle).items():
        is_outlier = np.isnan(values) & np.isfinite(survey[name].values)
        variables[f"outlier_{name}"] = ("point", is_outlier.astype(np.int8), {"units": "1"})
    for prefix, channels in ("model", predicted), ("withheld", withheld):
        for name, values in _as_variables(survey, channels, readings.angle).items():
            variables[f"{prefix}_{name}"] = ("point", values, {"units": "T"})
    return survey.assign(variables)


def _as_variables(survey: xr.Dataset, channels: Array, probe_angle: Array) -> dict[str, Array]:
    """Values (4, n) along the axes of probes at `probe_angle`, as the survey's own variables."""
    theta = survey["theta"].values
    from_radial = probe_angle - theta
    radial, azimuthal = turned(channels[:2], from_radial)
    x, y = turned(channels[:2], from_radial + theta)
    variables = {
        "Br": radial,
        "Btheta": azimuthal,
        "Bz": channels[2],
        "Bx": x,
        "By": y,
        "B": channels[MODULUS],
    }
    return {name: values for name, values in variables.items() if name in survey}


def _judge(residuals: xr.Dataset, solution: Solution) -> tuple[float, list[Finding]]:
    """The RMS error (T) on withheld readings that noise does not explain, and any warning of it."""
    summary = residual_summary(residuals)
    row = "withheld, without outliers"
    withheld = summary.loc[row if row in summary.index else "withheld"]
    if withheld.isna().all():
        return 0.0, [sentences.none_withheld()]
    fitted_rms = float(np.sqrt(np.mean(summary.loc["fitted"] ** 2)))
    withheld_rms = float(np.sqrt(np.mean(withheld**2)))

    domain = solution.candidate.domain
    if withheld_rms > max(POOR_RATIO * fitted_rms, NEGLIGIBLE_ERROR * domain.strength):
        is_useless = withheld_rms > USELESS_MISFITS * SETTINGS.max_misfit * domain.variation
        finding = sentences.withheld(missed=withheld_rms, fitted=fitted_rms, useless=is_useless)
        return withheld_rms, [finding]
    parameters = solution.estimate.effective_parameters
    return _beyond_noise(withheld_rms, fitted_rms, solution.sample.count, parameters), []


def _beyond_noise(withheld_rms: float, fitted_rms: float, count: int, parameters: float) -> float:
    """The part (T) of the withheld RMS that is not noise, in a survey of `count` readings."""
    # The fitted residuals lack the noise that the parameters took.
    noise_variance = fitted_rms**2 * count / max(count - parameters, 1)
    # The variance of m readings scatters by the fraction sqrt(2 / m).
    chance = CHANCE_SIGMAS * np.sqrt(2 * WITHHELD_ONE_IN / count)
    excess = withheld_rms**2 - noise_variance * (1 + chance)
    return float(np.sqrt(max(excess, 0)))
