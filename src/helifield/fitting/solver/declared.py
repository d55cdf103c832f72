"""Fit the field to readings that are corrected for the errors within a mapper's tolerances.

Those errors are found first, as `marginal.py` explains, and their uncertainty is then carried into
the field. Below, the readings are  y = A c + G a + noise,  where a holds the declared errors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from helifield.coordinates import Array
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.evidence import Likelihood, ScaledPosterior, select
from helifield.fitting.solver.least_squares import damped
from helifield.fitting.solver.marginal import find_errors, still_active


def select_around_declared(
    data: Likelihood, active_sets: Sequence[ActiveSet], noise: float
) -> tuple[list[ActiveSet], ScaledPosterior, bool]:
    """As `select`, but find any declared errors first. Their active sets must come last."""
    declared = [active for active in active_sets if active.block.role is Role.DECLARED]
    if not any(len(active.indices) for active in declared):
        return select(data, active_sets, noise)
    others = active_sets[: -len(declared)]
    found = find_errors(data, others, declared, noise)
    errors = found.posterior

    n_others = sum(len(active.indices) for active in others)
    error_columns = data.triangle[:, n_others:-1] * errors.prior_sigma
    corrected_values = data.triangle[:, -1] - error_columns @ errors.mean
    corrected = np.c_[data.triangle[:, :n_others], corrected_values]
    corrected_data = data._replace(triangle=damped(corrected, ridge=np.empty(0)))
    kept, posterior, settled = select(corrected_data, others, noise)

    kept_columns = corrected[:, :-1][:, still_active(others, kept)]
    shift = _shift_by_errors(posterior, kept_columns, error_columns, data.redundancy)
    return [*kept, *found.active_sets], _joined(posterior, errors, shift), settled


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


def _joined(posterior: ScaledPosterior, errors: ScaledPosterior, shift: Array) -> ScaledPosterior:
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
