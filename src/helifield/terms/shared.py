"""The paper's cylindrical series, in which all wavenumbers of an order share one C_n."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from helifield.coordinates import Array
from helifield.terms.base import PointField, Positions, ShapedTerms, Slopes
from helifield.terms.waves import Waves, complete_series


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
        shared = [f"{np.sin(a) / (np.sin(a) + np.cos(a)):.3g}" for a in self.angles]
        listed = ", ".join(shared[:6]) + ", ..." * (len(shared) > 6)
        return f"cylindrical series, L = {self.length:.4g} m, with shared C_n = ({listed})"

    def step_bounds(self) -> tuple[Array, Array]:
        limit = np.full(len(self.angles), 20.0)
        return -limit, limit

    def slopes(self, at: Positions) -> Slopes:
        each = 2 * self.wavenumbers
        turned = self._mixed(self._waves.basis(at), np.array(self.angles) + np.pi / 2)
        term = np.arange(each, self.size)
        return Slopes(turned[each:], term, term // each - 1)

    def moved(self, step: Array) -> Self:
        # cos(x) + step sin(x) is a multiple of cos(x - arctan(step)), however large the step.
        return replace(self, angles=tuple(np.add(self.angles, np.arctan(step)).tolist()))

    @cached_property
    def _waves(self) -> Waves:
        counts = (self.wavenumbers,) * (len(self.angles) + 1)
        return complete_series(self.length, counts, self.radius)

    @property
    def _mixing(self) -> Array:
        return self._mixed(np.eye(self._waves.size), np.array(self.angles))

    def _mixed(self, waves: Array, angles: Array) -> Array:
        """Add up the terms of `_waves`, along the first axis, into this series' terms."""
        each = 2 * self.wavenumbers
        # With u = n theta - angle:  2 cos(u) cos(k z) = cos(u - k z) + cos(u + k z)
        #                            2 cos(u) sin(k z) = sin(u + k z) - sin(u - k z)
        cos, sin = np.cos(angles), np.sin(angles)
        mixing = np.array([[cos, sin, cos, sin], [sin, -cos, -sin, cos]]).transpose(2, 0, 1) / 2
        fours = waves[each:].reshape(len(angles), self.wavenumbers, 4, waves[0].size)
        products = (mixing[:, None] @ fours).reshape(self.size - each, *waves.shape[1:])
        return np.concatenate([waves[:each], products])
