"""Linear least squares by QR. Normal equations would square a condition number of up to 1e13."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from scipy.linalg import lapack, solve_triangular
from threadpoolctl import ThreadpoolController

from helifield.coordinates import Array, chunks
from helifield.fitting.readings import Readings

# Relative to a term's own size: the least damping, which only settles what rounding leaves open.
ROUNDING_RIDGE = 1e-14
CHUNK_NUMBERS = 1_000_000


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread. More gain little on small blocks, and crawl on a busy machine."""
    with _pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def absorb(triangle: Array, rows: Array) -> Array:
    """The triangular factor of `triangle` (p, p) with `rows` (k, p) below it. Overwrites both."""
    if not rows.size:
        return triangle
    block = min(16 if len(triangle) < 400 else 32, len(triangle))
    return lapack.dtpqrt(0, block, triangle, rows, overwrite_a=True, overwrite_b=True)[0]


def compress(
    design: Callable[[slice], Array],
    size: int,
    readings: Readings,
    track: Callable[[list[slice]], Iterable[slice]] = iter,
) -> Array:
    """Reduce a weighted fit to the triangular factor R of the matrix [terms | sets of values].

    `design` gives the `size` terms at a slice of the points, shaped (size, 3, points). R keeps
    every sum of squares of the full problem, so any choice among the terms can be fitted from R
    alone. Time is linear in the points, and memory does not depend on them.
    """
    width = size + len(readings.values)
    triangle = np.zeros((width, width), order="F")
    for part in track(chunks(len(readings.at), max(CHUNK_NUMBERS // (3 * width), 400))):
        weights = readings.weights[:, part]
        block = np.empty((width, *weights.shape))
        np.multiply(design(part), weights, out=block[:size])
        np.multiply(readings.values[..., part], weights, out=block[size:])
        measured = weights.any(axis=1)
        rows = block if measured.all() else block[:, measured]
        triangle = absorb(triangle, rows.reshape(width, -1).T)
    return triangle


def damped(matrix: Array, ridge: Array) -> Array:
    """The triangular factor of `matrix`, with its first len(ridge) columns' coefficients damped."""
    prior = np.zeros((matrix.shape[1],) * 2, order="F")
    np.fill_diagonal(prior[: len(ridge), : len(ridge)], ridge)
    return absorb(prior, np.array(matrix, order="F"))


def rounding_ridge(terms: Array) -> Array:
    """The least damping for the columns `terms`; those that are only rounding are held at zero."""
    norms = np.linalg.norm(terms, axis=0)
    largest = norms.max() or 1.0
    return np.where(norms > 1e-12 * largest, ROUNDING_RIDGE * norms, largest)


def solve(triangle: Array, size: int) -> tuple[Array, Array]:
    """Coefficients (size, sets) and chi-squares (sets,) from the factor of [terms | values]."""
    coefficients = solve_triangular(triangle[:size, :size], triangle[:size, size:])
    return coefficients, np.sum(triangle[size:, size:] ** 2, axis=0)


def inverse(triangle: Array) -> Array:
    """The inverse S of a triangular factor. S S^T is the coefficients' covariance at unit noise."""
    return solve_triangular(triangle, np.eye(len(triangle)))


def noise_scale(chi_square: float, parameters: int, readings: Readings) -> float:
    """The noise of a weighted reading, as the residuals show it; stated sigmas are never shrunk."""
    scatter = float(np.sqrt(chi_square / max(readings.count - parameters, 1)))
    return max(scatter, 1.0) if readings.weighted else scatter
