"""Test a fit's residuals for the errors of the instrument that it does not correct.

Here the field keeps all its terms, with a wide prior. So an error shows only by what no
current-free field can imitate, and never by being a cheaper description of the same readings.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from helifield.coordinates import Array, Indices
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
from helifield.fitting.solver.evidence import (
    Likelihood,
    fitted_blocks_of,
    select,
    split_by_active_set,
)
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.fitting.solver.least_squares import along, damped
from helifield.terms.base import fields_of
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
    residual_change, field_change
        Times the parameters, each gives a vector whose norm is an RMS over the readings, in units
        of the noise: of what the residuals would lose, and of the change in the field.
    """

    fitted: FittedBlock
    coefficient_shift: Array
    residual_change: Array
    field_change: Array


def explained_rms(suspects: Sequence[SuspectedError]) -> float:
    """The RMS of the residuals that some errors together explain, over the noise."""
    change = sum(suspect.residual_change @ suspect.fitted.values for suspect in suspects)
    return float(np.linalg.norm(change))


def field_change_rms(suspects: Sequence[SuspectedError]) -> float:
    """The RMS by which correcting some errors together would move the field, over the noise."""
    change = sum(suspect.field_change @ suspect.fitted.values for suspect in suspects)
    return float(np.linalg.norm(change))


def find_suspected_errors(
    candidate: Candidate, estimate: Estimate, residuals: FitResiduals
) -> list[SuspectedError]:
    """The errors that raise the evidence clearly, in a sample of the fitted points.

    With the columns A of the fitted parameters and G of the errors, the triangular factor of
    [A | G | y], with A's prior, is

        [ R_AA  R_AG  r_A ]
        [  0    R_GG  r_G ]

    The lower row is the errors' own problem, with the fitted parameters marginalised out. Errors g
    then change the fitted parameters by  -R_AA^-1 R_AG g.
    """
    blocks = candidate.nuisance_blocks(residuals.noise).testable
    if not blocks:
        return []
    if not candidate.gap:  # A sample would not resolve the splines.
        residuals = _affordable_sample(residuals, estimate.model.n_parameters)
    noise = residuals.scatter
    in_use = [fitted.active for fitted in estimate.fitted_blocks]
    trials = [_trial(block, residuals.sensitivity) for block in blocks]
    marginalise = partial(_beyond_splines, candidate.gap) if candidate.gap else _beyond_series
    data, coefficient_shift, field_change = marginalise(in_use, trials, estimate, residuals)
    kept, posterior = select(data, trials, noise)[:2]

    noise_norm = noise * np.sqrt(data.n_readings)
    fitted_errors = fitted_blocks_of(kept, posterior)
    return [
        SuspectedError(
            fitted,
            coefficient_shift=coefficient_shift[:, columns],
            residual_change=data.triangle[:, columns] / noise_norm,
            field_change=field_change(coefficient_shift[:, columns]) / noise_norm,
        )
        for fitted, columns in zip(fitted_errors, _kept_columns(trials, kept), strict=True)
    ]


class _ErrorProblem(NamedTuple):
    """The errors' own problem, with the fitted parameters marginalised out.

    `coefficient_shift` is (terms, errors). `field_change` turns shifts of the coefficients into
    vectors with the norm of the change in the weighted readings.
    """

    data: Likelihood
    coefficient_shift: Array
    field_change: Callable[[Array], Array]


def _beyond_series(
    in_use: list[ActiveSet], trials: list[ActiveSet], estimate: Estimate, residuals: FitResiduals
) -> _ErrorProblem:
    noise = residuals.scatter
    data = build_likelihood([*in_use, *trials], estimate, residuals, noise)
    marginal, parameter_shift = _marginalise(data, _widened_prior(in_use), noise)
    n_terms = len(estimate.model.coefficients)
    field_triangle = data.triangle[:n_terms, :n_terms]
    return _ErrorProblem(
        data._replace(triangle=marginal), parameter_shift[:n_terms], field_triangle.__matmul__
    )


