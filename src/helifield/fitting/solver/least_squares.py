"""Linear least squares by QR, which stays exact where terms are dependent to one part in 1e13."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from helifield.coordinates import Array, chunks
from helifield.posterior.frame import Frame
from helifield.terms.base import Positions, Terms, basis_of, turn_in_place

CHUNK_NUMBERS = 1_000_000

Track = Callable[[list[slice]], Iterable[slice]]


def along(fields: Array, directions: Array, frame: Frame, at: Positions) -> Array:
    """What is read (size, channels, n) of `fields` along the user's `directions` (channels, 3, n).

    `fields` (size, 3, n) has cylindrical components in `frame`, as terms give them.
    """
    local = turn_in_place(frame.rotation @ directions, at.phase.conj())
    if len(local) == 3 and np.abs(local - np.eye(3)[..., None]).max(initial=0) < 1e-14:
        return fields
    return np.einsum("kcn,tcn->tkn", local, fields)


def term_columns(terms: Sequence[Terms], frame: Frame, points: Array, directions: Array) -> Array:
    """What is read of each term at `points` (n, 3), shaped (size, channels, n)."""
    at = frame.positions(points)
    return along(basis_of(terms, at), directions, frame, at)


def compress(
    columns: Callable[[slice], Sequence[Array]],
    width: int,
    weights: Array,
    track: Track = iter,
    rough: bool = False,
) -> Array:
    """Reduce a weighted fit to the triangular factor R of its matrix, [terms | values].

    `columns` gives the matrix at a slice of the points, in blocks shaped (some, channels, points)
    that add up to `width`. `weights` is (channels, n). R keeps every sum of squares of the full
    problem. Time is linear in the points, and memory does not depend on them.

    A `rough` factor comes from the normal equations. It takes a third of the time, but is good to
    only about 3e-7 of the values.
    """
    triangle = np.zeros((width, width), order="F")
    for part in track(chunks(weights.shape[1], max(CHUNK_NUMBERS // (3 * width), 400))):
        rows, start = np.empty((width, *weights[:, part].shape)), 0
        for block in columns(part):
            np.multiply(block, weights[:, part], out=rows[start : (start := start + len(block))])
        rows = rows.reshape(width, -1).T
        if rough:
            triangle = blas.dsyrk(1.0, rows, 1.0, triangle, trans=1, overwrite_c=True)
        else:
            triangle = absorb(triangle, rows)
    if not rough:
        return triangle
    np.fill_diagonal(triangle, np.diag(triangle) * (1 + 1e-13) + 1e-300)
    factor, failed = lapack.dpotrf(triangle, overwrite_a=True)
    return compress(columns, width, weights, track) if failed else factor


def absorb(triangle: Array, rows: Array, triangular: bool = False) -> Array:
    """The triangular factor of `triangle` (p, p) with `rows` (k, p) below it. Overwrites both."""
    if not rows.size:
        return triangle
    block = min(16 if len(triangle) < 400 else 32, len(triangle))
    return lapack.dtpqrt(
        triangular * len(rows), block, triangle, rows, overwrite_a=True, overwrite_b=True
    )[0]


def damped(matrix: Array, ridge: Array, triangular: bool = False) -> Array:
    """The triangular factor of `matrix`, with its first len(ridge) columns' coefficients damped."""
    prior = np.zeros((matrix.shape[1],) * 2, order="F")
    np.fill_diagonal(prior[: len(ridge), : len(ridge)], ridge)
    return absorb(prior, np.array(matrix, order="F"), triangular)


def thinned(triangle: Array, keep: NDArray[np.bool_]) -> Array:
    """The triangular factor of the columns to `keep`. Their own rows already form a triangle."""
    columns = triangle.T[keep]
    return absorb(columns.compress(keep, axis=1).T, columns.compress(~keep, axis=1).T)


def gram_of(triangle: Array) -> Array:
    """The upper half of R^T R. LAPACK multiplies only lower triangles in this order."""
    return np.asfortranarray(lapack.dlauum(triangle[::-1, ::-1], lower=True)[0][::-1, ::-1])


def damped_quickly(gram: Array, scales: Array, rough: bool) -> Array | None:
    """As `damped`, with a ridge of one, for a matrix M diag(scales) of which `gram` is M^T M.

    Cholesky's method takes a quarter of the time, but squares the condition. So this gives None if
    any column depends on those before it so closely that fewer than six digits would be left. A
    `rough` M has come from the normal equations, and has no more digits to lose.
    """
    matrix = gram * scales
    matrix *= scales[:, None]
    diagonal = matrix.diagonal() + 1
    diagonal[-1] *= 2  # The last pivot, the residual, is not wanted and must not fail.
    np.fill_diagonal(matrix, diagonal)
    factor, failed = lapack.dpotrf(matrix, overwrite_a=True)
    loses = not rough and (factor.diagonal() ** 2 < 1e-10 * diagonal).any()
    return None if failed or loses else factor


def inverse(triangle: Array) -> Array:
    """The inverse S of a triangular factor. S S^T is the coefficients' covariance at unit noise."""
    return lapack.dtrtri(triangle)[0]
