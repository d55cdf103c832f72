"""Terms that each hold in one tile of a long or wide survey, and blend into their neighbours.

No fit makes them. They are here so that stored models that have them still load.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.terms.base import PointField, Positions, Terms, own_slices


@dataclass(frozen=True)
class Tiles(Terms, name="tiles"):
    """B = sum of w(x, z) B_terms, for each family of `terms` and its tile in `edges`.

    A tile's edges are (x low, x high, z low, z high) in m. Across each edge w falls smoothly from 1
    to 0, within `blend` (m) either way, so the weights of all tiles add up to one. The sum is
    current-free as far as neighbouring tiles agree there, which is to within their uncertainty.
    """

    terms: tuple[Terms, ...]
    edges: tuple[tuple[float, ...], ...]
    blend: float

    @property
    def size(self) -> int:
        return sum(family.size for family in self.terms)

    def basis(self, at: Positions) -> Array:
        return self.fields(np.eye(self.size), at)

    def field(self, coefficients: Array, at: Positions) -> Array:
        return self._blended(lambda terms, own, some: terms.field(coefficients[own], some), (), at)

    def fields(self, rows: Array, at: Positions) -> Array:
        return self._blended(
            lambda terms, own, some: terms.fields(rows[:, own], some), (len(rows),), at
        )

    def at_point(self, coefficients: Array) -> PointField:
        tiles, edges = own_slices(self.terms), np.multiply(self.edges, [1, -1, 1, -1])

        @cache
        def of_tile(number: int) -> PointField:
            family, own = tiles[number]
            return family.at_point(coefficients[own])

        def field(x: float, y: float, z: float) -> Array:
            depths, total = ((x, -x, z, -z) - edges) / self.blend, np.zeros(3)
            for number in (depths.min(axis=1) > -1).nonzero()[0].tolist():
                rises = (1 + math.sin(math.pi / 2 * min(d, 1)) for d in depths[number].tolist())
                total += math.prod(rises) / 16 * of_tile(number)(x, y, z)
            return total

        return field

    def describe(self) -> str:
        return f"Cartesian series in {len(set(self.edges))} overlapping tiles"

    def reaching(self, points: Array) -> Iterator[tuple[Terms, slice, Indices, Array]]:
        """Each family whose tile reaches any of the `points` (n, 3).

        With it come its place among the coefficients, the points that it reaches, and w at those.
        """
        x, _, z = points.T
        places = np.array([x, -x, z, -z])
        edges = np.multiply(self.edges, [1, -1, 1, -1])
        is_near = (places.max(axis=1, initial=-np.inf) > edges - self.blend).all(axis=1)
        for (family, own), low, near in zip(own_slices(self.terms), edges, is_near, strict=True):
            if not near:
                continue
            depths = (places - low[:, None]) / self.blend
            some = np.flatnonzero((depths > -1).all(axis=0))
            if len(some):
                rises = 1 + np.sin(np.pi / 2 * depths[:, some].clip(max=1))
                yield family, own, some, np.prod(rises, axis=0) / 16

    def _blended(
        self,
        field: Callable[[Terms, slice, Positions], Array],
        shape: tuple[int, ...],
        at: Positions,
    ) -> Array:
        total = np.zeros((*shape, 3, len(at)))
        for family, own, some, weight in self.reaching(at.xyz()):
            total[..., some] += weight * field(family, own, at[some])
        return total
