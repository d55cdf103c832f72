"""The residuals of a fit, beside those of a second fit on readings that it has not seen."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from helifield.coordinates import Array, Mask
from helifield.fitting.inputs.readings import MODULUS, turned
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.settings import SETTINGS
from helifield.posterior import sentences
from helifield.posterior.findings import Finding
from helifield.surveys.dataset import READINGS
from helifield.surveys.residuals import residual_summary

# Withheld errors that are this many times the fitted ones earn a warning.
FAR = 3.0


class Withheld(NamedTuple):
    """Which points were left `out` of the fit that gave the `estimate`."""

    out: Mask
    estimate: Estimate


def residuals_of(survey: xr.Dataset, whole: Solution, check: Withheld | None) -> xr.Dataset:
    """The survey with the variables that `fit_and_check` describes."""
    readings, local, noise = whole.candidate.readings, whole.residuals.local, whole.residuals.noise
    model, withheld, outlier = np.full((3, *readings.values.shape), np.nan)
    model[:, local.readings.index] = whole.residuals.predicted
    outlier[:, local.readings.index] = noise.outliers | noise.faulty[local.readings.probe].T
    if check:
        withheld[:, check.out] = check.estimate.predicted(
            check.estimate.local_field(readings[check.out])
        )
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


def judged(residuals: xr.Dataset, solution: Solution) -> tuple[float, list[Finding]]:
    """The RMS error (T) on withheld readings that noise does not explain, and any warning of it."""
    summary, domain = residual_summary(residuals), solution.candidate.domain
    withheld = summary.loc[[row for row in summary.index if row != "withheld, off axis"][-1]]
    if withheld.isna().all():
        return 0.0, [sentences.none_withheld()]
    fitted, missed = (float(np.sqrt(np.mean(row**2))) for row in (summary.loc["fitted"], withheld))
    if missed > max(FAR * fitted, 1e-6 * domain.strength):
        useless = missed > 10 * SETTINGS.max_misfit * domain.variation
        return missed, [sentences.withheld(missed=missed, fitted=fitted, useless=useless)]
    # The fitted residuals lack the noise that the terms took, and any fifth scatters by chance.
    count = solution.sample.count
    noise = fitted**2 * count / max(count - solution.estimate.effective_parameters, 1)
    return float(np.sqrt(max(missed**2 - noise * (1 + 3 * np.sqrt(10 / count)), 0))), []
