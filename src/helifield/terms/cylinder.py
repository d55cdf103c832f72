"""The fields of sources outside a cylinder: behind its wall, or beyond its end faces."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array, Indices, chunks
from helifield.terms.base import ComplexArray, PointField, Positions, Terms, harmonics, powers
from helifield.terms.exponentials import bessel_sum
from helifield.terms.radial import Radial

CACHED = 16_000  # numbers in an array of which a few stay in the processor's cache


@dataclass(frozen=True)
class _Separable(Terms):
    """The gradients of  f(k r) [cos(n theta) or sin(n theta)] g(k z) / k.

    Each of `modes` is (m, n, sine, side): m counts the wavenumbers from 0, `sine` is 1 for
    sin(n theta), and `side` picks one of two functions g. The cylinder has the `radius` (m), and
    reaches `half_length` (m) either way from z = `center` (m).
    """

    modes: tuple[tuple[int, int, int, int], ...]
    radius: float
    half_length: float
    center: float

    @property
    def size(self) -> int:
        return len(self.modes)

    def basis(self, at: Positions) -> Array:
        fields = np.empty((self.size, 3, len(at)))
        for own, component, radial, others in self._factors(at):
            np.multiply(radial, others, out=fields[own, component])
        return fields

    def field(self, coefficients: Array, at: Positions) -> Array:
        total = np.zeros((3, len(at)))
        for own, component, radial, others in self._factors(at):
            total[component] += coefficients[own] @ np.multiply(radial, others, out=radial)
        return total

    def at_point(self, coefficients: Array) -> PointField:
        radial, pair = self._radial
        sense, shares, ends = self._exponentials()
        # cos(n theta) and sin(n theta) are the real parts of exp(i n theta) times 1 and -i.
        amplitudes = shares * coefficients * (-1j) ** self._modes[2]
        pairs = np.tile(pair, len(sense))
        return bessel_sum(radial, pairs, sense.ravel(), amplitudes.ravel(), self.center + ends)

    @abstractmethod
    def _exponentials(self) -> tuple[ComplexArray, ComplexArray, Array]:
        """g = sum of share exp(sense k (z - end)): senses and shares (j, size), and both ends."""

    @abstractmethod
    def _radial_of(self, m: Indices, n: Indices) -> Radial: ...

    @abstractmethod
    def _axial(self, z: Array) -> tuple[Array, Array, Indices]:
        """Rows of g and of dg/d(k z) at z from the centre, and the row of each mode."""

    def _factors(self, at: Positions) -> Iterator[tuple[slice, int, Array, Array]]:
        """Some terms, a component, and its factors (terms, n) in r and in theta and z."""
        (_, n, sine, _), (table, pair) = self._modes, self._radial
        radial, (g, g_slope, row) = table(at), self._axial(at.z - self.center)
        (waves, slopes), kind = harmonics(at.phase, n.max()), 2 * n + sine
        for own in chunks(self.size, CACHED // (len(at) + 1) + 1):
            along, around = g[row[own]], waves[kind[own]]
            yield own, 0, radial[0][pair[own]], along * around
            yield own, 1, radial[1][pair[own]], np.multiply(along, slopes[kind[own]], out=along)
            yield own, 2, radial[2][pair[own]], np.multiply(around, g_slope[row[own]], out=around)

    @cached_property
    def _modes(self) -> Indices:
        return np.array(self.modes).T

    @cached_property
    def _radial(self) -> tuple[Radial, Indices]:
        """The radial functions of the distinct pairs (m, n), and the pair of each mode."""
        (m, n), pair = np.unique(self._modes[:2], axis=1, return_inverse=True)
        return self._radial_of(m, n), pair.ravel()

    def _orders(self) -> str:
        return f"to order n = {max((mode[1] for mode in self.modes), default=0)}"


@dataclass(frozen=True)
class Walls(_Separable, name="walls"):
    """f = I_n, and g = cos(k z) or sin(k z), with k = pi (m + 1/2) / `half_length`."""

    def describe(self) -> str:
        return f"cylindrical series {self._orders()}, L = {self.half_length:.4g} m"

    def _radial_of(self, m: Indices, n: Indices) -> Radial:
        return Radial(np.pi * (m + 0.5) / self.half_length, n, self.radius)

    def _exponentials(self) -> tuple[ComplexArray, ComplexArray, Array]:
        sense: ComplexArray = np.repeat([[1j], [-1j]], self.size, axis=1)
        return sense, np.where(self._modes[3], -sense, 1).astype(np.complex128) / 2, np.zeros(2)

    def _axial(self, z: Array) -> tuple[Array, Array, Indices]:
        m, _, _, side = self._modes
        half = np.exp(0.5j * np.pi * z / self.half_length)
        wave = powers(half * half, m.max()) * half
        cos, sin = wave.real, wave.imag
        return np.vstack([cos, sin]), np.vstack([-sin, cos]), m + side * len(wave)


@dataclass(frozen=True)
class Faces(_Separable, name="faces"):
    """f = J_n, and g = exp(-k d), with d the distance from the lower or the upper face.

    k = pi (m + n / 2 + 1 / 2) / `radius`, which is close to the zeros of J_n.
    """

    def describe(self) -> str:
        return f"end-face series {self._orders()}"

    def _radial_of(self, m: Indices, n: Indices) -> Radial:
        return Radial(np.pi * (m + n / 2 + 0.5) / self.radius, n, self.radius, modified=False)

    def _exponentials(self) -> tuple[ComplexArray, ComplexArray, Array]:
        sense = (2 * self._modes[3:] - 1).astype(np.complex128)
        return sense, np.ones_like(sense), self.half_length * np.array([-1, 1])

    def _axial(self, z: Array) -> tuple[Array, Array, Indices]:
        m, n, _, side = self._modes
        halves = 2 * m + n + 1
        k = np.pi / 2 / self.radius * np.arange(halves.max() + 1)[:, None]
        # The lower cap spares the processor denormal numbers, and the upper one an overflow.
        lower, upper = (np.exp(np.clip(k * (s * z - self.half_length), -80, 300)) for s in (-1, 1))
        return np.vstack([lower, upper]), np.vstack([-lower, upper]), halves + side * len(k)
