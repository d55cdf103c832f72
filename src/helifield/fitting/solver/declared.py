"""Fit the errors within a mapper's tolerances without letting the field's prior judge them.

The evidence likes a symmetric magnet, since that takes few terms. If both were tuned together, it
would explain a magnet's misalignment by errors of the probes, and be sure of them. So those errors
are found first, with every term free to imitate them. The field is then fitted to the corrected
readings, and the errors' uncertainty is carried into it.

Below, the readings are  y = A c + G a + noise,  where a holds the declared errors.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from helifield.coordinates import Array, Mask
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.evidence import (
    Likelihood,
    ScaledPosterior,
    select,
    solve_posterior,
    split_by_active_set,
)
from helifield.fitting.solver.least_squares import damped


class _DeclaredErrors(NamedTuple):
    """The posterior of the declared errors alone. The fields are those of `ScaledPosterior`."""

    prior_sigma: Array
    mean: Array
    covariance_factor: Array
    determined: Array


def select_around_declared(
    data: Likelihood, active_sets: Sequence[ActiveSet], noise: float
) -> tuple[list[ActiveSet], ScaledPosterior, bool]:
    """As `select`, but find any declared errors first. Their active sets must come last."""
    declared = [active for active in active_sets if active.block.role is Role.DECLARED]
    if not any(len(active.indices) for active in declared):
        return select(data, active_sets, noise)
    others = active_sets[: -len(declared)]
    errors = _fit_errors(data, others, declared, noise)

    n_others = sum(len(active.indices) for active in others)
    error_columns = data.triangle[:, n_others:-1] * errors.prior_sigma
    corrected_values = data.triangle[:, -1] - error_columns @ errors.mean
    corrected = np.c_[data.triangle[:, :n_others], corrected_values]
    corrected_data = data._replace(triangle=damped(corrected, ridge=np.empty(0)))
    kept, posterior, settled = select(corrected_data, others, noise)

    kept_columns = corrected[:, :-1][:, still_active(others, kept)]
    shift = _shift_by_errors(posterior, kept_columns, error_columns, data.redundancy)
    for active, determined in zip(
        declared, split_by_active_set(errors.determined, declared), strict=True
    ):
        kept.append(replace(active, determined=determined))
    return kept, _joined(posterior, errors, shift), settled


def _fit_errors(
    data: Likelihood, others: Sequence[ActiveSet], declared: Sequence[ActiveSet], noise: float
) -> _DeclaredErrors:
    """Find the errors, under a prior so wide that any term of the field could match them all."""
    amplitudes = np.concatenate([active.amplitude for active in declared])
    total_amplitude = np.linalg.norm(amplitudes)
    other_sigmas = []
    for active in others:
        sigma = active.sigma
        if active.block.role.is_field:
            sigma = sigma * np.hypot(SETTINGS.prior_widening, total_amplitude / active.amplitude)
        other_sigmas.append(sigma)

    tolerances = np.concatenate([active.sigma for active in declared])
    joint = solve_posterior(data, np.concatenate([*other_sigmas, tolerances]), noise)
    # The factor is upper triangular, so its last rows hold the errors' whole covariance.
    last = slice(-len(tolerances), None)
    return _DeclaredErrors(
        prior_sigma=tolerances,
        mean=joint.mean[last],
        covariance_factor=joint.covariance_factor[last, last],
        determined=joint.determined[last],
    )


def still_active(before: Sequence[ActiveSet], after: Sequence[ActiveSet]) -> Mask:
    """Which of all the terms that were active `before` are so `after`."""
    masks = [np.isin(old.indices, new.indices) for old, new in zip(before, after, strict=True)]
    return np.concatenate(masks)


def _shift_by_errors(
    posterior: ScaledPosterior, columns: Array, error_columns: Array, redundancy: float
) -> Array:
    """How far each error would move each coefficient (terms, errors), in units of their priors.

    An error G a that is left in the readings moves the coefficients by  C A^T G a / noise^2,
    where C is their covariance. `columns` is A, and `error_columns` is G times the tolerances.
    """
    factor = posterior.covariance_factor
    modes = (columns * posterior.prior_sigma) @ factor
    noise_variance = posterior.noise**2 * redundancy
    return factor @ (modes.T @ error_columns) / noise_variance


def _joined(posterior: ScaledPosterior, errors: _DeclaredErrors, shift: Array) -> ScaledPosterior:
    """The posterior of terms and errors together. A larger error leaves less for the terms."""
    n_terms = len(shift)
    factor = block_diag(posterior.covariance_factor, errors.covariance_factor)
    factor[:n_terms, n_terms:] = -shift @ errors.covariance_factor
    return replace(
        posterior,
        prior_sigma=np.append(posterior.prior_sigma, errors.prior_sigma),
        mean=np.append(posterior.mean, errors.mean),
        covariance_factor=factor,
        determined=np.append(posterior.determined, errors.determined),
    )
