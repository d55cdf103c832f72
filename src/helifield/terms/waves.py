"""Bessel waves: the helical series, and the complete cylindrical series that they add up to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array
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
        cos, sin = wave.real, wave.imag
        fields = np.empty((len(self.modes), 2, 3, len(at)))
        for term, factors in enumerate([(cos, -sin, sin), (sin, cos, -cos)]):
            for component, factor in enumerate(factors):
                np.multiply(radial[component], factor, out=fields[:, term, component])
        return fields.reshape(self.size, 3, len(at))

    def field(self, coefficients: Array, at: Positions) -> Array:
        radial, wave = self._factors(at)
        wave *= (coefficients[0::2] - 1j * coefficients[1::2])[:, None]
        parts = zip(radial, (wave.real, wave.imag, wave.imag), (1, -1, 1), strict=True)
        return np.stack([sign * np.einsum("mn,mn->n", f, part) for f, part, sign in parts])

    def at_point(self, coefficients: Array) -> PointField:
        m, amplitudes = np.array(self.modes)[:, 0], coefficients[0::2] - 1j * coefficients[1::2]
        sense = np.where(m < 0, 1j, -1j)
        return bessel_sum(self._radial, np.arange(len(m)), sense, amplitudes, np.zeros(2))

    def describe(self) -> str:
        if self.series == "helical":
            hands = [
                hand for hand, sign in HANDS.items() if any(m * sign > 0 for m, _ in self.modes)
            ]
            pitch = 2 * np.pi / self.wavenumber
            return f"helical series, pitch {pitch:.6g} m, {'- and '.join(hands)}-handed"
        if self.series == "sidebands":
            return "sidebands of the ripple, with which it changes along the axis"
        order = max((n for _, n in self.modes), default=0)
        return f"cylindrical series to order n = {order}, L = {np.pi / self.wavenumber:.4g} m"

    def _wave(self, at: Positions) -> ComplexArray:
        """exp(i (n theta - k z)), shaped (modes, n)."""
        m, n = np.array(self.modes).T
        if self.series == "sidebands":  # few of the many multiples of the wavenumber
            some, which = np.unique(np.abs(m), return_inverse=True)
            wave = np.exp(-1j * self.wavenumber * np.outer(some, at.z))[which]
        else:
            wave = powers(np.exp(-1j * self.wavenumber * at.z), np.abs(m).max())[np.abs(m)]
        wave.imag *= np.sign(m)[:, None]
        wave *= powers(at.phase, n.max())[n]
        return wave

    @cached_property
    def _radial(self) -> Radial:
        m, n = np.array(self.modes).T
        return Radial(np.abs(m) * self.wavenumber, n, self.radius)

    def _factors(self, at: Positions) -> tuple[Array, ComplexArray]:
        """The radial factors (3, modes, n) of Br, Btheta and Bz, and the wave."""
        radial = self._radial(at)
        radial[2, np.array(self.modes)[:, 0] < 0] *= -1
        return radial, self._wave(at)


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
    modes = tuple(
        (sign * m, n)
        for n, count in enumerate(counts)
        for m in range(1, count + 1)
        for sign in ((1, -1) if n else (1,))
    )
    return Waves("cylindrical", np.pi / length, modes, radius)
