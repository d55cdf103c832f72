"""Bessel waves: the helical series, and the complete cylindrical series that they add up to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.terms.base import ComplexArray, PointField, Positions, Terms, powers
from helifield.terms.exponentials import bessel_sum
from helifield.terms.radial import Radial

HANDS = {"right": 1, "left": -1}


@dataclass(frozen=True)
class Waves(Terms, name="waves"):
    """The gradients of  I_n(|k| r) cos(n theta - k z)  and  I_n(|k| r) sin(n theta - k z).

    Each of `modes` is a pair (m, n) with k = m * `wavenumber` (1/m) and n >= 0, and has these two
    terms. A wave is right-handed for m > 0 and left-handed for m < 0. Terms are scaled to be of
    order one at `radius` (m). `series` is "helical", with wavenumber 2 pi / pitch;
    "cylindrical", with wavenumber pi / L; or "sidebands", whose waves lie close to a ripple's.
    """

    series: str
    wavenumber: float
    modes: tuple[tuple[int, int], ...]
    radius: float

    @property
    def size(self) -> int:
        return 2 * len(self.modes)

    def basis(self, at: Positions) -> Array:
        radial, wave = self._factors(at)
        cos = wave.real
        sin = wave.imag
        # The factors in theta and z of Br, Btheta and Bz.
        of_cosine_term = (cos, -sin, sin)
        of_sine_term = (sin, cos, -cos)
        fields = np.empty((len(self.modes), 2, 3, len(at)))
        for term, factors in enumerate([of_cosine_term, of_sine_term]):
            for component, factor in enumerate(factors):
                np.multiply(radial[component], factor, out=fields[:, term, component])
        return fields.reshape(self.size, 3, len(at))

    def field(self, coefficients: Array, at: Positions) -> Array:
        radial, wave = self._factors(at)
        wave *= _complex_amplitudes(coefficients)[:, None]
        br = np.einsum("mn,mn->n", radial[0], wave.real)
        btheta = -np.einsum("mn,mn->n", radial[1], wave.imag)
        bz = np.einsum("mn,mn->n", radial[2], wave.imag)
        return np.stack([br, btheta, bz])

    def at_point(self, coefficients: Array) -> PointField:
        m = self._modes[0]
        sense = np.where(m < 0, 1j, -1j)
        amplitudes = _complex_amplitudes(coefficients)
        return bessel_sum(self._radial, np.arange(len(m)), sense, amplitudes, ends=np.zeros(2))

    def describe(self) -> str:
        if self.series == "helical":
            signs = {np.sign(m) for m, _ in self.modes}
            hands = [hand for hand, sign in HANDS.items() if sign in signs]
            pitch = 2 * np.pi / self.wavenumber
            return f"helical series, pitch {pitch:.6g} m, {'- and '.join(hands)}-handed"
        if self.series == "sidebands":
            return "sidebands of the ripple, with which it changes along the axis"
        order = max((n for _, n in self.modes), default=0)
        length = np.pi / self.wavenumber
        return f"cylindrical series to order n = {order}, L = {length:.4g} m"

    @cached_property
    def _modes(self) -> Indices:
        """Rows of m and n, shaped (2, modes)."""
        return np.array(self.modes).T

    @cached_property
    def _radial(self) -> Radial:
        m, n = self._modes
        return Radial(np.abs(m) * self.wavenumber, n, self.radius)

    def _factors(self, at: Positions) -> tuple[Array, ComplexArray]:
        """The radial factors (3, modes, n) of Br, Btheta and Bz, and exp(i (n theta - k z))."""
        m, n = self._modes
        radial = self._radial(at)
        radial[2, m < 0] *= -1  # Bz has the sign of k.
        wave = self._axial_waves(np.abs(m), at.z)
        wave.imag *= np.sign(m)[:, None]
        wave *= powers(at.phase, n.max())[n]
        return radial, wave

    def _axial_waves(self, multiples: Indices, z: Array) -> ComplexArray:
        """exp(-i k z) for k at these `multiples` of the wavenumber, shaped (multiples, n)."""
        if self.series == "sidebands":  # They use too few of the multiples for a table of all.
            distinct, index = np.unique(multiples, return_inverse=True)
            return np.exp(-1j * self.wavenumber * np.outer(distinct, z))[index]
        longest = np.exp(-1j * self.wavenumber * z)
        return powers(longest, multiples.max())[multiples]


def _complex_amplitudes(coefficients: Array) -> ComplexArray:
    """a - i b for each mode, since  a cos(u) + b sin(u) = Re((a - i b) exp(i u))."""
    return coefficients[0::2] - 1j * coefficients[1::2]


def helical_series(
    pitch: float, wavenumbers: int, orders: int, radius: float, handedness: str = "right"
) -> Waves:
    """The paper's helical series: h_m = 2 pi m / pitch, m = 1..wavenumbers, n = 0..orders - 1."""
    sign = HANDS[handedness]
    modes = tuple((sign * m, n) for n in range(orders) for m in range(1, wavenumbers + 1))
    return Waves("helical", 2 * np.pi / pitch, modes, radius)


def complete_series(length: float, counts: tuple[int, ...], radius: float) -> Waves:
    """The cylindrical series with all four coefficients: k_m = m pi / length, m = 1..counts[n].

    The four products of cos or sin of n theta and of k z span the same fields as the right- and
    the left-handed wave together.
    """
    modes = []
    for n, count in enumerate(counts):
        for m in range(1, count + 1):
            modes.append((m, n))
            if n > 0:  # The two hands of order 0 are the same wave.
                modes.append((-m, n))
    return Waves("cylindrical", np.pi / length, tuple(modes), radius)
