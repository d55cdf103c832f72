"""The field in a magnet's gap: splines along the gap and waves across it, continued off its plane.

The gap's middle plane is y = 0, and z runs along it. On that plane a term is X(x) S(z), where X is
cos(k x) or sin(k x), and S is a B-spline. Laplace's equation carries it off the plane:

    even potential = X cosh(y K) S              with K^2 = k^2 - d^2/dz^2
    odd potential  = X sinh(y K) S / K

The odd potential has By = X S on the plane, and no other component. The even one gives Bx and Bz
there. Both are power series in d^2/dz^2, which end because a spline is made of polynomials:

    potential = X sum over j of (-1)^j T_n(k, y) S^(2j)(z),    n = 2 j (even) or 2 j + 1 (odd)
    T_n(k, y) = y^n / n!  0F1(; ceil(n / 2) + 1/2; k^2 y^2 / 4)

So the field is exactly current-free between two knots. Across a knot it has a step that grows as
y^degree, and which is as small as the error of the spline's highest derivative.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from math import comb, factorial
from typing import TYPE_CHECKING

import numpy as np

from helifield.coordinates import Array, Indices, Mask, chunks
from helifield.terms.base import PointField, Positions, Terms, turn_in_place

if TYPE_CHECKING:
    from helifield.terms.planar_kernels import Layout

# Rows are made so many numbers at a time, so that they stay in the processor's cache.
CHUNK_NUMBERS = 500_000


@dataclass(frozen=True)
class PlanarSplines(Terms, name="planar splines"):
    """A term for each of `splines` B-splines in z and each of the `modes`, which vary fastest.

    Attributes
    ----------
    modes : tuple of (turns, sine, odd)
        The wave X makes so many `turns` in the `period` (m), about x = `center[0]`. It is a sine or
        a cosine, and its potential is odd or even about the plane y = `center[1]`. The turns rise
        from mode to mode.
    degree : int
        That of the splines. It is odd.
    start, step : float
        The first knot that has a whole set of splines, and the distance between knots (m). An even
        potential is multiplied by `step`, so that all coefficients are in T.
    """

    modes: tuple[tuple[int, int, int], ...]
    period: float
    center: tuple[float, float]
    degree: int
    start: float
    step: float
    splines: int

    is_local = True
    # A height, in steps, or a squared direction cosine below this is rounding.
    ROUNDING = 1e-12

    @property
    def size(self) -> int:
        return self.splines * len(self.modes)

    @property
    def window(self) -> int:
        """How many terms have a field at any one point. They follow each other."""
        return (self.degree + 1) * len(self.modes)

    @property
    def wavenumbers(self) -> Array:
        """k (1/m) of each mode."""
        return 2 * np.pi / self.period * np.array(self.modes)[:, 0]

    def first_terms(self, points: Array) -> Indices:
        """Where the `window` of each of the points (n, 3) begins."""
        interval = np.floor((points[:, 2] - self.start) / self.step)
        return np.clip(interval, 0, self.splines - self.degree - 1).astype(np.intp) * len(
            self.modes
        )

    def is_seen(self, points: Array, directions: Array) -> Mask:
        """Where (n,) the `rows` are not zero. On the plane, a potential lacks some components."""
        across = directions[:, 1] ** 2
        within = directions[:, 0] ** 2 + directions[:, 2] ** 2
        parities = {odd for _, _, odd in self.modes}
        on_plane = across * (1 in parities) + within * (0 in parities)
        is_off_plane = np.abs(points[:, 1] - self.center[1]) > self.ROUNDING * self.step
        whole = across + within
        return np.where(is_off_plane, whole, on_plane) > self.ROUNDING * whole

    def rows(self, points: Array, directions: Array) -> Array:
        """The field of each term in a point's window, times a vector: (n, window).

        `points` (m) and `directions` are Cartesian, and shaped (n, 3).
        """
        from helifield.terms.planar_kernels import fill_rows  # numba is slow to load

        rows = np.empty((len(points), self.window))
        fill_rows(*self._layout, _contiguous(points), _contiguous(directions), rows)
        return rows

    def windows(self, points: Array, directions: Array) -> Iterator[tuple[int, Indices, Array]]:
        """For each window in turn: its first term, the points that have it, and their `rows`."""
        first = self.first_terms(points)
        order = np.argsort(first, kind="stable")
        for part in chunks(len(points), max(CHUNK_NUMBERS // self.window, 1)):
            some = order[part]
            rows = self.rows(points[some], directions[some])
            edges = [0, *(np.flatnonzero(np.diff(first[some])) + 1), len(some)]
            for low, high in pairwise(edges):
                yield first[some[low]], some[low:high], rows[low:high]

    def field(self, coefficients: Array, at: Positions) -> Array:
        from helifield.terms.planar_kernels import fill_field  # as in `rows`

        field = np.empty((len(at), 3))
        fill_field(*self._layout, _contiguous(coefficients), at.xyz(), field)
        return turn_in_place(field.T, at.phase.conj())

    def fields(self, rows: Array, at: Positions) -> Array:
        points = np.repeat(at.xyz(), 3, axis=0)
        axes = np.tile(np.eye(3), (len(at), 1))
        fields = np.empty((len(points), len(rows)))
        for first, own, local in self.windows(points, axes):
            fields[own] = local @ rows[:, first : first + self.window].T
        return turn_in_place(fields.reshape(len(at), 3, len(rows)).T, at.phase.conj())

    def basis(self, at: Positions) -> Array:
        return self.fields(np.eye(self.size), at)

    def at_point(self, coefficients: Array) -> PointField:
        from helifield.terms.planar_kernels import sum_at_point  # as in `rows`

        layout = self._layout
        values = _contiguous(coefficients)
        return lambda x, y, z: sum_at_point(*layout, values, x, y, z)

    def describe(self) -> str:
        parities = {odd for _, _, odd in self.modes}
        part = "" if len(parities) > 1 else " across it" if 1 in parities else " within it"
        return f"splines on a plane, for the field{part}, with knots {self.step:.3g} m apart"

    @cached_property
    def _layout(self) -> "Layout":
        lengths = np.array([self.period, *self.center, self.start, self.step])
        return np.array(self.modes), lengths, self.splines, spline_derivatives(self.degree)


@cache
def spline_derivatives(degree: int) -> Array:
    """Entry [d, s, q] is the factor of u^q in derivative d of spline s, for u from 0 to 1.

    The splines are the degree + 1 that are not zero between two knots, which lie one apart. The one
    that starts at 0 is  sum over knots i <= u of (-1)^i C(degree + 1, i) (u - i)^degree / degree!.
    """
    table = np.zeros((degree + 1,) * 3)
    for derivative, spline, power in np.ndindex(table.shape):
        left = degree - derivative - power
        if left >= 0:
            piece = degree - spline
            signed = (
                (-1) ** i * comb(degree + 1, i) * (piece - i) ** left for i in range(piece + 1)
            )
            table[derivative, spline, power] = sum(signed) / (factorial(left) * factorial(power))
    return table


def _contiguous(values: Array) -> Array:
    """The one kind of array that the kernels are compiled for."""
    return np.require(values, float, ["C", "W"])
