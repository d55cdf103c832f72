"""Gather a fit's findings, and attach them to its model with the verdict that sums them up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from helifield.fitting.diagnostics import (
    components,
    coverage,
    files,
    instrument,
    magnet,
    misfit,
    noise,
)
from helifield.fitting.instrument.calibration import response_table
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.uncertainty.null_space import NullSpace
from helifield.posterior import budget, sentences
from helifield.posterior.findings import FAULT, NOTE, Finding
from helifield.posterior.posterior import Posterior


class Screening(NamedTuple):
    """The findings on a survey's `rows`, on a `swap` of its columns, and on a `cut` to a part."""

    rows: list[Finding]
    swap: Finding | None
    cut: list[Finding]


def gather_findings(
    survey: xr.Dataset,
    solution: Solution,
    model: Posterior,
    screening: Screening,
    null_space: NullSpace,
    on_systematics: Sequence[Finding],
    calibration_asked: bool,
) -> list[Finding]:
    """All the findings, in the order in which the user reads them.

    The `solution` is that of the whole survey, and the `model` has its whole uncertainty.
    `calibration_asked` is whether the user, and not the fit, chose to calibrate the probes.
    """
    candidate = solution.candidate
    domain = candidate.domain
    estimate = solution.estimate
    residuals = solution.residuals
    # Swapped columns explain any misfit.
    if screening.swap:
        on_residuals = [screening.swap]
    else:
        unsound = components.on_unsound_components(survey, solution)
        on_residuals = [*misfit.on_misfit(solution), *unsound]
    return [
        *files.on_files(survey, solution),
        *screening.rows,
        *on_residuals,
        *screening.cut,
        *magnet.on_design(model, estimate, candidate.options, domain.strength),
        *noise.on_faulty_probes(residuals),
        *coverage.on_shape(null_space, solution.sample.points, domain),
        *coverage.on_null_space(null_space, residuals, domain.strength),
        *noise.on_outliers(survey, residuals),
        *misfit.on_limits(solution),
        *magnet.on_ripples(null_space.model, candidate.options),
        *instrument.on_scan_corrections(estimate, residuals.local),
        *instrument.on_calibration(
            estimate, candidate.probes, solution.sample.names, calibration_asked
        ),
        *on_systematics,
        *noise.on_weights(residuals, estimate.scatter, solution.is_exact),
    ]


def with_fit_statistics(model: Posterior, solution: Solution) -> Posterior:
    """The model with its chi-square, the readings that it kept, and its probes' response."""
    candidate = solution.candidate
    residuals = solution.residuals
    readings = solution.sample
    is_kept = (residuals.weights > 0) & ~residuals.noise.outliers
    over_stated_sigmas = residuals.values * readings.weights
    probes = replace(candidate.probes, measured=candidate.sound_axes(residuals.noise))
    return replace(
        model,
        n_readings=int(is_kept.sum()),
        chi_square=float(np.sum(over_stated_sigmas[is_kept] ** 2)),
        probes=response_table(probes, solution.estimate.nuisances, candidate.mapper),
        measured=readings.measured,
    )


def with_verdict(model: Posterior, findings: Sequence[Finding]) -> Posterior:
    """The model with its findings, and with the sentence that sums up them and its accuracy."""
    model = replace(
        model,
        findings=tuple(findings),
        warnings=tuple(str(finding) for finding in findings if finding.severity != NOTE),
        notes=tuple(str(finding) for finding in findings if finding.severity == NOTE),
        trusted=all(finding.severity != FAULT for finding in findings),
    )
    summary = budget.summary(model)
    return replace(model, verdict=sentences.verdict(findings, str(model.region), summary))
