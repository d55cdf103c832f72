"""The residuals of a fit, beside those of a second fit on readings that it has not seen."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from helifield.coordinates import Array
from helifield.fitting.diagnostics.findings import FAULT, NOTE, WARNING, Finding, gauss
from helifield.fitting.estimate import Estimate, Solution
from helifield.fitting.prior import Mask
from helifield.fitting.readings import MODULUS, Readings, turned
from helifield.fitting.settings import SETTINGS
from helifield.surveys.dataset import READINGS
from helifield.surveys.residuals import residual_summary

# Withheld errors that are this many times the fitted ones earn a warning.
FAR = 3.0


class Withheld(NamedTuple):
    """Which points were left `out` of the fit that gave the `estimate`."""

    out: Mask
    estimate: Estimate


def residuals_of(
    survey: xr.Dataset, readings: Readings, whole: Solution, check: Withheld | None
) -> xr.Dataset:
    """The survey with the variables that `fit_and_check` describes."""
    local, predicted, noise, _ = whole.residuals
    model, withheld, outlier = np.full((3, *readings.values.shape), np.nan)
    model[:, local.readings.index] = predicted
    outlier[:, local.readings.index] = noise.outliers | noise.faulty[local.readings.probe].T
    if check:
        withheld[:, check.out] = check.estimate.predicted(check.estimate.local(readings[check.out]))
    angle = readings.angle - survey["theta"].values
    variables = {}
    for name, values in _by_name(survey, np.where(outlier > 0, np.nan, 0), angle):
        flags = np.isnan(values) & np.isfinite(survey[name].values)
        variables[f"outlier_{name}"] = ("point", flags.astype(np.int8), {"units": "1"})
    for prefix, channels in ("model", model), ("withheld", withheld):
        for name, values in _by_name(survey, channels, angle):
            variables[f"{prefix}_{name}"] = ("point", values, {"units": "T"})
    return survey.assign(variables)


def _by_name(survey: xr.Dataset, channels: Array, angle: Array) -> Iterator[tuple[str, Array]]:
    """Values (4, n) along the probes' axes, as the survey's own variables."""
    theta = survey["theta"].values
    across = [*turned(channels[:2], angle), *turned(channels[:2], angle + theta)]
    each = [*across[:2], channels[2], *across[2:], channels[MODULUS]]
    return ((name, values) for name, values in zip(READINGS, each, strict=True) if name in survey)


def on_withheld(residuals: xr.Dataset, solution: Solution) -> list[Finding]:
    """A warning if the fit predicts far worse than it fits."""
    summary, setting = residual_summary(residuals), solution.problem.setting
    withheld = summary.loc[[row for row in summary.index if row != "withheld, off axis"][-1]]
    if withheld.isna().all():
        return [Finding(NOTE, "There are too few points to withhold any.")]
    fitted, missed = (float(np.sqrt(np.mean(row**2))) for row in (summary.loc["fitted"], withheld))
    if missed < max(FAR * fitted, 1e-6 * setting.strength):
        return []
    return [
        Finding(
            FAULT if missed > 10 * SETTINGS.misfit * setting.variation else WARNING,
            f"A second fit misses the readings that were withheld from it by {gauss(missed)} RMS, "
            f"where the fitted ones are met to {gauss(fitted)}. The survey is too sparse for this "
            "field, or its errors change from plane to plane. Between the points, expect errors "
            "up to the larger figure.",
        )
    ]
