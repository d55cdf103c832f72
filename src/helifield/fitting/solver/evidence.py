"""Tune the prior to the readings by maximising the evidence (type-II maximum likelihood).

The model is  y = A c + noise,  with  c_j ~ Normal(0, s_j^2).  Everything here works on the
triangular factor of [A | y], so its cost does not depend on the number of readings. See D. J. C.
MacKay, "Bayesian interpolation", Neural Computation 4, 415 (1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from helifield.coordinates import Array, Mask
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.fitting.solver.least_squares import (
    damped,
    damped_by_cholesky,
    factor_of_columns,
    gram_of,
    inverse,
)
from helifield.fitting.solver.prior import Prior
from helifield.fitting.solver.pruning import supported_terms
from helifield.terms.base import TINY

# How often terms are dropped and the rest tuned again. Later iterations of the fit drop any others.
MAX_PRUNINGS = 2
# If the dropped terms held less than this fraction of the effective parameters, the others have
# changed too little to be judged again.
MINOR_LOSS = 0.03
# The stride multiplies MacKay's step, which tends to fall short. It grows after a step that raises
# the evidence, and shrinks faster after one that does not, so that few solutions are wasted.
STRIDE_GROWTH = 1.4
STRIDE_CUT = 2.5
MAX_STRIDE = 2.0
# For every so many effective parameters, a settled step may change ln(evidence) by another
# `settled_step_gain`. Small gains add up over many terms, without changing any of them much.
PARAMETERS_PER_TOLERANCE = 50
# An uncertain prior is widened by at most exp(this). Laplace's method holds no further.
MAX_LOG_WIDENING = 1.0


class Likelihood(NamedTuple):
    """All that the solver needs to know of the readings.

    Attributes
    ----------
    triangle
        The triangular factor (terms + 1, terms + 1) of the weighted [A | y].
    n_readings
        The number of readings.
    redundancy
        How many readings count as one, because their errors are correlated.
    least_noise
        The least noise that a weighted reading may be taken to have.
    sensitivity
        The amplitude (T) of a term that the readings could just show, if their weighted noise were
        one and independent.
    rough
        Whether the noise is so large that the normal equations are precise enough.
    """

    triangle: Array
    n_readings: int
    redundancy: float
    least_noise: float
    sensitivity: float
    rough: bool = False


@dataclass(frozen=True)
class ScaledPosterior:
    """The posterior of the coefficients, in units of their prior standard deviations.

    Attributes
    ----------
    prior_sigma
        Those standard deviations s, shaped (terms,).
    mean
        The posterior mean of c / s.
    covariance_factor
        A triangular matrix S, such that S S^T is the covariance of c / s.
    determined
        Each term's well-determined fraction (MacKay's gamma): 1 - var(c / s).
    noise
        The noise of a weighted reading, as the residuals give it.
    log_occam
        What the terms' freedom takes from ln(evidence): minus the log of the Occam factor.
    loss
        -ln(evidence), up to a constant.
    gram
        The Gram matrix of the triangle, if it was precise enough to solve with.
    """

    prior_sigma: Array
    mean: Array
    covariance_factor: Array
    determined: Array
    noise: float
    log_occam: float
    loss: float
    gram: Array | None = None


def solve_posterior(
    data: Likelihood, prior_sigma: Array, noise: float, gram: Array | None = None
) -> ScaledPosterior:
    """Solve under a given prior and noise, and estimate the noise afresh.

    With B = A diag(s) / (noise sqrt(redundancy)), the posterior of c / s has the precision
    U^T U = B^T B + 1. For its mean m, and N independent readings,

        -ln(evidence) = ln(det U) + |m|^2 / 2 + chi^2 / 2 + N ln(noise)

    Parameters
    ----------
    data
        The readings.
    prior_sigma
        The prior standard deviation s of each coefficient.
    noise
        The noise of a weighted reading.
    gram
        `gram_of(data.triangle)`. It makes the solution quicker, wherever it is precise enough.
    """
    n_terms = len(prior_sigma)
    effective_noise = noise * np.sqrt(data.redundancy)
    factor, gram = _factor_with_prior(data, prior_sigma, effective_noise, gram)

    precision_factor = np.asfortranarray(factor[:n_terms, :n_terms])
    mean = blas.dtrsv(precision_factor, factor[:n_terms, -1])
    covariance_factor = inverse(precision_factor)
    variances = np.einsum("ij,ij->i", covariance_factor, covariance_factor)
    determined = np.clip(1 - variances, 0, 1)

    residuals = data.triangle @ np.append(prior_sigma * mean, -1)
    sum_of_squares = np.sum(residuals**2)
    chi_square = sum_of_squares / effective_noise**2
    log_determinant = np.log(np.abs(np.diag(precision_factor))).sum()
    log_occam = log_determinant + mean @ mean / 2
    n_independent = data.n_readings / data.redundancy
    loss = log_occam + chi_square / 2 + n_independent * np.log(noise)

    degrees_of_freedom = max(data.n_readings - determined.sum(), 1)
    new_noise = max(np.sqrt(sum_of_squares / degrees_of_freedom), data.least_noise)
    return ScaledPosterior(
        prior_sigma, mean, covariance_factor, determined, new_noise, log_occam, loss, gram
    )


def _factor_with_prior(
    data: Likelihood, prior_sigma: Array, effective_noise: float, gram: Array | None
) -> tuple[Array, Array | None]:
    """The triangular factor of [A diag(s) | y] / noise with the prior's rows [1 | 0] below it.

    The second result is the `gram` matrix if that was precise enough to use, and else None.
    """
    scales = np.append(prior_sigma, 1) / effective_noise
    if gram is not None:
        factor = damped_by_cholesky(gram, scales, data.rough)
        if factor is not None:
            return factor, gram
    ridge = np.ones(len(prior_sigma))
    return damped(data.triangle * scales, ridge, triangular=True), None


def select(
    data: Likelihood, active_sets: Sequence[ActiveSet], noise: float
) -> tuple[list[ActiveSet], ScaledPosterior, bool]:
    """Tune the prior, and drop the terms that the evidence does not support.

    `noise` is a first guess for that of a weighted reading. The results are the active sets that
    remain, their posterior, and whether the tuning settled.
    """
    active_sets, posterior, settled = _tune(data, active_sets, noise)
    for _ in range(MAX_PRUNINGS):
        keep = _terms_to_keep(data, active_sets, posterior)
        if keep.all():
            break
        masks = split_by_active_set(keep, active_sets)
        active_sets = [
            active.keeping(mask) for active, mask in zip(active_sets, masks, strict=True)
        ]
        if not keep.any():
            return active_sets, _without_terms(posterior), True

        determined = posterior.determined
        lost_fraction = determined[~keep].sum() / max(determined.sum(), TINY)
        keep_with_values = np.append(keep, True)
        data = data._replace(triangle=factor_of_columns(data.triangle, keep_with_values))
        active_sets, posterior, settled = _tune(data, active_sets, posterior.noise)
        if lost_fraction < MINOR_LOSS:
            break
    return list(active_sets), _with_uncertain_prior(data, active_sets, posterior), settled


def _with_uncertain_prior(
    data: Likelihood, active_sets: Sequence[ActiveSet], tuned: ScaledPosterior
) -> ScaledPosterior:
    """The same mean, with a covariance and an evidence that allow for errors of the tuned prior.

    The prior of a term that the readings do not resolve is extrapolated. If its ln(s) has the
    variance v, its mean square is  s^2 exp(2 v).
    """
    prior = Prior([active for active in active_sets if len(active.indices)])
    freedom = prior.freedom(prior.start, tuned.determined)
    widening = np.exp(np.minimum(freedom.variances, MAX_LOG_WIDENING))
    wide = solve_posterior(data, tuned.prior_sigma * widening, tuned.noise, tuned.gram)
    return replace(
        tuned,
        prior_sigma=wide.prior_sigma,
        mean=tuned.mean / widening,
        covariance_factor=wide.covariance_factor,
        log_occam=tuned.log_occam + freedom.log_occam,
        gram=None,
    )


def _tune(
    data: Likelihood, active_sets: Sequence[ActiveSet], noise: float
) -> tuple[list[ActiveSet], ScaledPosterior, bool]:
    """The active sets with the h of most evidence, their posterior, and whether that settled."""
    in_use = [active for active in active_sets if len(active.indices)]
    prior = Prior(in_use)
    h, posterior, settled = _maximise_evidence(data, prior, noise)

    fractions = split_by_active_set(posterior.determined, in_use)
    tuned = {}
    for active, own_h, determined in zip(in_use, prior.of_each(h), fractions, strict=True):
        tuned[active] = replace(active, h=own_h, determined=determined)
    return [tuned.get(active, active) for active in active_sets], posterior, settled


def _maximise_evidence(
    data: Likelihood, prior: Prior, noise: float
) -> tuple[Array, ScaledPosterior, bool]:
    """Take MacKay's steps. The results are the best h, its posterior, and whether they settled."""
    h = prior.start
    best = solve_posterior(data, prior.sigmas(h), noise, gram_of(data.triangle))
    best_loss = best.loss + prior.total_penalty(h)
    gram = best.gram
    step = None
    stride = 1.0
    settled = False
    for _ in range(SETTINGS.max_tuning_steps):
        if step is None:
            step = prior.step(h, best.determined, best.mean**2)
        trial_h = h + stride * step
        trial = solve_posterior(data, prior.sigmas(trial_h), best.noise, gram)
        trial_loss = trial.loss + prior.total_penalty(trial_h)
        gram = trial.gram  # Once it has proved too coarse, it is not tried again.

        allowance = 1 + best.determined.sum() / PARAMETERS_PER_TOLERANCE
        settled = abs(best_loss - trial_loss) < SETTINGS.settled_step_gain * allowance
        if trial_loss < best_loss or settled:
            h = trial_h
            best = trial
            best_loss = trial_loss
            step = None
            stride = min(STRIDE_GROWTH * stride, MAX_STRIDE)
        else:
            stride /= STRIDE_CUT
        if settled:
            break
    return h, best, settled


