"""The Bessel functions of r that the series in cylindrical coordinates share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import ive, jv

from helifield.coordinates import Array, Indices
from helifield.sources.quadrature import chebyshev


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

    def __call__(self, r: Array) -> Array:
        """The three factors at the radii r (m), shaped (3, len(k), len(r))."""
        radii, index = np.unique(r, return_inverse=True)  # A lattice has few.
        if 2 * len(radii) > len(r):
            radii = r
        # Bessel functions are slow, so inside the radius a Chebyshev table stands in for them.
        x = 2 * np.minimum(radii / self.radius, 1) - 1
        radial = self._table @ chebvander(x, self._table.shape[1] - 1).T
        radial = radial.reshape(3, len(self.k), len(radii))
        if (beyond := radii > self.radius * (1 + 1e-15)).any():
            radial[..., beyond] = self._bessel(radii[beyond])
        return radial if radii is r else radial.take(index, axis=-1)

    def at(self, r: float) -> Array:
        """The same at one radius, shaped (3, len(k))."""
        if r > self.radius:
            return self(np.array([r]))[..., 0]
        # T_j(2 r / radius - 1) = cos(j angle), in a form that is precise near the axis too.
        angle = 2 * math.atan2(math.sqrt(self.radius - r), math.sqrt(r))
        return (self._table @ np.cos(np.arange(self._table.shape[1]) * angle)).reshape(3, -1)

    @cached_property
    def _table(self) -> Array:
        """Chebyshev coefficients of `_bessel` on [0, radius], good to rounding."""
        steepest = np.max(self.k * self.radius + self.n)
        count = int(12 + 6.5 * np.sqrt(steepest) + (0 if self.modified else steepest / 2))
        nodes, transform = chebyshev((0, self.radius), count)
        return self._bessel(nodes).reshape(-1, count) @ transform.T

    def _bessel(self, r: Array) -> Array:
        k, n = self.k[:, None], self.n[:, None]
        if not self.modified:
            below, middle, above = (jv(n + shift, k * r) for shift in (-1, 0, 1))
            return np.stack([(below - above) / 2, (below + above) / 2, middle])
        below, middle, above = (ive(n + shift, k * r) for shift in (-1, 0, 1))
        # ive(n, x) = I_n(x) exp(-x) keeps a fine pitch from overflowing. The cap only keeps an
        # extrapolation finite that has long lost its meaning.
        growth = np.exp(np.minimum(k * (r - self.radius), 300))
        scale = growth / np.maximum(ive(np.maximum(n - 1, 0), k * self.radius), 1e-150)
        return scale * np.stack([(below + above) / 2, (below - above) / 2, middle])
