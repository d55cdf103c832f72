"""Multipoles from the integrated field on lines beside a path, by a Bayesian linear fit.

Lines in one plane cannot tell high orders apart. So the orders have a prior, whose widths are
those with the greatest evidence.
"""

from typing import NamedTuple

import numpy as np
import scipy

from helifield.coordinates import Array, Mask
from helifield.quantities.draws import DRAWS
from helifield.quantities.integrals import Integrals
from helifield.terms.base import ComplexArray
from helifield.threads import one_thread

FITTED_ORDERS = 40  # so many that those above the wanted ones cannot pass for them
LOW_ORDERS = 6  # among which the main multipole is sought, without a prior
# No integral is known better than to this share of the largest, or than to this many T m.
ROUNDING = 1e-11
LEAST_FLOOR = 1e-30
# A multipole is determined if the data leave less than this share of its prior variance.
DETERMINED = 0.5

# The prior. An order that is free has this many times the largest integral as its width.
FREE = 100
PLAUSIBLE_SIGMAS = 3  # An integral counts as so many sigmas larger than it was found.
LARGEST_SIZE = 10  # The sizes of the higher orders are sought up to this many times that integral.
# The logarithm of the ratio between one order's width and the one before: its bounds and start.
LOG_RATIO_BOUNDS = (-2, 0)
LOG_RATIO_START = -0.1
# How hard the two log sizes and the log ratio are pulled up, towards a wide prior, where the
# evidence does not set them.
LEAN = (1, 1, 4)
# The evidence sees only the low orders. On random magnets, a prior that is this many times wider
# than it asks for covers the high ones too.
WIDER = 3


class MultipoleDraws(NamedTuple):
    """B_n and A_n as `values` (1 + draws, FITTED_ORDERS, 2) in T m, for the fit and the draws.

    `determined` (FITTED_ORDERS, 2) is false where the sigma is mostly the prior's.
    """

    values: Array
    determined: Mask


class WhitenedProblem(NamedTuple):
    """`matrix` c = `data` for the multipoles c, with independent errors of one.

    No pattern of the integrals was taken as better known than to `floor` (T m).
    """

    matrix: Array
    data: Array
    floor: float


@one_thread()
def fit_multipoles(offsets: ComplexArray, integrals: Integrals, floor: float) -> MultipoleDraws:
    """Fit  By + i Bx = sum (B_n + i A_n) offsets^(n - 1).

    Parameters
    ----------
    offsets : complex ndarray, shape (lines,)
        x + i y of each line, over the reference radius.
    integrals : Integrals
        By and Bx (lines, 2), integrated along each line (T m).
    floor : float
        The least sigma (T m) of any pattern of the integrals.
    """
    data = integrals.values.ravel()
    problem = _whitened(_multipole_matrix(offsets), data, integrals.covariance, floor)
    largest = np.max(abs(integrals.values) + PLAUSIBLE_SIGMAS * integrals.sigmas)
    widths = _prior_widths(problem, largest=max(largest, problem.floor))

    # In units of the prior's widths, the matrix U S V^T gives the posterior
    # mean = V S / (1 + S^2) U^T data  and  covariance = V (1 + S^2)^-1 V^T = factor^T factor.
    u, singular, vt = np.linalg.svd(problem.matrix * widths)
    precision = 1 + singular**2
    mean = vt.T @ (singular / precision * (problem.data @ u))
    factor = vt / np.sqrt(precision)[:, None]

    values = widths * exact_draws(mean, factor)
    determined = np.sum(factor**2, axis=0) < DETERMINED
    return MultipoleDraws(values.reshape(-1, FITTED_ORDERS, 2), determined.reshape(-1, 2))


def _multipole_matrix(offsets: ComplexArray) -> Array:
    """The real matrix from (B_1, A_1, B_2, ...) to (By, Bx) on one line after another."""
    powers = offsets[:, None] ** np.arange(FITTED_ORDERS)
    times_i = [[0, -1], [1, 0]]
    return np.kron(powers.real, np.eye(2)) + np.kron(powers.imag, times_i)


def _whitened(matrix: Array, data: Array, covariance: Array, floor: float) -> WhitenedProblem:
    """The problem reduced to a triangle, with `floor` doubled until the multipoles fit the data.

    So what no series follows, as on a path that ends within the field, counts as an error too.
    """
    variances, patterns = np.linalg.eigh(covariance)
    augmented = np.c_[matrix, data]
    floor = max(floor, ROUNDING * abs(data).max(), LEAST_FLOOR)
    while True:
        sigmas = np.sqrt(np.maximum(variances, floor**2))
        whitening = (patterns / sigmas).T
        triangle = np.asarray(np.linalg.qr(whitening @ augmented, mode="r"))
        chi_square = triangle[-1, -1] ** 2
        if chi_square <= len(data):
            return WhitenedProblem(triangle[:-1, :-1], triangle[:-1, -1], floor)
        floor *= 2


def exact_draws(mean: Array, factor: Array) -> Array:
    """The `mean`, and DRAWS random rows whose covariance about it is exactly factor^T factor."""
    normal = np.random.default_rng(0).normal(size=(DRAWS, len(factor)))
    orthonormal = np.linalg.qr(normal).Q
    return np.vstack([mean, mean + np.sqrt(DRAWS) * orthonormal @ factor])


def _prior_widths(problem: WhitenedProblem, largest: float) -> Array:
    """The prior's standard deviation (2 FITTED_ORDERS,) in T m of B_1, A_1, B_2, ...

    The main multipole m and the lower ones are free. The others fall as size ratio^(n - m - 1),
    with one size for those that its symmetry allows, n = 3 m, 5 m, ..., and one for the rest. The
    evidence sets the three numbers, and where it cannot, they lean to a wide prior. No order is
    taken to be below the floor, since the survey could not have shown that. `largest` (T m) is the
    largest of the integrals.
    """
    matrix, data, floor = problem
    index = np.arange(2 * FITTED_ORDERS)
    order = index // 2 + 1
    is_skew = index % 2

    low_multipoles = np.linalg.lstsq(matrix[:, : 2 * LOW_ORDERS], data)[0]
    main = abs(low_multipoles).argmax()
    main_order = order[main]
    is_allowed = (order % (2 * main_order) == main_order) & (is_skew == is_skew[main])
    free_width = FREE * max(largest, abs(low_multipoles[main]))

    def widths(logs: Array) -> Array:
        log_allowed_size, log_other_size, log_ratio = logs
        log_size = np.where(is_allowed, log_allowed_size, log_other_size)
        falling = np.exp(log_size + log_ratio * (order - main_order - 1))
        return np.where(order > main_order, np.hypot(falling, floor), free_width)

    def cost(logs: Array) -> float:
        return _minus_log_evidence(matrix * widths(logs), data) - float(logs @ LEAN)

    size_bounds = (np.log(min(floor, largest)), np.log(LARGEST_SIZE * largest))
    bounds = [size_bounds, size_bounds, LOG_RATIO_BOUNDS]
    start = np.array([np.log(largest), np.log(largest), LOG_RATIO_START])
    best = scipy.optimize.minimize(cost, start, method="SLSQP", bounds=bounds)
    return WIDER * widths(best.x)


def _minus_log_evidence(matrix: Array, data: Array) -> float:
    """-log p(data), but for a constant, if data = matrix c + e with standard normal c and e."""
    svd = np.linalg.svd(matrix)
    signal_variances = svd.S**2
    misfits = (data @ svd.U) ** 2 / (1 + signal_variances)
    return float(np.sum(misfits + np.log1p(signal_variances)) / 2)
