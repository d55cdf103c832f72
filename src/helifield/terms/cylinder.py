"""The fields of sources outside a cylinder: behind its wall, or beyond its end faces."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array, Indices, chunks
from helifield.terms.base import (
    MAX_EXPONENT,
    ComplexArray,
    PointField,
    Positions,
    Terms,
    azimuthal_waves,
    powers,
)
from helifield.terms.exponentials import bessel_sum
from helifield.terms.radial import Radial

CHUNK_SIZE = 16_000  # numbers in an array of which a few stay in the processor's cache
# A face's term decays no further than exp(this), which spares the processor denormal numbers.
MIN_EXPONENT = -80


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
        for chunk, component, radial, others in self._factors(at):
            np.multiply(radial, others, out=fields[chunk, component])
        return fields

    def field(self, coefficients: Array, at: Positions) -> Array:
        total = np.zeros((3, len(at)))
        for chunk, component, radial, others in self._factors(at):
            fields = np.multiply(radial, others, out=radial)
            total[component] += coefficients[chunk] @ fields
        return total

    def at_point(self, coefficients: Array) -> PointField:
        radial, pair = self._radial
        senses, shares, ends = self._exponentials()
        # cos(n theta) and sin(n theta) are the real parts of exp(i n theta) times 1 and -i.
        sine = self._modes[2]
        amplitudes = shares * coefficients * (-1j) ** sine
        pairs = np.tile(pair, len(senses))
        return bessel_sum(radial, pairs, senses.ravel(), amplitudes.ravel(), self.center + ends)

    @abstractmethod
    def _exponentials(self) -> tuple[ComplexArray, ComplexArray, Array]:
        """Each mode's g as a sum of  share exp(sense k (z - end)),  as `bessel_sum` takes it.

        Returns the senses and the shares, both (exponentials, size), and the lower and the upper
        end (m), measured from the centre.
        """

    @abstractmethod
    def _radial_of(self, m: Indices, n: Indices) -> Radial:
        """The functions f of some pairs (m, n)."""

    @abstractmethod
    def _axial(self, z: Array) -> tuple[Array, Array, Indices]:
        """Tables of g and of dg/d(k z) at z (m) from the centre, and each mode's row in them."""

    def _factors(self, at: Positions) -> Iterator[tuple[slice, int, Array, Array]]:
        """The basis in pieces that fit the processor's cache, each as a product of two factors.

        Yields a chunk of the terms, a component, that component's factor in r, and its factor in
        theta and z. The factors are shaped (terms, n), and the caller may overwrite the first.
        """
        n, sine = self._modes[1:3]
        radial, pair = self._radial
        f_slope, f_around, f = radial(at)
        g, g_slope, g_row = self._axial(at.z - self.center)
        waves, wave_slopes = azimuthal_waves(at.phase, n.max())
        wave_row = 2 * n + sine
        terms_per_chunk = CHUNK_SIZE // (len(at) + 1) + 1
        for chunk in chunks(self.size, terms_per_chunk):
            pairs = pair[chunk]
            along = g[g_row[chunk]]
            around = waves[wave_row[chunk]]
            yield chunk, 0, f_slope[pairs], along * around
            along *= wave_slopes[wave_row[chunk]]
            yield chunk, 1, f_around[pairs], along
            around *= g_slope[g_row[chunk]]
            yield chunk, 2, f[pairs], around

    @cached_property
    def _modes(self) -> Indices:
        """Rows of m, n, sine and side, shaped (4, size)."""
        return np.array(self.modes).T

    @cached_property
    def _radial(self) -> tuple[Radial, Indices]:
        """The radial functions of the distinct pairs (m, n), and the pair of each mode."""
        (m, n), pair = np.unique(self._modes[:2], axis=1, return_inverse=True)
        return self._radial_of(m, n), pair.ravel()

    @property
    def _top_order(self) -> int:
        return max((mode[1] for mode in self.modes), default=0)


@dataclass(frozen=True)
class Walls(_Separable, name="walls"):
    """f = I_n, and g = cos(k z) or sin(k z), with k = pi (m + 1/2) / `half_length`."""

    def describe(self) -> str:
        return f"cylindrical series to order n = {self._top_order}, L = {self.half_length:.4g} m"

    def _radial_of(self, m: Indices, n: Indices) -> Radial:
        k = np.pi * (m + 0.5) / self.half_length
        return Radial(k, n, self.radius)

    def _exponentials(self) -> tuple[ComplexArray, ComplexArray, Array]:
        # 2 cos(u) = exp(i u) + exp(-i u),  and  2 sin(u) = -i exp(i u) + i exp(-i u).
        senses: ComplexArray = np.repeat([[1j], [-1j]], self.size, axis=1)
        is_sine = self._modes[3]
        shares = np.where(is_sine, -senses, 1).astype(np.complex128) / 2
        return senses, shares, np.zeros(2)

    def _axial(self, z: Array) -> tuple[Array, Array, Indices]:
        m = self._modes[0]
        is_sine = self._modes[3]
        longest = np.exp(0.5j * np.pi * z / self.half_length)
        waves = powers(longest * longest, m.max()) * longest  # exp(i k z) for each m
        cos = waves.real
        sin = waves.imag
        g = np.vstack([cos, sin])
        g_slope = np.vstack([-sin, cos])
        return g, g_slope, m + is_sine * len(waves)


@dataclass(frozen=True)
class Faces(_Separable, name="faces"):
    """f = J_n, and g = exp(-k d), with d the distance from the lower or the upper face.

    k = pi (m + n / 2 + 1 / 2) / `radius`, which is close to the zeros of J_n.
    """

    def describe(self) -> str:
        return f"end-face series to order n = {self._top_order}"

    def _radial_of(self, m: Indices, n: Indices) -> Radial:
        k = np.pi * (m + n / 2 + 0.5) / self.radius
        return Radial(k, n, self.radius, modified=False)

    def _exponentials(self) -> tuple[ComplexArray, ComplexArray, Array]:
        is_upper = self._modes[3:]
        senses = (2 * is_upper - 1).astype(np.complex128)
        ends = np.array([-self.half_length, self.half_length])
        return senses, np.ones_like(senses), ends

    def _axial(self, z: Array) -> tuple[Array, Array, Indices]:
        m, n = self._modes[:2]
        is_upper = self._modes[3]
        # Every k is a whole multiple of pi / (2 radius), so many modes share a row.
        multiple = 2 * m + n + 1
        k = np.pi / 2 / self.radius * np.arange(multiple.max() + 1)[:, None]
        lower = _bounded_exp(k * (-z - self.half_length))
        upper = _bounded_exp(k * (z - self.half_length))
        g = np.vstack([lower, upper])
        g_slope = np.vstack([-lower, upper])
        return g, g_slope, multiple + is_upper * len(k)


def _bounded_exp(exponent: Array) -> Array:
    return np.exp(np.clip(exponent, MIN_EXPONENT, MAX_EXPONENT))
