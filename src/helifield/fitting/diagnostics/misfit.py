"""Why no current-free field fits a survey, found by trying the usual causes."""

import numpy as np
import xarray as xr

from helifield.errors import InputError
from helifield.fitting.diagnostics.axes import wrong_axes
from helifield.fitting.diagnostics.findings import FAULT, NOTE, WARNING, Finding, gauss
from helifield.fitting.estimate import Solution
from helifield.fitting.limits import Limits
from helifield.fitting.readings import MODULUS, place
from helifield.fitting.settings import PATTERNED, SETTINGS

_CALIBRATE = (
    "differ from probe to probe as gain errors, tilts and offsets do. Fit again with "
    "--calibrate-probes."
)
_CHECKS = (
    "Check that the columns and their units are the right ones, that the region holds no winding "
    "or iron, and that all rows were taken at one current. For a coarse winding, give --pitch."
)


def known_cause(survey: xr.Dataset, solution: Solution) -> str | None:
    """A fault of the file or the probes that explains the residuals, with its cure."""
    setting, residuals = solution.problem.setting, solution.residuals
    if residuals.rms < SETTINGS.exact * setting.strength:
        return None
    return wrong_axes(survey, solution) or _uncalibrated(solution)


def refuse_if_useless(survey: xr.Dataset, solution: Solution, cause: str | None) -> None:
    """Raise an error for a model that explains next to nothing of its readings."""
    readings, predicted = solution.residuals.local.readings, solution.residuals.predicted
    size = np.abs(readings.values[readings.read]).mean()
    if size and np.abs(readings.values - predicted)[readings.read].mean() > 0.85 * size:
        raise InputError(
            f"{place(survey)}: no current-free field explains these readings, so there is no "
            f"model. Of {gauss(readings.rms(readings.values))} RMS, the best leaves "
            f"{gauss(readings.rms(readings.values - predicted))}. " + (cause or _CHECKS)
        )


def on_misfit(solution: Solution, cause: str | None) -> list[Finding]:
    """What the residuals of a finished fit say, if they are more than noise."""
    setting, residuals = solution.problem.setting, solution.residuals
    percent = float(f"{100 * residuals.rms / setting.variation:.2g}")
    left = f"{gauss(residuals.rms)} RMS, {percent:g}% of the field's variation"
    if cause == _CALIBRATE:
        return [Finding(WARNING, f"The residuals ({left}) {cause}")]
    if cause or solution.misfit > SETTINGS.misfit:
        text = f"No current-free field fits these readings: the best leaves {left}. "
        return [Finding(FAULT, text + (cause or _CHECKS))]
    if residuals.noise.correlation < PATTERNED or residuals.rms < SETTINGS.exact * setting.strength:
        return []
    return [
        Finding(
            NOTE,
            f"Neighbouring residuals ({left}) are alike, so they are not independent noise. Mesh "
            "error, misplaced probes or the ripple of a winding whose pitch was not given all do "
            f"this. The {gauss(residuals.shared)} that they share is part of the uncertainty.",
        )
    ]


def on_limits(survey: xr.Dataset, limits: Limits) -> Finding:
    kept = limits.holds(survey["r"].values, survey["z"].values)
    return Finding(
        WARNING,
        "No current-free field fits the whole survey, so it likely reaches the winding or iron. "
        f"Only its largest current-free part was fitted, as with {limits} (in metres). That holds "
        f"{kept.sum():,} of {kept.size:,} points. Give limits of your own to fit another part.",
    )


def _uncalibrated(solution: Solution) -> str | None:
    """Whether a linear response for each probe would take up much of the residuals."""
    problem, _, residuals = solution
    readings = residuals.local.readings
    if problem.probes or not 1 < readings.probes < len(readings) / 40:
        return None
    sources = np.vstack(
        [residuals.predicted[:MODULUS], np.full(len(readings), problem.setting.strength)]
    ).T
    misses, explained = (residuals.misses * ~residuals.noise.outliers)[:MODULUS], 0.0
    for probe in np.unique(readings.probe):
        own = readings.probe == probe
        explained += np.sum(
            (sources[own] @ np.linalg.lstsq(sources[own], misses[:, own].T)[0]) ** 2
        )
    return _CALIBRATE if explained > 0.5 * np.sum(misses**2) else None
