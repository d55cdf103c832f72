"""Find errors of the instrument by what no current-free field can imitate.

The evidence likes a symmetric magnet, since that takes few terms. If the field's prior judged the
errors, it would explain a magnet's misalignment by errors of the probes, and be sure of them. So
the errors, whether declared or only suspected, are found with every term free to imitate them.

The readings are  y = A c + G a + noise,  where a holds the errors. With a wide prior for c, the
triangular factor of [A | G | y] is

    [ R_AA  R_AG  r_A ]
    [  0    R_GG  r_G ]

The lower row is the errors' own problem, with c marginalised out. Errors a then change c by
-R_AA^-1 R_AG a.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from helifield.coordinates import Array, Mask
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.evidence import Likelihood, ScaledPosterior, select
from helifield.fitting.solver.least_squares import damped, factor_of_columns, inverse


class FoundErrors(NamedTuple):
    """The errors that the readings support. The matrices have a column for each one that was tried.

    Attributes
    ----------
    active_sets, posterior
        The parameters that stay, with their prior and their posterior.
    kept
        Which of those that were tried they are.
    explained
        R_GG. Times the errors, it has the norm of what they take from the weighted residuals.
    shift
        The change in c for a unit of each error.
    """

    active_sets: list[ActiveSet]
    posterior: ScaledPosterior
    kept: Mask
    explained: Array
    shift: Array


def find_errors(
    data: Likelihood, others: Sequence[ActiveSet], errors: Sequence[ActiveSet], noise: float
) -> FoundErrors:
    """Fit the `errors`, whose columns in `data` follow those of the `others`.

    `noise` is that of a weighted reading.
    """
    sigmas = _widened_prior(others, errors)
    size = len(sigmas)
    effective_noise = noise * np.sqrt(data.redundancy)
    column_scales = np.append(sigmas, np.ones(len(data.triangle) - size))
    scaled = data.triangle * column_scales / effective_noise
    factor = damped(scaled, np.ones(size), triangular=True)
    shift = -sigmas[:, None] * solve_triangular(factor[:size, :size], factor[:size, size:-1])

    # The readings that c takes up show no noise. In a sparse survey they are many.
    taken = size - np.sum(inverse(factor[:size, :size]) ** 2)
    own_problem = data._replace(
        triangle=effective_noise * factor[size:, size:],
        n_readings=max(round(data.n_readings - taken), 1),
    )
    kept, posterior = _likeliest(own_problem, errors, noise)
    explained = own_problem.triangle[:, :-1]
    return FoundErrors(kept, posterior, still_active(errors, kept), explained, shift)


def _likeliest(
    data: Likelihood, errors: Sequence[ActiveSet], noise: float
) -> tuple[list[ActiveSet], ScaledPosterior]:
    """The errors that stay, and their posterior.

    Of errors that look alike, tuning them together keeps whichever grows first. So each is also
    tried alone, and the most evidence decides.
    """
    best, posterior = select(data, errors, noise)[:2]
    if not len(posterior.mean) or any(active.block.always_kept for active in errors):
        return best, posterior
    for error in (each for each in errors if len(each.indices)):
        alone = [each.keeping(np.full(len(each.indices), each is error)) for each in errors]
        columns = np.append(still_active(errors, alone), True)
        own_data = data._replace(triangle=factor_of_columns(data.triangle, columns))
        kept, own_posterior = select(own_data, alone, noise)[:2]
        if len(own_posterior.mean) and own_posterior.loss < posterior.loss:
            best, posterior = kept, own_posterior
    return best, posterior


def still_active(before: Sequence[ActiveSet], after: Sequence[ActiveSet]) -> Mask:
    """Which of all the terms that were active `before` are so `after`."""
    masks = [np.isin(old.indices, new.indices) for old, new in zip(before, after, strict=True)]
    return np.concatenate(masks)


def _widened_prior(others: Sequence[ActiveSet], errors: Sequence[ActiveSet]) -> Array:
    """The prior of the `others`, so wide that any term of the field could match the errors."""
    errors_amplitude = np.linalg.norm(np.concatenate([active.amplitude for active in errors]))
    sigmas = []
    for active in others:
        sigma = active.sigma
        if active.block.role.is_field:
            sigma = sigma * np.hypot(SETTINGS.prior_widening, errors_amplitude / active.amplitude)
        sigmas.append(sigma)
    return np.concatenate(sigmas)
