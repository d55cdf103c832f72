"""Solid harmonics: the polynomial solutions of Laplace's equation, the uniform field among them."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import eval_gegenbauer

from helifield.coordinates import Array, Indices
from helifield.terms.base import (
    OFF_AXIS,
    TINY,
    ComplexArray,
    PointField,
    Positions,
    Terms,
    azimuthal_waves,
    powers,
    turn_in_place,
)
from helifield.terms.exponentials import merged

# The rows are d/dx, d/dy and d/dz, in terms of d/dz, D / 2 and D* / 2, where D = d/dx + i d/dy.
_CARTESIAN_PARTS = np.array([[0, 1, 1], [0, -1j, 1j], [1, 0, 0]])


@dataclass(frozen=True)
class SolidHarmonics(Terms, name="solid_harmonics"):
    """The gradients of  r^n q_j(r, z) [cos(n theta) or sin(n theta)].

    q_j is the polynomial of degree j that makes this harmonic and equals z^j on the axis. Order n
    has the first counts[n] degrees, from j = 1 for n = 0 and from j = 0 otherwise, so counts (1,)
    is the paper's constant Bz and (1, 1) any uniform field. Lengths are measured from z = `center`
    (m) in units of `scale` (m). If `kept` lists any terms by their place, there are no others.

    They need few terms where all conductors that matter are far from the survey. They are not for
    a survey that is long beside the distance to a coil's end: the series then stops converging.
    """

    counts: tuple[int, ...]
    center: float = 0.0
    scale: float = 1.0
    kept: tuple[int, ...] = ()

    @classmethod
    def of(cls, modes: Indices, center: float, scale: float) -> Self:
        """The terms whose rows of `modes` are (j, n, 1 for a sine), sorted by n, j and sine."""
        j, n, sine = modes.T
        counts = np.zeros(n.max() + 1, dtype=int)
        np.maximum.at(counts, n, j + (n > 0))
        # Order 0 has one term for each degree, and every other order has two.
        degrees_before = np.cumsum(counts) - counts
        order_starts = 2 * degrees_before - counts[0]
        kept = np.where(n > 0, order_starts[n] + 2 * j + sine, j - 1)
        return cls(tuple(counts.tolist()), center, scale, tuple(kept.tolist()))

    @property
    def size(self) -> int:
        if self.kept:
            return len(self.kept)
        return 2 * sum(self.counts) - self.counts[0]

    def basis(self, at: Positions) -> Array:
        # With V(n, j) = r^n q_j:
        #   dV/dr = n V / r - j (j - 1) / (2n + 2) V(n + 1, j - 2)
        #   dV/dz = j V(n, j - 1)
        n, j, sine = self._modes
        r = np.maximum(at.r / self.scale, OFF_AXIS)
        table = self._table(r, at)
        waves, wave_slopes = azimuthal_waves(at.phase, n.max())
        wave_row = 2 * n + sine
        wave = waves[wave_row]
        fields = np.empty((self.size, 3, len(at)))

        # One array holds n V / r, then dV/dr, then dV/dz, since it is large.
        factor = table[self._row(n, j)] * np.outer(n, 1 / r)
        np.multiply(factor, wave_slopes[wave_row], out=fields[:, 1])
        factor -= table[self._row(n + 1, j - 2)] * _radial_slope_factor(n, j)[:, None]
        np.multiply(factor, wave, out=fields[:, 0])
        np.multiply(table[self._row(n, j - 1)], j[:, None], out=factor)
        np.multiply(factor, wave, out=fields[:, 2])
        return fields

    def field(self, coefficients: Array, at: Positions) -> Array:
        (n, j), weights = self._gradient_harmonics(coefficients)
        table = self._table(at.r * at.phase / self.scale, at)
        row_weights = np.zeros((len(table), 3), complex)
        np.add.at(row_weights, self._row(n, j), weights.T)
        cartesian = (row_weights.T @ table).real
        return turn_in_place(cartesian, at.phase.conj())

    def at_point(self, coefficients: Array) -> PointField:
        (n, j), weights = merged(*self._gradient_harmonics(coefficients))
        # q_j = rho^j C_j(z / rho) / C_j(1), with the Gegenbauer polynomials of index n + 1/2.
        index = n + 0.5
        weights /= eval_gegenbauer(j, index, 1.0)

        def field(x: float, y: float, z: float) -> Array:
            across = complex(x, y) / self.scale
            along = (z - self.center) / self.scale
            rho = math.hypot(abs(across), along) or TINY
            q = rho**j * eval_gegenbauer(j, index, along / rho)
            return (weights @ (across**n * q)).real

        return field

    def describe(self) -> str:
        if self.counts == (1,):
            return "uniform Bz"
        return f"solid harmonics to order n = {len(self.counts) - 1}"

    @cached_property
    def _modes(self) -> Indices:
        """Rows of n, j and 1 for a sine, shaped (3, size)."""
        axisymmetric = [(0, j, 0) for j in range(1, self.counts[0] + 1)]
        others = [
            (n, j, sine)
            for n, count in enumerate(self.counts[1:], start=1)
            for j in range(count)
            for sine in (0, 1)
        ]
        modes = np.array(axisymmetric + others)
        if self.kept:
            modes = modes[list(self.kept)]
        return modes.T

    def _gradient_harmonics(self, coefficients: Array) -> tuple[Array, ComplexArray]:
        """The (n, j) and the weights (3, k) that give Bx, By and Bz as Re sum of weight H(n, j).

        The slopes of H(n, j) = (x + i y)^n q_j are such harmonics too. With D = d/dx + i d/dy:

            dH/dz = j H(n, j - 1)
            D H = -j (j - 1) / (2n + 2) H(n + 1, j - 2)
            D* H = 2n H(n - 1, j), or for n = 0 the conjugate of D H, which doubles its real part

        and then  d/dx = (D + D*) / 2  and  d/dy = -i (D - D*) / 2.
        """
        n, j, sine = self._modes
        amplitudes = coefficients * (-1j) ** sine
        raising = -_radial_slope_factor(n, j) * np.where(n, 0.5, 1)
        # Each of these has three parts: those of dH/dz, of D H and of D* H.
        harmonics = np.hstack([[n, j - 1], [n + 1, j - 2], [n - 1, j]])
        factors = np.hstack([j, raising, n]) * np.tile(amplitudes, 3)
        weights = factors * np.repeat(_CARTESIAN_PARTS, self.size, axis=1)
        exists = harmonics.min(axis=0) >= 0
        return harmonics[:, exists], weights[:, exists]

    @cached_property
    def _starts(self) -> Indices:
        """Where each degree j starts in `_table`, with all the orders that its slopes need."""
        n, j = self._modes[:2]
        order_counts = np.zeros(j.max() + 1, dtype=np.intp)
        np.maximum.at(order_counts, j, n + 1)
        raised = j > 1  # The slope of such a term needs (n + 1, j - 2).
        np.maximum.at(order_counts, j[raised] - 2, n[raised] + 2)
        # The recurrence needs each order at all lower degrees too.
        order_counts = np.maximum.accumulate(order_counts[::-1])[::-1]
        return np.cumsum([0, *order_counts])

    def _row(self, n: NDArray, j: NDArray) -> Indices:
        """The place of (n, j) in `_table`. Any will do for j < 0, which has the factor zero."""
        return np.where(j < 0, 0, self._starts[np.maximum(j, 0)] + n)

    def _table(self, across: NDArray, at: Positions) -> NDArray:
        """The rows of  across^n q_j,  where `across` is r or x + i y, in units of `scale`."""
        starts = self._starts.tolist()
        table = np.empty((starts[-1], len(at)), across.dtype)
        order_count = starts[1]
        table[:order_count] = powers(across, order_count - 1)
        z = (at.z - self.center) / self.scale
        rho_squared = z * z + (at.r / self.scale) ** 2
        # Real and imaginary parts follow the same recurrence, side by side.
        parts = 2 if np.iscomplexobj(across) else 1
        z, rho_squared = np.repeat([z, rho_squared], parts, axis=1)
        _fill_higher_degrees(table.view(float), starts, z, rho_squared)
        return table


def _fill_higher_degrees(q: Array, starts: list[int], z: Array, rho_squared: Array) -> None:
    """Fill a table whose degree j begins at the row starts[j], from its rows of degree 0.

    The recurrence  (j + 2n) q_j = (2j + 2n - 1) z q_(j-1) - (j - 1) rho^2 q_(j-2)  is used as

        q_j = z q_(j-1) - (j - 1) / (j + 2n) (rho^2 q_(j-2) - z q_(j-1)).
    """
    n = np.arange(starts[1])[:, None]
    for j, (start, stop) in enumerate(pairwise(starts[1:]), start=1):
        orders = stop - start
        one_below = q[starts[j - 1] :][:orders]
        q_j = np.multiply(z, one_below, out=q[start:stop])
        if j > 1:
            two_below = q[starts[j - 2] :][:orders]
            correction = rho_squared * two_below
            correction -= q_j
            correction *= (j - 1) / (j + 2 * n[:orders])
            q_j -= correction


def _radial_slope_factor(n: Indices, j: Indices) -> Array:
    """dq_j/dr of order n is -r times this, times q_(j-2) of order n + 1."""
    return j * (j - 1) / (2 * n + 2)
