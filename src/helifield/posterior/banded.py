"""The covariance of many local terms, kept as the banded Cholesky factor of its inverse.

With the precision U^T U, the coefficients scatter by U^-1 w for independent unit normals w. A
quantity l . c that is linear in them has the variance |U^-T l|^2.

U has `width` diagonals above its main one, and its size is a multiple of that. Cut into squares
of that width, it has an upper triangle D_k on the diagonal, and a lower triangle E_k beside it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from helifield.coordinates import Array, chunks
from helifield.terms.planar import PlanarSplines

# LAPACK's QR factorisation takes so many columns at a time.
QR_BLOCK = 32
# Variances are found for so many points and directions at a time, which bounds the memory.
CHUNK_ROWS = 2000
# For fewer of them than this fraction of the width, a whole substitution is the quicker way.
FEW_ROWS = 0.5


def square_of(band: Array, row: int, column: int) -> Array:
    """A view of the square (width, width) of a banded matrix that starts at `row` and `column`.

    The `band` (width + 1, size) is in LAPACK's upper storage and in Fortran's order. Whatever of
    the square lies outside the band holds other entries, and must be ignored.
    """
    width = len(band) - 1
    start = width + row + column * width
    return band.ravel(order="F")[start : start + width**2].reshape((width, width), order="F")


@dataclass(frozen=True, eq=False)
class BandedFactor:
    """U, as a `band` (width + 1, size) in LAPACK's upper storage and in Fortran's order."""

    band: Array

    @property
    def width(self) -> int:
        return len(self.band) - 1

    @property
    def size(self) -> int:
        return self.band.shape[1]

    @property
    def starts(self) -> range:
        """The first row of each square."""
        return range(0, self.size, self.width)

    def diagonal(self, start: int) -> Array:
        """D_k, in the upper triangle."""
        return square_of(self.band, start, start)

    def beside(self, start: int) -> Array:
        """E_k, in the lower triangle."""
        return square_of(self.band, start, start + self.width)

    def whitened(self, columns: Array) -> Array:
        """U^-T `columns` (size, k), by forward substitution."""
        result = np.empty(columns.shape)
        carried: Array | float = 0.0
        # The transposes are in Fortran's order, which saves BLAS a copy.
        for start in self.starts if columns.size else []:
            own = slice(start, start + self.width)
            solved = blas.dtrsm(1.0, self.diagonal(start), columns[own].T - carried, side=1)
            result[own] = solved.T
            if own.stop < self.size:
                carried = blas.dtrmm(1.0, self.beside(start), solved, side=1, lower=1)
        return result

    def coloured(self, columns: Array) -> Array:
        """U^-1 `columns` (size, k), by back substitution."""
        result = np.empty(columns.shape)
        carried: Array | float = 0.0
        for start in reversed(self.starts) if columns.size else []:
            own = slice(start, start + self.width)
            left = columns[own].T - carried
            solved = blas.dtrsm(1.0, self.diagonal(start), left, side=1, trans_a=1)
            result[own] = solved.T
            if start:
                before = self.beside(start - self.width)
                carried = blas.dtrmm(1.0, before, solved, side=1, lower=1, trans_a=1)
        return result

    def variances(self, start: int, spread: Array) -> Array:
        """The variance (n,) of each row of `spread` (n, 2 width) times the terms from `start` on.

        A row spans the squares k and k + 1, as (a, b). With v = D_k^-T a, the variance is
        |v|^2 + |L_(k + 1)^T (b - E_k^T v)|^2. So its cost does not depend on the size.
        """
        own = blas.dtrsm(1.0, self.diagonal(start), spread[:, : self.width], side=1)
        variances = np.einsum("ij,ij->i", own, own)
        if start + self.width < self.size:
            rest = spread[:, self.width :] - blas.dtrmm(
                1.0, self.beside(start), own, side=1, lower=1
            )
            rest = rest @ self._marginal_factors[start + self.width]
            variances += np.einsum("ij,ij->i", rest, rest)
        return variances

    @property
    def has_marginal_factors(self) -> bool:
        return "_marginal_factors" in vars(self)

    @cached_property
    def _marginal_factors(self) -> dict[int, Array]:
        """For the start of each square, a factor L_k of its covariance L_k L_k^T.

        From the last square backwards, that is  D_k^-1 (1 + E_k L_(k + 1) (...)^T) D_k^-T.  It is
        kept as a factor, since the covariance itself would lose half the digits.
        """
        factors: dict[int, Array] = {}
        for start in reversed(self.starts[1:]):
            inner = np.eye(self.width, order="F")
            if start + self.width in factors:
                # The triangle R with R^T R = 1 + (E L) (E L)^T
                carried = blas.dtrmm(1.0, self.beside(start), factors[start + self.width], lower=1)
                block = min(QR_BLOCK, self.width)
                inner = lapack.dtpqrt(0, block, inner, carried.T, overwrite_a=True)[0]
            factors[start] = blas.dtrsm(1.0, self.diagonal(start), inner.T)
        return factors


class BandedCovariance(NamedTuple):
    """The covariance  scale^2 (U^T U)^-1  of the coefficients of one of a model's families.

    It adds to that of the model's `covariance_root`. `family` is the place among the model's terms.
    """

    family: int
    factor: BandedFactor
    scale: float

    def variances(self, terms: PlanarSplines, points: Array, directions: Array) -> Array:
        """The variance (n,) in T^2 of the field along `directions` (n, 3) at `points` (n, 3).

        Both are in the frame of the `terms`.
        """
        width = self.factor.width
        variances = np.zeros(len(points))
        seen = np.flatnonzero(terms.is_seen(points, directions))
        first = terms.first_terms(points)
        if len(seen) < FEW_ROWS * width and not self.factor.has_marginal_factors:
            whole = np.zeros((len(seen), terms.size))
            columns = first[seen, None] + np.arange(width)
            np.put_along_axis(whole, columns, terms.rows(points[seen], directions[seen]), axis=1)
            variances[seen] = np.sum(self.factor.whitened(whole.T) ** 2, axis=0)
            return self.scale**2 * variances
        for start in np.unique(first[seen] // width) * width:
            in_square = seen[first[seen] // width * width == start]
            for chunk in chunks(len(in_square), CHUNK_ROWS):
                own = in_square[chunk]
                spread = np.zeros((len(own), 2 * width), order="F")
                columns = (first[own] - start)[:, None] + np.arange(width)
                np.put_along_axis(spread, columns, terms.rows(points[own], directions[own]), axis=1)
                variances[own] = self.factor.variances(start, spread)
        return self.scale**2 * variances

    def __reduce__(self) -> tuple:
        """Pickle the band alone. What the factor has cached is as large, and can be built again."""
        return BandedCovariance, (self.family, BandedFactor(self.factor.band), self.scale)
