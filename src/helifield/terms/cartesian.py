"""The fields of sources above and below a plane, as in the gap of a dipole or an undulator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.terms.base import PointField, Positions, Terms, powers, turn_in_place
from helifield.terms.exponentials import Exponentials, merged

MOST_WAVES = 1024  # along one axis


@dataclass(frozen=True)
class Cartesian(Terms, name="cartesian"):
    """The gradients of  X(kx x) Z(kz z) [sinh or cosh](k y) / (k cosh(k H)),  k^2 = kx^2 + kz^2.

    X and Z are the waves 1, sin, cos, sin, cos, ... with 0, 1, 1, 2, 2, ... turns in their
    `periods` (m). The term with wave i in x and wave j in z has the code 2 (MOST_WAVES i + j), plus
    1 for cosh. Lengths are measured from `centre` (m), and H is `half_height` (m).
    """

    codes: tuple[int, ...]
    periods: tuple[float, float]
    half_height: float
    centre: tuple[float, ...]

    @property
    def size(self) -> int:
        return len(self.codes)

    def basis(self, at: Positions) -> Array:
        i, j, _ = self._modes
        x, y, z = (at.xyz() - self.centre).T
        (across, across_slope), (along, along_slope) = self._waves(0, x), self._waves(1, z)
        heights, level = _heights(y)
        value, slope = (
            each[:, level] if len(heights) > 1 else each for each in self._rise(heights)
        )
        fields = np.empty((self.size, 3, len(at)))
        np.multiply(across_slope[i], value, out=fields[:, 0])
        np.multiply(across[i], slope, out=fields[:, 1])
        np.multiply(across[i] * value, along_slope[j], out=fields[:, 2])
        fields[:, :2] *= along[j][:, None]
        # In the plane y = 0 of the frame, cylindrical components differ only in sign.
        if at.phase.imag.any():
            return turn_in_place(fields, at.phase.conj())
        fields[:, :2] *= at.phase.real
        return fields

    def field(self, coefficients: Array, at: Positions) -> Array:
        x, y, z = (at.xyz() - self.centre).T
        heights, level = _heights(y)
        if 20 * len(heights) > len(at):
            return super().field(coefficients, at)
        # At one height the sum is X^T C Z, which is far quicker than its terms one by one.
        (i, j, _), total = self._modes, np.empty((3, len(at)))
        for number, (value, slope) in enumerate(np.transpose(self._rise(heights), (2, 0, 1))):
            own = level == number
            (across, across_slope), (along, along_slope) = (
                self._waves(0, x[own]),
                self._waves(1, z[own]),
            )
            table = np.zeros((2, len(across), len(along)))
            np.add.at(table[0], (i, j), coefficients * value)
            np.add.at(table[1], (i, j), coefficients * slope)
            rows = across_slope * (table[0] @ along), across * (table[1] @ along)
            total[:, own] = np.sum([*rows, across * (table[0] @ along_slope)], axis=1)
        return turn_in_place(total, at.phase.conj())

    def at_point(self, coefficients: Array) -> PointField:
        # X Z [sinh or cosh] is the real part of four exponentials: either way in z and in y.
        (kx, kz), (i, j, cosh) = self.wavenumbers, self._modes
        way, side = np.array([[1, 1, -1, -1], [1, -1, 1, -1]])[..., None]
        k = np.hypot(kx, kz)
        amplitudes = coefficients * (-1j) ** (i % 2) * (-1j * way) ** (j % 2) * side ** (1 - cosh)
        amplitudes /= 2 * k * (1 + np.exp(-2 * k * self.half_height))
        keys = np.array(np.broadcast_arrays(kx, side * k, way * kz)).reshape(3, -1)
        turns = np.array([[1j], [1], [1j]])
        keys, weights = merged(keys, turns * keys * amplitudes.ravel())
        rates, up = turns * keys, keys[1] > 0
        exponentials = Exponentials(np.array([rates[0], rates[1] * up, rates[1] * ~up, rates[2]]))
        # Re(w u) = Re w Re u - Im w Im u
        real, (x0, y0, z0), half = weights.conj().view(float), self.centre, self.half_height

        def field(x: float, y: float, z: float) -> Array:
            return real @ exponentials(x - x0, y - y0 - half, y - y0 + half, z - z0).view(float)

        return field

    def describe(self) -> str:
        return "Cartesian series, with periods of {:.4g} m across and {:.4g} m along".format(
            *self.periods
        )

    @cached_property
    def wavenumbers(self) -> Array:
        """kx and kz (1/m) of each term, shaped (2, size)."""
        return 2 * np.pi * ((self._modes[:2] + 1) // 2) / np.array(self.periods)[:, None]

    @cached_property
    def _modes(self) -> Indices:
        return np.array(np.unravel_index(self.codes, (MOST_WAVES, MOST_WAVES, 2)))

    def _waves(self, axis: int, u: Array) -> tuple[Array, Array]:
        """The waves along x or z, and their slopes (1/m), each shaped (waves, n)."""
        k, top = 2 * np.pi / self.periods[axis], (self._modes[axis].max() + 1) // 2
        waves = powers(np.exp(1j * k * u), top)
        value, slope = np.empty((2, top + 1, 2, len(u)))
        value[:, 0], value[:, 1] = waves.imag, waves.real
        np.multiply(value[:, ::-1], k * np.outer(np.arange(top + 1), [1, -1])[..., None], out=slope)
        return value.reshape(-1, len(u))[1:], slope.reshape(-1, len(u))[1:]

    def _rise(self, y: Array) -> tuple[Array, Array]:
        """The function of y and its slope, each shaped (size, len(y))."""
        k, each = np.unique(np.hypot(*self.wavenumbers), return_inverse=True)
        k, sign = k[:, None], np.where(self._modes[2], 1.0, -1.0)[:, None]
        # The cap only keeps an extrapolation finite that has long lost its meaning.
        up, down = (
            (
                np.exp(np.clip(k * (side * y - self.half_height), -300, 300))
                / (1 + np.exp(-2 * k * self.half_height))
            )[each]
            for side in (1, -1)
        )
        return (up + sign * down) / k[each], up - sign * down


def _heights(y: Array) -> tuple[Array, Indices]:
    """The distinct y (m) and each point's among them. Those that rounding has parted are one."""
    _, first, level = np.unique(y.round(14), return_index=True, return_inverse=True)
    return y[first], level
