"""The fields of sources above and below a plane, as in the gap of a dipole or an undulator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.terms.base import Positions, Terms, powers, turn_in_place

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

    def design(self, at: Positions) -> Array:
        i, j, _ = self._modes
        x, y, z = (at.xyz() - self.centre).T
        (across, across_slope), (along, along_slope) = self._waves(0, x), self._waves(1, z)
        heights, level = np.unique(y, return_inverse=True)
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
        heights, level = np.unique(y, return_inverse=True)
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
            np.add.at(table, (slice(None), i, j), coefficients * [value, slope])
            rows = across_slope * (table[0] @ along), across * (table[1] @ along)
            total[:, own] = np.sum([*rows, across * (table[0] @ along_slope)], axis=1)
        return turn_in_place(total, at.phase.conj())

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
        slopes = 1j * k * np.arange(top + 1)[:, None] * waves
        value, slope = (
            np.stack([w.imag, w.real], 1).reshape(-1, len(u))[1:] for w in (waves, slopes)
        )
        return value, slope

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
