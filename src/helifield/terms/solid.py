"""Solid harmonics: the polynomial solutions of Laplace's equation, the uniform field among them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import eval_gegenbauer

from helifield.coordinates import Array, Indices
from helifield.terms.base import PointField, Positions, Terms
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

    def design(self, at: Positions) -> Array:
        blocks = []
        for n, degrees, (r, q, q_above, angular) in self._orders(at):
            radial = _radial(n, degrees, np.eye(len(degrees)), r, q, q_above)
            cos, sin = angular.real, angular.imag
            factors = np.array([[cos, -sin, cos], [sin, cos, sin]])[: 2 if n else 1]
            blocks.append((np.stack(radial, axis=1)[:, None] * factors).reshape(-1, 3, len(at)))
        return np.concatenate(blocks)[list(self.kept) or slice(None)]

    def field(self, coefficients: Array, at: Positions) -> Array:
        total = np.zeros((3, len(at)))
        if self.kept:
            every = np.zeros(replace(self, kept=()).size)
            every[list(self.kept)], coefficients = coefficients, every
        for n, degrees, (r, q, q_above, angular) in self._orders(at):
            own, coefficients = np.split(coefficients, [len(degrees) * (2 if n else 1)])
            along_r, around, along_z = _radial(
                n, degrees, own.reshape(len(degrees), -1).T, r, q, q_above
            )
            cos, sin = angular.real, angular.imag
            total[0] += along_r[0] * cos
            total[2] += along_z[0] * cos
            if n:
                total[0] += along_r[1] * sin
                total[1] += around[1] * cos - around[0] * sin
                total[2] += along_z[1] * sin
        return total

    def at_point(self, coefficients: Array) -> PointField:
        # The slopes of H(n, j) = (x + i y)^n q_j are such harmonics too. With D = d/dx + i d/dy:
        #   dH/dz = j H(n, j - 1)
        #   D H = -j (j - 1) / (2n + 2) H(n + 1, j - 2)
        #   D* H = 2n H(n - 1, j), or for n = 0 the conjugate of D H, which doubles its real part.
        every = [
            (n, j + (n == 0), sine)
            for n, count in enumerate(self.counts)
            for j in range(count)
            for sine in range(2 if n else 1)
        ]
        n, j, sine = np.array(every)[list(self.kept) or slice(None)].T
        raised = -j * (j - 1) / (2 * n + 2) * np.where(n, 0.5, 1)
        keys = np.hstack([[n, j - 1], [n + 1, j - 2], [n - 1, j]])
        slopes = np.hstack([j, raised, n]) * np.tile(coefficients * (-1j) ** sine, 3)
        directions = np.repeat([[0, 1, 1], [0, -1j, 1j], [1, 0, 0]], self.size, axis=1)
        exist = keys.min(axis=0) >= 0
        (n, j), weights = merged(keys[:, exist], (slopes * directions)[:, exist])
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

    def _orders(self, at: Positions) -> Iterator[tuple[int, np.ndarray, tuple[np.ndarray, ...]]]:
        """Yield n, its degrees, and r, the q_j of orders n and n + 1, and exp(i n theta)."""
        r, z = at.r / self.scale, (at.z - self.center) / self.scale
        square = r * r + z * z
        counts = (*self.counts, 0)
        q = _polynomials(0, counts[0] + 1, z, square)
        angular = np.ones(len(at), dtype=complex)
        for n, count in enumerate(self.counts):
            degrees = np.arange(count) + (n == 0)
            q_above = _polynomials(n + 1, max(counts[n + 1], count - 1, 1), z, square)
            if count:
                yield n, degrees, (r, q, q_above, angular)
            q, angular = q_above, angular * at.phase


def _polynomials(n: int, count: int, z: Array, square: Array) -> Array:
    """The first q_j, by (j + 2n) q_j = (2j + 2n - 1) z q_(j-1) - (j - 1) (r^2 + z^2) q_(j-2)."""
    q = np.empty((count, len(z)))
    q[0] = 1
    q[1:2] = z
    for j in range(2, count):
        first = np.multiply(z, q[j - 1], out=q[j])
        second = square * q[j - 2]
        second -= first
        second *= (j - 1) / (j + 2 * n)
        first -= second
    return q


def _radial(
    n: int, j: np.ndarray, weights: Array, r: Array, q: Array, q_above: Array
) -> tuple[Array, Array, Array]:
    """d/dr, n/r and d/dz of r^n sum_j weights[:, j] q_j, each shaped (len(weights), points).

    dq_j/dz = j q_(j-1), and dq_j/dr = -r j (j - 1) / (2n + 2) times q_(j-2) of order n + 1.
    """

    def summed(factors: np.ndarray, table: Array, lowered: int) -> Array:
        rows = j[j >= lowered] - lowered
        first = rows[0] if len(rows) else 0
        return (weights * factors)[:, j >= lowered] @ table[first : first + len(rows)]

    below = r ** max(n - 1, 0)
    power = below * r if n else below
    around = summed(np.full(len(j), n), q, 0) * below
    along_r = around - summed(j * (j - 1) / (2 * n + 2), q_above, 2) * (power * r)
    return along_r, around, summed(j, q, 1) * power