def _beyond_splines(
    gap: Gap,
    in_use: list[ActiveSet],
    trials: list[ActiveSet],
    estimate: Estimate,
    residuals: FitResiduals,
) -> _ErrorProblem:
    """The splines are marginalised out first, and then the other fitted parameters."""
    model = estimate.model
    families = [terms for terms in model.terms if isinstance(terms, PlanarSplines)]
    equations = build_equations(families, [*in_use, *trials], estimate, residuals)
    # A prior that is wider has the same effect as a noise that is lower.
    noise = estimate.scatter * np.sqrt(residuals.noise.redundancy) / SETTINGS.prior_widening
    priors = [SplinePrior(terms, estimate.spectra, gap) for terms in families]
    splines = [Marginalised.of(*pair, noise) for pair in zip(equations, priors, strict=True)]
    data = likelihood_of(border_triangle(splines, noise), residuals)
    marginal, parameter_shift = _marginalise(data, _widened_prior(in_use), residuals.scatter)

    n_errors = parameter_shift.shape[1]
    n_uniform = len(model.coefficients) - sum(terms.size for terms in families)
    border = np.vstack([parameter_shift, np.eye(n_errors + 1, n_errors)])
    spline_shifts = [family.coefficients(border) for family in splines]
    coefficient_shift = np.vstack([parameter_shift[:n_uniform], *spline_shifts])
    some = residuals.at(residuals.readings.sample(SETTINGS.sample_sizes[0]))
    weights = some.weights * np.sqrt(len(residuals.readings) / len(some.readings))

    def field_change(shifts: Array) -> Array:
        at = some.local.positions
        read = along(fields_of(model.terms, shifts.T, at), some.local.directions, model.frame, at)
        return (read * weights).reshape(len(read), -1).T

    return _ErrorProblem(data._replace(triangle=marginal), coefficient_shift, field_change)


def _affordable_sample(residuals: FitResiduals, n_parameters: int) -> FitResiduals:
    count = np.clip(WORK // n_parameters**2, SETTINGS.sample_sizes[1], SETTINGS.typical_points)
    return residuals.at(residuals.readings.sample(count))


def _trial(block: Block, sensitivity: float) -> ActiveSet:
    """The first parameters of an error, which stay if they gain enough to be suspected."""
    block = replace(block, cost=SETTINGS.min_suspicion_gain)
    return ActiveSet.none_of(block).widened(sensitivity, TRIAL_AMPLITUDE * sensitivity)


def _widened_prior(active_sets: Sequence[ActiveSet]) -> Array:
    """The prior's standard deviation of each parameter, with that of the field's terms widened."""
    sigmas = []
    for active in active_sets:
        widening = SETTINGS.prior_widening if active.block.role.is_field else 1
        sigmas.append(active.sigma * widening)
    return np.concatenate(sigmas)


def _marginalise(data: Likelihood, prior_sigmas: Array, noise: float) -> tuple[Array, Array]:
    """Marginalise out the first parameters, which have the `prior_sigmas`.

    Returns the triangular factor of the problem that is left, and the change (first parameters,
    other parameters) of the first for a unit of each other.
    """
    size = len(prior_sigmas)
    effective_noise = noise * data.redundancy**0.5
    column_scales = np.append(prior_sigmas, np.ones(len(data.triangle) - size))
    scaled = data.triangle * column_scales / effective_noise
    factor = damped(scaled, np.ones(size), triangular=True)
    marginal = effective_noise * factor[size:, size:]
    scaled_shift = solve_triangular(factor[:size, :size], factor[:size, size:-1])
    return marginal, -(prior_sigmas[:, None] * scaled_shift)


def _kept_columns(trials: Sequence[ActiveSet], kept: Sequence[ActiveSet]) -> list[Indices]:
    """For each error that kept any parameters, their places among all that were tried."""
    count = sum(len(trial.indices) for trial in trials)
    tried_columns = split_by_active_set(np.arange(count), trials)
    return [
        columns[np.isin(trial.indices, survivor.indices)]
        for columns, trial, survivor in zip(tried_columns, trials, kept, strict=True)
        if len(survivor.indices)
    ]
