"""Solid harmonics: the polynomial solutions of Laplace's equation, the uniform field among them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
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
        (orders, degrees, sines), fields = self._modes, np.empty((self.size, 3, len(at)))
        for n, (r, q, q_above, angular) in self._orders(at):
            own = np.flatnonzero(orders == n)
            j, sine, below = degrees[own], sines[own], r ** max(n - 1, 0)
            power = below * r if n else below
            # With the factors of `field`, but for each term on its own.
            around = q[j] * (n * below)
            along_r = around - q_above[np.maximum(j - 2, 0)] * np.outer(_lowered(n, j), power * r)
            waves = np.array([angular.real, angular.imag])[sine]
            fields[own, 0] = along_r * waves
            fields[own, 1] = around * np.array([-angular.imag, angular.real])[sine]
            fields[own, 2] = q[j - 1] * np.outer(j, power) * waves
        return fields

    def field(self, coefficients: Array, at: Positions) -> Array:
        # dq_j/dz = j q_(j-1), and `_lowered` gives dq_j/dr.
        table = np.zeros((len(self.counts), max(self.counts) + 1, 2))
        table[tuple(self._modes)] = coefficients
        total = np.zeros((3, len(at)))
        for n, (r, q, q_above, angular) in self._orders(at):
            j, below = np.arange(self.counts[n] + (n == 0)), r ** max(n - 1, 0)
            weights, power = table[n, j, : 2 if n else 1].T, below * r if n else below
            around = (n * weights) @ q[: len(j)] * below
            along_r = around - (weights * _lowered(n, j))[:, 2:] @ q_above[: len(j[2:])] * (
                power * r
            )
            along_z = (weights * j)[:, 1:] @ q[: len(j) - 1] * power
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
        n, j, sine = self._modes
        raised = -_lowered(n, j) * np.where(n, 0.5, 1)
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

    def _orders(self, at: Positions) -> Iterator[tuple[int, tuple[np.ndarray, ...]]]:
        """Yield n, and r, the q_j of orders n and n + 1, and exp(i n theta)."""
        r, z = at.r / self.scale, (at.z - self.center) / self.scale
        square = r * r + z * z
        counts = (*self.counts, 0)
        q = _polynomials(0, counts[0] + 1, z, square)
        angular = np.ones(len(at), dtype=complex)
        for n, count in enumerate(self.counts):
            q_above = _polynomials(n + 1, max(counts[n + 1], count - 1, 1), z, square)
            if count:
                yield n, (r, q, q_above, angular)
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


def _lowered(n: Indices | int, j: Indices) -> Array:
    """dq_j/dr of order n is -r times this, times q_(j-2) of order n + 1."""
    return j * (j - 1) / (2 * n + 2)