def _terms_to_keep(
    data: Likelihood, active_sets: Sequence[ActiveSet], posterior: ScaledPosterior
) -> Mask:
    """The terms that could be seen, in sections and groups that raise the evidence clearly."""
    # A term leaves only at half the amplitude at which it joins, so that it does not come and go.
    joining_amplitude = (
        SETTINGS.min_visibility * data.sensitivity * posterior.noise * np.sqrt(data.redundancy)
    )
    visible = [active.stronger_than(joining_amplitude / 2) for active in active_sets]
    supported = supported_terms(
        active_sets, posterior.mean, posterior.covariance_factor, data.redundancy
    )
    return np.concatenate(visible) & supported


def _without_terms(posterior: ScaledPosterior) -> ScaledPosterior:
    return replace(
        posterior, prior_sigma=np.empty(0), mean=np.empty(0), covariance_factor=np.empty((0, 0))
    )


def fitted_blocks_of(active_sets: Sequence[ActiveSet], found: ScaledPosterior) -> list[FittedBlock]:
    """The active sets that have any terms, with their part of the posterior in its true units."""
    values = split_by_active_set(found.prior_sigma * found.mean, active_sets)
    factors = split_by_active_set(found.prior_sigma[:, None] * found.covariance_factor, active_sets)
    fitted_blocks = map(FittedBlock, active_sets, values, factors)
    return [fitted for fitted in fitted_blocks if len(fitted.values)]


def split_by_active_set(values: NDArray, active_sets: Sequence[ActiveSet]) -> list[NDArray]:
    """An array with a row for each active term, cut into the rows of each active set."""
    counts = [len(active.indices) for active in active_sets]
    bounds = accumulate(counts, initial=0)
    return [values[start:stop] for start, stop in pairwise(bounds)]
