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
    ComplexArray,
    PointField,
    Positions,
    Terms,
    harmonics,
    powers,
    turn_in_place,
)
from helifield.terms.exponentials import merged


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
        starts = 2 * (np.cumsum(counts) - counts) - counts[0]
        kept = np.where(n > 0, starts[n] + 2 * j + sine, j - 1)
        return cls(tuple(counts.tolist()), center, scale, tuple(kept.tolist()))

    @property
    def size(self) -> int:
        return len(self.kept) or 2 * sum(self.counts) - self.counts[0]

    def basis(self, at: Positions) -> Array:
        # With V = r^n q_j:  dV/dz = j V(n, j - 1),  dV/dr = n V / r - lowered V(n + 1, j - 2).
        # A point on the axis is moved off it by less than any rounding, so that V / r is finite.
        (n, j, sine), r = self._modes, np.maximum(at.r / self.scale, 1e-100)
        table, (waves, slopes) = self._table(r, at), harmonics(at.phase, n.max())
        kind, fields = 2 * n + sine, np.empty((self.size, 3, len(at)))
        over_r, wave = table[self._row(n, j)] * np.outer(n, 1 / r), waves[kind]
        np.multiply(over_r, slopes[kind], out=fields[:, 1])
        over_r -= table[self._row(n + 1, j - 2)] * _lowered(n, j)[:, None]
        np.multiply(over_r, wave, out=fields[:, 0])
        np.multiply(table[self._row(n, j - 1)] * j[:, None], wave, out=fields[:, 2])
        return fields

    def field(self, coefficients: Array, at: Positions) -> Array:
        (n, j), weights = self._slopes(coefficients)
        table = self._table(at.r * at.phase / self.scale, at)
        summed = np.zeros((len(table), 3), complex)
        np.add.at(summed, self._row(n, j), weights.T)
        return turn_in_place((summed.T @ table).real, at.phase.conj())

    def at_point(self, coefficients: Array) -> PointField:
        (n, j), weights = merged(*self._slopes(coefficients))
        # q_j = rho^j C_j(z / rho) / C_j(1), with the Gegenbauer polynomials of index n + 1/2.
        index = n + 0.5
        weights /= eval_gegenbauer(j, index, 1.0)

        def field(x: float, y: float, z: float) -> Array:
            across, z = complex(x, y) / self.scale, (z - self.center) / self.scale
            rho = math.hypot(abs(across), z) or 1e-300
            return (weights @ (across**n * (rho**j * eval_gegenbauer(j, index, z / rho)))).real

        return field

    def describe(self) -> str:
        if self.counts == (1,):
            return "uniform Bz"
        return f"solid harmonics to order n = {len(self.counts) - 1}"

    @cached_property
    def _modes(self) -> Indices:
        """Rows of n, j and 1 for a sine, shaped (3, size)."""
        every = [
            (n, j + (n == 0), sine)
            for n, count in enumerate(self.counts)
            for j in range(count)
            for sine in range(2 if n else 1)
        ]
        return np.array(every)[list(self.kept) or slice(None)].T

    def _slopes(self, coefficients: Array) -> tuple[Array, ComplexArray]:
        """The (n, j) and the weights (3, k) that give Bx, By and Bz as Re sum of weight H(n, j)."""
        # The slopes of H(n, j) = (x + i y)^n q_j are such harmonics too. With D = d/dx + i d/dy:
        #   dH/dz = j H(n, j - 1)
        #   D H = -j (j - 1) / (2n + 2) H(n + 1, j - 2)
        #   D* H = 2n H(n - 1, j), or for n = 0 the conjugate of D H, which doubles its real part.
        n, j, sine = self._modes
        raised = -_lowered(n, j) * np.where(n, 0.5, 1)
        keys = np.hstack([[n, j - 1], [n + 1, j - 2], [n - 1, j]])
        slopes = np.hstack([j, raised, n]) * np.tile(coefficients * (-1j) ** sine, 3)
        directions = np.repeat([[0, 1, 1], [0, -1j, 1j], [1, 0, 0]], self.size, axis=1)
        exist = keys.min(axis=0) >= 0
        return keys[:, exist], (slopes * directions)[:, exist]

    @cached_property
    def _starts(self) -> Indices:
        """Where each degree j starts in `_table`, with all the orders that its slopes need."""
        n, j, _ = self._modes
        orders = np.zeros(j.max() + 1, dtype=np.intp)
        np.maximum.at(orders, np.r_[j, j[j > 1] - 2], np.r_[n + 1, n[j > 1] + 2])
        return np.cumsum([0, *np.maximum.accumulate(orders[::-1])[::-1]])

    def _row(self, n: NDArray, j: NDArray) -> Indices:
        """The place of (n, j) in `_table`. Any will do for j < 0, which has the factor zero."""
        return np.where(j < 0, 0, self._starts[np.maximum(j, 0)] + n)

    def _table(self, across: NDArray, at: Positions) -> NDArray:
        """The rows of  across^n q_j,  where `across` is r or x + i y, in units of `scale`."""
        starts, z = self._starts.tolist(), (at.z - self.center) / self.scale
        table = np.empty((starts[-1], len(at)), across.dtype)
        table[: starts[1]], n = powers(across, starts[1] - 1), np.arange(starts[1])[:, None]
        # Real and imaginary parts follow the same recurrence, side by side:
        # (j + 2n) q_j = (2j + 2n - 1) z q_(j-1) - (j - 1) (r^2 + z^2) q_(j-2)
        q = table.view(float)
        z, square = np.repeat([z, z * z + (at.r / self.scale) ** 2], across.itemsize // 8, axis=1)
        for j, (start, stop) in enumerate(pairwise(starts[1:]), start=1):
            first = np.multiply(z, q[starts[j - 1] :][: stop - start], out=q[start:stop])
            if j > 1:
                second = square * q[starts[j - 2] :][: stop - start]
                second -= first
                second *= (j - 1) / (j + 2 * n[: stop - start])
                first -= second
        return table


def _lowered(n: Indices, j: Indices) -> Array:
    """dq_j/dr of order n is -r times this, times q_(j-2) of order n + 1."""
    return j * (j - 1) / (2 * n + 2)
