"""Linear least squares by QR, which stays exact where terms are dependent to one part in 1e13.

The triangular factor of a matrix M is the upper triangle R with  R^T R = M^T M.  It has one row for
each column of M, and gives the same sums of squares:  |R x| = |M x|  for every x.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from helifield.coordinates import Array, Mask, chunks
from helifield.posterior.frame import Frame
from helifield.terms.base import TINY, Positions, Terms, basis_of, turn_in_place

# The entries of the matrix that are held at once, which bounds the memory: these take 8 MB.
CHUNK_NUMBERS = 1_000_000
# With fewer points in a chunk, the time would go into updating the triangle so often.
MIN_CHUNK_POINTS = 400
# Unit vectors that differ by less than this are the same but for rounding.
SAME_DIRECTION = 1e-14
# The diagonal of the normal equations is raised by this fraction, so that rounding does not make
# them indefinite. Its square root, 3e-7, is the precision that is left.
DIAGONAL_LIFT = 1e-13
# A squared pivot below this fraction of its diagonal entry has lost ten of its sixteen digits.
MIN_PIVOT_FRACTION = 1e-10
# LAPACK's QR works on panels of so many columns. Wider ones pay only for a large triangle.
NARROW_PANEL = 16
WIDE_PANEL = 32
LARGE_TRIANGLE = 400

# Goes through the chunks of a pass, and may show its progress.
Track = Callable[[list[slice]], Iterable[slice]]


def along(fields: Array, directions: Array, frame: Frame, at: Positions) -> Array:
    """The components (terms, channels, n) of some fields along the directions that are read.

    Parameters
    ----------
    fields
        Shaped (terms, 3, n), with cylindrical components in `frame`, as terms give them.
    directions
        The vectors (channels, 3, n), in the user's Cartesian axes.
    frame, at
        The terms' frame, and the n positions in it.
    """
    cylindrical = turn_in_place(frame.rotation @ directions, at.phase.conj())
    if len(cylindrical) == 3:
        # Probes often read just the cylindrical components, and then nothing needs computing.
        departure = np.abs(cylindrical - np.eye(3)[..., None])
        if departure.max(initial=0) < SAME_DIRECTION:
            return fields
    return np.einsum("kcn,tcn->tkn", cylindrical, fields)


def term_columns(terms: Sequence[Terms], frame: Frame, points: Array, directions: Array) -> Array:
    """Each term's field (terms, channels, n) at `points` (n, 3), `along` some `directions`."""
    at = frame.positions(points)
    return along(basis_of(terms, at), directions, frame, at)


def compress(
    columns: Callable[[slice], Sequence[Array]],
    width: int,
    weights: Array,
    track: Track = iter,
    rough: bool = False,
) -> Array:
    """The triangular factor (width, width) of a fit's weighted matrix, [terms | values].

    The matrix is made a chunk of points at a time. So the time is linear in the points, and the
    memory does not depend on them.

    Parameters
    ----------
    columns
        Gives the matrix at a slice of the points, as arrays shaped (columns, channels, points).
    width
        The number of columns in all those arrays together.
    weights
        The weight of each reading, shaped (channels, n).
    track
        Shows the progress through the chunks.
    rough
        Use the normal equations. They take a third of the time, but are good to only about 3e-7
        of the values. If they fail, QR is used after all.
    """
    n_points = weights.shape[1]
    points_per_chunk = max(CHUNK_NUMBERS // (3 * width), MIN_CHUNK_POINTS)
    parts = chunks(n_points, points_per_chunk)

    if rough:
        gram = np.zeros((width, width), order="F")
        for part in track(parts):
            rows = _weighted_rows(columns(part), width, weights[:, part])
            gram = blas.dsyrk(1.0, rows, 1.0, gram, trans=1, overwrite_c=True)
        np.fill_diagonal(gram, np.diag(gram) * (1 + DIAGONAL_LIFT) + TINY)
        factor, failed = lapack.dpotrf(gram, overwrite_a=True)
        if not failed:
            return factor

    triangle = np.zeros((width, width), order="F")
    for part in track(parts):
        rows = _weighted_rows(columns(part), width, weights[:, part])
        triangle = absorb(triangle, rows)
    return triangle


def _weighted_rows(pieces: Sequence[Array], width: int, weights: Array) -> Array:
    """The matrix (readings, width) of one chunk, in the column-major order that LAPACK wants."""
    weighted = np.empty((width, *weights.shape))
    start = 0
    for piece in pieces:
        stop = start + len(piece)
        np.multiply(piece, weights, out=weighted[start:stop])
        start = stop
    return weighted.reshape(width, -1).T


def absorb(triangle: Array, rows: Array, triangular: bool = False) -> Array:
    """The triangular factor of `triangle` (p, p) with `rows` (k, p) below it. Overwrites both.

    It is quicker if the rows are known to be upper `triangular` too.
    """
    if not rows.size:
        return triangle
    width = len(triangle)
    panel = NARROW_PANEL if width < LARGE_TRIANGLE else WIDE_PANEL
    triangular_rows = len(rows) if triangular else 0
    return lapack.dtpqrt(
        triangular_rows, min(panel, width), triangle, rows, overwrite_a=True, overwrite_b=True
    )[0]


def damped(matrix: Array, ridge: Array, triangular: bool = False) -> Array:
    """The triangular factor R of a ridge regression:  R^T R = M^T M + diag(ridge^2).

    The `ridge` applies to the first len(ridge) columns of the `matrix` M, and is zero for the rest.
    It is quicker if M is known to be upper `triangular`.
    """
    width = matrix.shape[1]
    n_damped = len(ridge)
    diagonal = np.zeros((width, width), order="F")
    np.fill_diagonal(diagonal[:n_damped, :n_damped], ridge)
    return absorb(diagonal, np.array(matrix, order="F"), triangular)


def factor_of_columns(triangle: Array, keep: Mask) -> Array:
    """The triangular factor of only those columns of a `triangle` that `keep` marks."""
    columns = triangle.T[keep]
    # The kept columns' own rows already form a triangle, so only the others need absorbing.
    own_rows = columns.compress(keep, axis=1).T
    other_rows = columns.compress(~keep, axis=1).T
    return absorb(own_rows, other_rows)


def gram_of(triangle: Array) -> Array:
    """The upper half of the Gram matrix R^T R, for an upper `triangle` R."""
    # LAPACK multiplies only lower triangles in this order, and reversing both axes makes one.
    reversed_gram = lapack.dlauum(triangle[::-1, ::-1], lower=True)[0]
    return np.asfortranarray(reversed_gram[::-1, ::-1])


def damped_by_cholesky(gram: Array, scales: Array, rough: bool) -> Array | None:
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
    if failed:
        return None
    imprecise = factor.diagonal() ** 2 < MIN_PIVOT_FRACTION * diagonal
    if imprecise.any() and not rough:
        return None
    return factor


def inverse(triangle: Array) -> Array:
    """The inverse S of a triangular factor. S S^T is the coefficients' covariance at unit noise."""
    return lapack.dtrtri(triangle)[0]
