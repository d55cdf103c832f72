"""Test a fit's residuals for the errors of the instrument that it does not correct."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.bases.gap import Gap
from helifield.fitting.bases.planar import SplinePrior
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.linearisation import likelihood_of
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.spline_equations import (
    Marginalised,
    border_triangle,
    build_equations,
)
from helifield.fitting.iteration.step import TRIAL_AMPLITUDE, build_likelihood
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import Block
from helifield.fitting.solver.evidence import fitted_blocks_of, split_by_active_set
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.fitting.solver.marginal import FoundErrors, find_errors
from helifield.terms.planar import PlanarSplines

# The points times the square of the terms, at which the test takes about a second.
WORK = 6 * 10**9


class SuspectedError(NamedTuple):
    """An error that the readings show, and what correcting it would do.

    Each matrix has a column for each of the error's parameters, at unit value.

    Attributes
    ----------
    fitted
        The error's parameters, as one linear step finds them.
    coefficient_shift
        How the field's coefficients would change.
    residual_change
        Times the parameters, it has the norm of the RMS that the residuals would lose, in units of
        the noise.
    """

    fitted: FittedBlock
    coefficient_shift: Array
    residual_change: Array


def explained_rms(suspects: Sequence[SuspectedError]) -> float:
    """The RMS of the residuals that some errors together explain, over the noise."""
    change = sum(suspect.residual_change @ suspect.fitted.values for suspect in suspects)
    return float(np.linalg.norm(change))


def find_suspected_errors(
    candidate: Candidate, estimate: Estimate, residuals: FitResiduals
) -> list[SuspectedError]:
    """The errors that raise the evidence clearly, in a sample of the fitted points."""
    blocks = candidate.nuisance_blocks(residuals.noise).testable
    if not blocks:
        return []
    if not candidate.gap:  # A sample would not resolve the splines.
        residuals = _affordable_sample(residuals, estimate.model.n_parameters)
    in_use = [fitted.active for fitted in estimate.fitted_blocks]
    trials = [_trial(block, residuals.sensitivity) for block in blocks]
    find = partial(_beyond_splines, candidate.gap) if candidate.gap else _beyond_series
    found = find(in_use, trials, estimate, residuals)

    noise_norm = residuals.scatter * np.sqrt(residuals.noisy_count)
    fitted_errors = fitted_blocks_of(found.active_sets, found.posterior)
    own_columns = split_by_active_set(
        np.flatnonzero(found.kept), [fitted.active for fitted in fitted_errors]
    )
    return [
        SuspectedError(
            fitted,
            coefficient_shift=found.shift[:, columns],
            residual_change=found.explained[:, columns] / noise_norm,
        )
        for fitted, columns in zip(fitted_errors, own_columns, strict=True)
    ]


def _beyond_series(
    in_use: list[ActiveSet], trials: list[ActiveSet], estimate: Estimate, residuals: FitResiduals
) -> FoundErrors:
    """The errors, with their `shift` of only the field's coefficients."""
    noise = residuals.scatter
    data = build_likelihood([*in_use, *trials], estimate, residuals, noise)
    found = find_errors(data, in_use, trials, noise)
    n_terms = len(estimate.model.coefficients)
    return found._replace(shift=found.shift[:n_terms])


def _beyond_splines(
    gap: Gap,
    in_use: list[ActiveSet],
    trials: list[ActiveSet],
    estimate: Estimate,
    residuals: FitResiduals,
) -> FoundErrors:
    """The same for splines, which are marginalised out before the other fitted parameters."""
    model = estimate.model
    families = [terms for terms in model.terms if isinstance(terms, PlanarSplines)]
    equations = build_equations(families, [*in_use, *trials], estimate, residuals)
    # A prior that is wider has the same effect as a noise that is lower.
    noise = estimate.scatter * np.sqrt(residuals.noise.redundancy) / SETTINGS.prior_widening
    priors = [SplinePrior(terms, estimate.spectra, gap) for terms in families]
    splines = [Marginalised.of(*pair, noise) for pair in zip(equations, priors, strict=True)]
    data = likelihood_of(border_triangle(splines, noise), residuals)
    found = find_errors(data, in_use, trials, residuals.scatter)

    n_errors = found.shift.shape[1]
    n_uniform = len(model.coefficients) - sum(terms.size for terms in families)
    border = np.vstack([found.shift, np.eye(n_errors + 1, n_errors)])
    spline_shifts = [family.coefficients(border) for family in splines]
    coefficient_shift = np.vstack([found.shift[:n_uniform], *spline_shifts])
    return found._replace(shift=coefficient_shift)


def _affordable_sample(residuals: FitResiduals, n_parameters: int) -> FitResiduals:
    count = np.clip(WORK // n_parameters**2, SETTINGS.sample_sizes[1], SETTINGS.typical_points)
    return residuals.at(residuals.readings.sample(count))


def _trial(block: Block, sensitivity: float) -> ActiveSet:
    """The first parameters of an error, which stay if they gain enough to be suspected."""
    block = replace(block, cost=SETTINGS.min_suspicion_gain)
    return ActiveSet.none_of(block).widened(sensitivity, TRIAL_AMPLITUDE * sensitivity)
