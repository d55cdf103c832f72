"""The paper's cylindrical series, in which all wavenumbers of an order share one C_n."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from helifield.coordinates import Array
from helifield.terms.base import PointField, Positions, ShapedTerms, Slopes
from helifield.terms.waves import Waves, complete_series

# A description lists this many C_n, to stay on one line.
LISTED_ORDERS = 6
# The largest step. An angle moves by arctan(step), so this is nearly a right angle.
MAX_STEP = 20.0


@dataclass(frozen=True)
class SharedSeries(ShapedTerms, name="shared_series"):
    """The gradients of  I_n(k_m r) cos(n theta - angle_n) [cos(k_m z) or sin(k_m z)].

    k_m = m pi / `length` for m = 1..`wavenumbers`, and `angles` (rad) holds angle_n for n >= 1.
    This is the paper's C_n sin(n theta) + (1 - C_n) cos(n theta), up to a factor that the
    coefficients absorb, with tan(angle_n) = C_n / (1 - C_n). The angle has no pole where C_n has.
    """

    length: float
    wavenumbers: int
    angles: tuple[float, ...]
    radius: float

    @property
    def size(self) -> int:
        return 2 * self.wavenumbers * (len(self.angles) + 1)

    def basis(self, at: Positions) -> Array:
        return self._mixed(self._waves.basis(at), np.array(self.angles))

    def field(self, coefficients: Array, at: Positions) -> Array:
        return self._waves.field(coefficients @ self._mixing, at)

    def at_point(self, coefficients: Array) -> PointField:
        return self._waves.at_point(coefficients @ self._mixing)

    def describe(self) -> str:
        sin = np.sin(self.angles)
        cos = np.cos(self.angles)
        c_n = sin / (sin + cos)
        listed = ", ".join(f"{c:.3g}" for c in c_n[:LISTED_ORDERS])
        if len(c_n) > LISTED_ORDERS:
            listed += ", ..."
        return f"cylindrical series, L = {self.length:.4g} m, with shared C_n = ({listed})"

    def step_bounds(self) -> tuple[Array, Array]:
        limit = np.full(len(self.angles), MAX_STEP)
        return -limit, limit

    def slopes(self, at: Positions) -> Slopes:
        # The derivative by an angle is the same term at a right angle more. Order 0 has no angle.
        per_order = 2 * self.wavenumbers
        turned = self._mixed(self._waves.basis(at), np.array(self.angles) + np.pi / 2)
        term = np.arange(per_order, self.size)
        return Slopes(turned[per_order:], term, parameter=term // per_order - 1)

    def moved(self, step: Array) -> Self:
        # cos(x) + step sin(x) is a multiple of cos(x - arctan(step)), however large the step.
        angles = np.add(self.angles, np.arctan(step))
        return replace(self, angles=tuple(angles.tolist()))

    @cached_property
    def _waves(self) -> Waves:
        """The complete series, of whose terms these are mixtures."""
        counts = (self.wavenumbers,) * (len(self.angles) + 1)
        return complete_series(self.length, counts, self.radius)

    @property
    def _mixing(self) -> Array:
        """The matrix whose rows hold each term's coefficients in the complete series."""
        return self._mixed(np.eye(self._waves.size), np.array(self.angles))

    def _mixed(self, waves: Array, angles: Array) -> Array:
        """Add up the terms of `_waves`, along the first axis, into this series' terms."""
        per_order = 2 * self.wavenumbers
        axisymmetric = waves[:per_order]
        # Each higher order has four waves at each wavenumber: a cosine and a sine of each hand.
        handed = waves[per_order:].reshape(len(angles), self.wavenumbers, 4, waves[0].size)
        products = _mixing_matrices(angles)[:, None] @ handed
        products = products.reshape(self.size - per_order, *waves.shape[1:])
        return np.concatenate([axisymmetric, products])


def _mixing_matrices(angles: Array) -> Array:
    """The matrices (orders, 2, 4) that take a wavenumber's four waves to its two terms.

    With u = n theta - angle:  2 cos(u) cos(k z) = cos(u - k z) + cos(u + k z)
                               2 cos(u) sin(k z) = sin(u + k z) - sin(u - k z)
    """
    cos = np.cos(angles)
    sin = np.sin(angles)
    for_cos_kz = [cos, sin, cos, sin]
    for_sin_kz = [sin, -cos, -sin, cos]
    return np.array([for_cos_kz, for_sin_kz]).transpose(2, 0, 1) / 2
