"""The Bessel functions of r that the series in cylindrical coordinates share."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ive, jv

from helifield.coordinates import Array, Indices
from helifield.sources.numerics.quadrature import chebyshev
from helifield.terms.base import MAX_EXPONENT, OFF_AXIS, Positions, powers

# A radius that exceeds the table's by this share is still on its edge, but for rounding.
EDGE_ROUNDING = 1e-15
# The least that I_n is divided by: a high order underflows at a small k r.
MIN_SCALE = 1e-150
# Chebyshev coefficients of exp(q u) fall to rounding after a multiple of sqrt(q) terms. So a table
# has MIN_NODES + NODES_PER_ROOT sqrt(q) nodes, for the steepness q = k radius + n.
MIN_NODES = 12
NODES_PER_ROOT = 6.5
# The number of tables that are kept, since a fit asks for many again.
CACHED_TABLES = 16


@dataclass(frozen=True, eq=False)
class Radial:
    """f'(x), n f(x) / x and f(x) at x = k r, for wavenumbers `k` (1/m) and orders `n`.

    These are the radial factors of Br, Btheta and Bz, for a potential that has the factor f / k.
    If `modified`, f is I_n over I_(n-1)(k radius), so that it is of order one at `radius` (m).
    Otherwise it is J_n.
    """

    k: Array
    n: Indices
    radius: float
    modified: bool = True

    def __call__(self, at: Positions) -> Array:
        """The three factors at n points, shaped (3, len(k), n)."""
        radii, index = at.rings
        radial = self._interpolated(radii)
        beyond = radii > self.radius * (1 + EDGE_ROUNDING)
        if beyond.any():
            radial[..., beyond] = self._bessel(radii[beyond])
        if isinstance(index, slice):
            return radial
        return radial.take(index, axis=-1)

    def at(self, r: float) -> Array:
        """The same at one radius, shaped (3, len(k))."""
        if r > self.radius:
            return self._bessel(np.array([r]))[..., 0]
        # T_j(2 r / radius - 1) = cos(j angle), in a form that is precise near the axis too.
        angle = 2 * math.atan2(math.sqrt(self.radius - r), math.sqrt(r))
        polynomials = np.cos(np.arange(self._table.shape[1]) * angle)
        return (self._table @ polynomials).reshape(3, -1)

    def _interpolated(self, r: Array) -> Array:
        """The factors inside the radius, from a Chebyshev table, as Bessel functions are slow."""
        # T_j(2 u - 1) is the real part of (2 u - 1 + 2 i sqrt(u (1 - u)))^j.
        u = np.minimum(r / self.radius, 1)
        on_unit_circle = 2 * u - 1 + 2j * np.sqrt(u * (1 - u))
        degree = self._table.shape[1] - 1
        polynomials = powers(on_unit_circle, degree).real.copy()
        return (self._table @ polynomials).reshape(3, len(self.k), len(r))

    @cached_property
    def _table(self) -> Array:
        k = tuple(self.k.tolist())
        n = tuple(self.n.tolist())
        return _chebyshev_table(k, n, self.radius, self.modified)

    def _bessel(self, r: Array) -> Array:
        """The factors (3, len(k), len(r)), from the Bessel functions themselves."""
        k = self.k[:, None]
        n = self.n[:, None]
        x = np.maximum(k * r, OFF_AXIS)
        # ive(n, x) = I_n(x) exp(-x) keeps a fine pitch from overflowing.
        bessel = ive if self.modified else jv
        value = bessel(n, x)
        next_order = bessel(n + 1, x)
        around = n / x * value
        # J_n' = n J_n / x - J_(n+1), and I_n' = n I_n / x + I_(n+1).
        if not self.modified:
            return np.stack([around - next_order, around, value])
        growth = np.exp(np.minimum(k * (r - self.radius), MAX_EXPONENT))
        at_radius = ive(np.maximum(n - 1, 0), k * self.radius)
        scale = growth / np.maximum(at_radius, MIN_SCALE)
        return scale * np.stack([around + next_order, around, value])


@lru_cache(maxsize=CACHED_TABLES)
def _chebyshev_table(
    k: tuple[float, ...], n: tuple[int, ...], radius: float, modified: bool
) -> Array:
    """The factors' Chebyshev coefficients (3 len(k), nodes) on [0, radius], good to rounding."""
    radial = Radial(np.array(k), np.array(n), radius, modified)
    steepest = np.max(radial.k * radius + radial.n)
    needed = MIN_NODES + NODES_PER_ROOT * np.sqrt(steepest)
    if not modified:
        needed += steepest / 2  # J_n oscillates, and each of its waves needs nodes.
    count = int(needed)
    nodes, transform = chebyshev((0, radius), count)
    return radial._bessel(nodes).reshape(-1, count) @ transform.T
