"""The fields of sources above and below a plane, as in the gap of a dipole or an undulator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.terms.base import (
    MAX_EXPONENT,
    ComplexArray,
    PointField,
    Positions,
    Terms,
    powers,
    turn_in_place,
)
from helifield.terms.exponentials import Exponentials, merged

MOST_WAVES = 1024  # along one axis; the stored codes depend on it
# With this many points at each height, it is quicker to sum the terms one height at a time.
MIN_POINTS_PER_HEIGHT = 20
# Heights (m) that agree to this many decimals were parted only by rounding.
HEIGHT_DECIMALS = 14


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
        i, j = self._modes[:2]
        x, y, z = (at.xyz() - self.centre).T
        x_wave, x_slope = self._waves(0, x)
        z_wave, z_slope = self._waves(1, z)
        heights, height_index = _distinct_heights(y)
        y_value, y_slope = self._height_factors(heights)
        if len(heights) > 1:  # A single height is broadcast.
            y_value = y_value[:, height_index]
            y_slope = y_slope[:, height_index]

        fields = np.empty((self.size, 3, len(at)))
        np.multiply(x_slope[i], y_value, out=fields[:, 0])
        np.multiply(x_wave[i], y_slope, out=fields[:, 1])
        np.multiply(x_wave[i] * y_value, z_slope[j], out=fields[:, 2])
        fields[:, :2] *= z_wave[j][:, None]
        if at.phase.imag.any():
            return turn_in_place(fields, at.phase.conj())
        # In the plane y = 0 of the frame, cylindrical components differ only in sign.
        fields[:, :2] *= at.phase.real
        return fields

    def field(self, coefficients: Array, at: Positions) -> Array:
        x, y, z = (at.xyz() - self.centre).T
        heights, height_index = _distinct_heights(y)
        if MIN_POINTS_PER_HEIGHT * len(heights) > len(at):
            return super().field(coefficients, at)
        y_value, y_slope = self._height_factors(heights)
        total = np.empty((3, len(at)))
        for height in range(len(heights)):
            here = height_index == height
            values = coefficients * y_value[:, height]
            slopes = coefficients * y_slope[:, height]
            total[:, here] = self._field_in_plane(values, slopes, x[here], z[here])
        return turn_in_place(total, at.phase.conj())

    def at_point(self, coefficients: Array) -> PointField:
        rates, weights = self._as_exponentials(coefficients)
        x_rate, y_rate, z_rate = rates
        # Each exponential in y is measured from the side on which it is largest.
        rising = y_rate.real > 0
        exponentials = Exponentials(np.array([x_rate, y_rate * rising, y_rate * ~rising, z_rate]))
        # Re(w u) = Re w Re u - Im w Im u, which is a product of real arrays.
        real_weights = weights.conj().view(float)
        x0, y0, z0 = self.centre
        half_height = self.half_height

        def field(x: float, y: float, z: float) -> Array:
            modes = exponentials(x - x0, y - y0 - half_height, y - y0 + half_height, z - z0)
            return real_weights @ modes.view(float)

        return field

    def describe(self) -> str:
        across, along = self.periods
        return f"Cartesian series, with periods of {across:.4g} m across and {along:.4g} m along"

    @cached_property
    def wavenumbers(self) -> Array:
        """kx and kz (1/m) of each term, shaped (2, size)."""
        turns = (self._modes[:2] + 1) // 2
        return 2 * np.pi * turns / np.array(self.periods)[:, None]

    @cached_property
    def _modes(self) -> Indices:
        """Rows of i, j and 1 for cosh, shaped (3, size)."""
        return np.array(np.unravel_index(self.codes, (MOST_WAVES, MOST_WAVES, 2)))

    def _field_in_plane(self, values: Array, slopes: Array, x: Array, z: Array) -> Array:
        """Bx, By and Bz (3, n) at one height, as X^T C Z: far quicker than term by term.

        `values` and `slopes` (size,) are the coefficients times the function of y and its slope.
        """
        i, j = self._modes[:2]
        x_wave, x_slope = self._waves(0, x)
        z_wave, z_slope = self._waves(1, z)
        value_matrix, slope_matrix = np.zeros((2, len(x_wave), len(z_wave)))
        np.add.at(value_matrix, (i, j), values)
        np.add.at(slope_matrix, (i, j), slopes)
        bx = x_slope * (value_matrix @ z_wave)
        by = x_wave * (slope_matrix @ z_wave)
        bz = x_wave * (value_matrix @ z_slope)
        return np.sum([bx, by, bz], axis=1)

    def _as_exponentials(self, coefficients: Array) -> tuple[ComplexArray, ComplexArray]:
        """The rates and weights, both (3, modes), with which B = Re sum weight exp(rate . x).

        X Z [sinh or cosh] is the real part of four exponentials: either way in z and in y.
        """
        kx, kz = self.wavenumbers
        k = np.hypot(kx, kz)
        i, j, is_cosh = self._modes
        z_sign = np.array([1, 1, -1, -1])[:, None]
        y_sign = np.array([1, -1, 1, -1])[:, None]
        # The odd waves are sines, and sin(u) = Re(-i exp(i u)).
        amplitudes = coefficients * (-1j) ** (i % 2)
        amplitudes = amplitudes * (-1j * z_sign) ** (j % 2)
        amplitudes *= y_sign ** (1 - is_cosh)
        amplitudes /= 2 * k * self._scaled_cosh(k)

        wavevectors = np.array(np.broadcast_arrays(kx, y_sign * k, z_sign * kz)).reshape(3, -1)
        to_rates = np.array([[1j], [1], [1j]])
        gradients = to_rates * wavevectors * amplitudes.ravel()
        wavevectors, weights = merged(wavevectors, gradients)
        return to_rates * wavevectors, weights

    def _waves(self, axis: int, u: Array) -> tuple[Array, Array]:
        """The waves along x (`axis` 0) or z (1) at u (m), and their slopes (1/m): (waves, n)."""
        k = 2 * np.pi / self.periods[axis]
        most_turns = (self._modes[axis].max() + 1) // 2
        waves = powers(np.exp(1j * k * u), most_turns)
        value, slope = np.empty((2, most_turns + 1, 2, len(u)))
        value[:, 0] = waves.imag
        value[:, 1] = waves.real
        # The slopes of (sin, cos) are (cos, -sin) times the wavenumber.
        signed_turns = np.outer(np.arange(most_turns + 1), [1, -1])
        np.multiply(value[:, ::-1], k * signed_turns[..., None], out=slope)
        # The first row is the sine with no turns, which is zero.
        return value.reshape(-1, len(u))[1:], slope.reshape(-1, len(u))[1:]

    def _height_factors(self, y: Array) -> tuple[Array, Array]:
        """[sinh or cosh](k y) / (k cosh(k H)) and its slope, each shaped (size, len(y))."""
        distinct_k, k_index = np.unique(np.hypot(*self.wavenumbers), return_inverse=True)
        k = distinct_k[:, None]
        rising = self._rising(k, y)[k_index]
        falling = self._rising(k, -y)[k_index]
        is_cosh = self._modes[2]
        falling *= np.where(is_cosh, 1.0, -1.0)[:, None]
        return (rising + falling) / k[k_index], rising - falling

    def _rising(self, k: Array, y: Array) -> Array:
        """exp(k y) / (2 cosh(k H)), in a form that does not overflow."""
        exponent = np.clip(k * (y - self.half_height), -MAX_EXPONENT, MAX_EXPONENT)
        return np.exp(exponent) / self._scaled_cosh(k)

    def _scaled_cosh(self, k: Array) -> Array:
        """2 cosh(k H) exp(-k H)."""
        return 1 + np.exp(-2 * k * self.half_height)


def _distinct_heights(y: Array) -> tuple[Array, Indices]:
    """The distinct y (m), and each point's index among them."""
    _, first, index = np.unique(y.round(HEIGHT_DECIMALS), return_index=True, return_inverse=True)
    return y[first], index
