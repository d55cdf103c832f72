"""The Bessel functions of r that the series in cylindrical coordinates share."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ive, jv

from helifield.coordinates import Array, Indices
from helifield.sources.numerics.quadrature import chebyshev
from helifield.terms.base import Positions, powers


@dataclass(frozen=True, eq=False)
class Radial:
    """f'(x), n f(x) / x and f(x) at x = k r, for wavenumbers `k` (1/m) and orders `n`.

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
        # Bessel functions are slow, so inside the radius a Chebyshev table stands in for them.
        # T_j(2 u - 1) is the real part of (2 u - 1 + 2 i sqrt(u (1 - u)))^j.
        u = np.minimum(radii / self.radius, 1)
        polynomials = powers(2 * u - 1 + 2j * np.sqrt(u * (1 - u)), self._table.shape[1] - 1)
        radial = (self._table @ polynomials.real.copy()).reshape(3, len(self.k), len(radii))
        if (beyond := radii > self.radius * (1 + 1e-15)).any():
            radial[..., beyond] = self._bessel(radii[beyond])
        return radial if isinstance(index, slice) else radial.take(index, axis=-1)

    def at(self, r: float) -> Array:
        """The same at one radius, shaped (3, len(k))."""
        if r > self.radius:
            return self._bessel(np.array([r]))[..., 0]
        # T_j(2 r / radius - 1) = cos(j angle), in a form that is precise near the axis too.
        angle = 2 * math.atan2(math.sqrt(self.radius - r), math.sqrt(r))
        return (self._table @ np.cos(np.arange(self._table.shape[1]) * angle)).reshape(3, -1)

    @cached_property
    def _table(self) -> Array:
        return _tabulated(
            tuple(self.k.tolist()), tuple(self.n.tolist()), self.radius, self.modified
        )

    def _bessel(self, r: Array) -> Array:
        k, n = self.k[:, None], self.n[:, None]
        # I_n' = n I_n / x + I_(n+1), and J_n' = n J_n / x - J_(n+1).
        x = np.maximum(k * r, 1e-100)
        middle, above = ((ive if self.modified else jv)(order, x) for order in (n, n + 1))
        around = n / x * middle
        if not self.modified:
            return np.stack([around - above, around, middle])
        # ive(n, x) = I_n(x) exp(-x) keeps a fine pitch from overflowing. The cap only keeps an
        # extrapolation finite that has long lost its meaning.
        growth = np.exp(np.minimum(k * (r - self.radius), 300))
        scale = growth / np.maximum(ive(np.maximum(n - 1, 0), k * self.radius), 1e-150)
        return scale * np.stack([around + above, around, middle])


@lru_cache(maxsize=16)
def _tabulated(k: tuple[float, ...], n: tuple[int, ...], radius: float, modified: bool) -> Array:
    """Chebyshev coefficients on [0, radius], good to rounding. A fit asks for many again."""
    radial = Radial(np.array(k), np.array(n), radius, modified)
    steepest = np.max(radial.k * radius + radial.n)
    count = int(12 + 6.5 * np.sqrt(steepest) + (0 if modified else steepest / 2))
    nodes, transform = chebyshev((0, radius), count)
    return radial._bessel(nodes).reshape(-1, count) @ transform.T
