"""Least squares for local terms, whose normal equations are banded, with other columns beside them.

Let A hold the weighted columns of the local terms, with the prior precision L, and let G be the
*border*: all other columns, and last the readings. With  U^T U = A^T A + noise^2 L  and
W = U^-T A^T G,  the local terms can be marginalised out:

    chi-square = |G g|^2 - |W g|^2        local coefficients = -U^-1 W g

for any g whose last entry is -1. What is left is a small dense problem, which the fit solves as it
does a volume's. Time and memory grow in proportion to the number of local terms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from helifield.coordinates import Array, Indices, Mask, chunks
from helifield.errors import InputError
from helifield.fitting.solver.least_squares import Track
from helifield.posterior.banded import BandedFactor, square_of
from helifield.terms.planar import PlanarSplines

# The border is built for so many points at a time.
CHUNK_POINTS = 4000
# Rounding leaves the normal equations indefinite by about this fraction of their diagonal.
ROUNDING = 3e-15

# The prior is tuned against simulated surveys, which together have about so many terms. That makes
# the count of well-determined parameters good to a few percent. There are from 4 to 64 surveys.
SIMULATED_TERMS = 100_000
SIMULATIONS = (4, 64)


class ReadingRows(NamedTuple):
    """Some readings: their `points` (k, 3), weighted `directions` (k, 3) and `border` in blocks.

    A reading is `noisy` (k,) unless it is exactly zero by a symmetry, or does not count.
    """

    points: Array
    directions: Array
    border: Sequence[Array | sparse.csr_array]
    noisy: Mask


@dataclass
class NormalEquations:
    """Those of the readings that one family of `terms` has a field in.

    Attributes
    ----------
    gram
        A^T A, in LAPACK's upper storage.
    cross, border
        G^T A and G^T G.
    simulated
        Each row is e^T A, for random readings e of unit variance.
    count
        The number of readings that carry noise.
    """

    terms: PlanarSplines
    gram: Array
    cross: Array
    border: Array
    simulated: Array
    count: int = 0

    @classmethod
    def empty(cls, terms: PlanarSplines, border_width: int) -> Self:
        simulations = int(np.clip(SIMULATED_TERMS // terms.size, *SIMULATIONS))
        return cls(
            terms,
            gram=np.zeros((terms.window + 1, terms.size), order="F"),
            cross=np.zeros((border_width, terms.size)),
            border=np.zeros((border_width, border_width)),
            simulated=np.zeros((simulations, terms.size)),
        )

    def add(self, rows: ReadingRows, border: sparse.csr_array, random: np.random.Generator) -> None:
        """Take in the `rows`, whose blocks are joined in `border`."""
        from helifield.terms.planar_kernels import add_products  # numba is slow to load

        terms = self.terms
        seen = np.flatnonzero(terms.is_seen(rows.points, rows.directions))
        seen = seen[np.argsort(terms.first_terms(rows.points[seen]), kind="stable")]
        border = border[seen]
        starts = border.indptr.astype(np.intp)
        columns = border.indices.astype(np.intp)
        noise = random.normal(size=(len(seen), len(self.simulated)))
        self.border += (border.T @ border).toarray()
        self.count += int(rows.noisy[seen].sum())
        for first, own, local in terms.windows(rows.points[seen], rows.directions[seen]):
            # Only the square's upper triangle is touched. The rest lies outside the band.
            square = square_of(self.gram, first, first)
            blas.dsyrk(1.0, local.T, beta=1.0, c=square, overwrite_c=True)
            window = slice(first, first + terms.window)
            add_products(starts[own[0] :], columns, border.data, local, first, self.cross)
            self.simulated[:, window] += noise[own].T @ local


def normal_equations(
    families: Sequence[PlanarSplines],
    rows_at: Callable[[Indices], ReadingRows],
    order: Indices,
    combinations: Array,
    track: Track = iter,
) -> list[NormalEquations]:
    """Those of each family, for the points that `order` lists along z. No two share a reading.

    The border G is that of the rows, times the `combinations`.
    """
    every = [NormalEquations.empty(terms, len(combinations)) for terms in families]
    random = np.random.default_rng(1)  # The prior's draws have the seed 0.
    for chunk in track(chunks(len(order), CHUNK_POINTS)):
        rows = rows_at(order[chunk])
        border = sparse.hstack([sparse.csr_array(block) for block in rows.border], format="csr")
        for equations in every:
            equations.add(rows, border, random)
    for equations in every:
        equations.cross = combinations.T @ equations.cross
        equations.border = combinations.T @ equations.border @ combinations
    return every


def factorised(band: Array) -> BandedFactor:
    """The Cholesky factor of a band in LAPACK's upper storage. It takes the band's place."""
    band[-1] *= 1 + ROUNDING
    factor, failed = lapack.dpbtrf(band, overwrite_ab=True)
    if failed:
        raise InputError(
            "Splines cannot follow this field, whose range is too wide for their arithmetic. If "
            "the survey reaches into a coil or iron, leave that out with --r-max, --z-min or "
            "--z-max."
        )
    return BandedFactor(factor)


def triangle_of(gram: Array, sizes: Array) -> Array:
    """A triangle R with R^T R = `gram`, which rounding may have left a little indefinite.

    `sizes` are the norms of the columns before any were marginalised out, which set the rounding.
    """
    sizes = np.where(sizes > 0, sizes, 1.0)
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    factor = np.sqrt(np.maximum(values, ROUNDING))[:, None] * vectors.T * sizes
    return np.asfortranarray(np.linalg.qr(factor, mode="r"))
