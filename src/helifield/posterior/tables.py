"""A model's field at very many points, from tables that are checked against the exact sum.

The model is a black box here. Its field is sampled on one spectral grid for each patch of the
region, which takes the fewest evaluations. That interpolant is then written as short series in
many small cells, which are quick to read. A patch on which this fails is halved, and points that
are too few to pay for a table keep the exact sum. So whether a table serves a point depends on the
model and on the call's own points, and never on earlier calls.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, chunks, to_cartesian
from helifield.posterior.lookup import ORDER, RUN, Cells, look_up
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import SLACK, Part
from helifield.sources.numerics.quadrature import chebyshev
from helifield.threads import one_thread

# The promise is 1% of the uncertainty. The rest is a margin for the places that were not checked.
TOLERANCE = 0.005
CHECKS = 2000
NODES_PER_POINT = 4  # a table may cost this many times the exact sum, since it is kept
MOST_NODES = 2_000_000  # in a patch, and
MOST_ALONG = 1100  # along one axis
MOST_CELLS = 10_000
MOST_HALVINGS = 6


class Axis(NamedTuple):
    """Interpolation from `size` nodes between 0 and 1: by Fourier if `periodic`, or Chebyshev."""

    size: int
    periodic: bool = False

    @property
    def nodes(self) -> Array:
        if self.periodic:
            return (np.arange(self.size) + 0.5) / self.size
        return chebyshev((1, 0), self.size)[0]

    @property
    def transform(self) -> Array:
        """The matrix that turns values at the nodes into coefficients, the slowest first."""
        if not self.periodic:
            return chebyshev((1, 0), self.size)[1]
        degree, odd = np.arange(self.size)[:, None], np.arange(1, 2 * self.size, 2)
        # In quarters of a node's step, so that whole turns are taken out before any rounding.
        phase = 2 * ((degree + 1) // 2) * odd + self.size * (degree % 2)
        waves = np.cos(np.pi / (2 * self.size) * (phase % (4 * self.size)))
        return np.where(degree > 0, 2, 1) / self.size * waves

    def to_cells(self, cells: int) -> Array:
        """The matrix (cells, ORDER, size) from values at the nodes to the series of each cell."""
        own, odd = Axis(ORDER), np.arange(1, 2 * self.size, 2)
        gaps = ((np.arange(cells)[:, None] + own.nodes) / cells)[..., None] - self.nodes
        # The barycentric formula. A Fourier axis has an odd number of nodes.
        gaps = np.sin(np.pi * gaps) if self.periodic else gaps / np.sin(np.pi / 2 * odd / self.size)
        weights = (-1.0) ** np.arange(self.size) / np.where(gaps == 0, 1e-200, gaps)
        # The nodes ascend, so the odd polynomials change their sign.
        transform = own.transform * (-1.0) ** np.arange(ORDER)[:, None]
        return transform @ (weights / weights.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Patch:
    """A box from `low` to `high` in the frame of `part`: in r, theta, z if `round`, or x, y, z.

    Calls with fewer than `fewest` points in it keep the exact sum.
    """

    model: Posterior
    fewest: int
    part: Part
    round: bool
    low: Array
    high: Array
    halvings: int = 0

    @classmethod
    def around(cls, model: Posterior, fewest: int, part: Part) -> "Patch":
        """The patch that holds all of the region's `part`."""
        slack = SLACK * model.region.size
        low, high = np.subtract(part.low, slack), np.add(part.high, slack)
        if len({-part.low[0], -part.low[1], *part.high[:2]}) > 1:
            return cls(model, fewest, part, False, low, high)
        radius = min([cut[4] + slack for cut in part.cuts if cut[3] == 1] or [2**0.5 * high[0]])
        low[:2], high[:2] = (0, -np.pi), (radius, np.pi)
        return cls(model, fewest, part, True, low, high)

    def field(self, points: Array, budget: float = NODES_PER_POINT) -> Array:
        """The field (n, 3) in T at the user's positions (n, 3), which must lie in the patch.

        Tables may take `budget` nodes for each point, counting those that fail their checks.
        """
        if len(points) < self.fewest or not self._allowed:
            return self.model.unchecked_field(points)
        field = np.empty(points.shape)
        nodes = np.prod([axis.size for axis in self._axes]) if self._axes else np.inf
        if nodes <= min(budget * len(points), MOST_NODES):
            if self._cells:
                for part in chunks(len(points), 2**20):
                    look_up(self._cells, self._places(points[part]), field[part])
                return field
            budget -= nodes / len(points)
        # Halves need as many nodes for each point as the whole, unless the trouble is local.
        if self.halvings == MOST_HALVINGS or budget * len(points) < nodes < np.inf:
            return self.model.unchecked_field(points)
        axis, lower, upper = self._halves
        below = self._places(points)[:, axis] < 0.5
        field[below] = lower.field(points[below], budget)
        field[~below] = upper.field(points[~below], budget)
        return field

    def _places(self, points: Array) -> Array:
        """The user's positions (n, 3) as coordinates that run from 0 to 1 across the patch."""
        places = np.empty(points.shape)
        for part in chunks(len(points), 8192):
            x, y, z = np.ascontiguousarray(self.part.frame.local(points[part]).T)
            own = (np.sqrt(x * x + y * y), np.arctan2(y, x), z) if self.round else (x, y, z)
            for axis, values in enumerate(own):
                places[part, axis] = (values - self.low[axis]) / (self.high[axis] - self.low[axis])
        return places

    def _points(self, places: Array) -> Array:
        """The inverse of `_places`."""
        own = self.low + places.reshape(-1, 3) * (self.high - self.low)
        return self.part.frame.place(to_cartesian(*own.T) if self.round else own)

    def _exact(self, places: Array) -> Array:
        with np.errstate(all="ignore"):  # A corner outside the region may hold a source.
            return self.model.unchecked_field(self._points(places)).reshape(places.shape)

    @cached_property
    def _checks(self) -> Array:
        """Positions in the region and the patch, densest at the faces, where errors peak."""
        places = np.sin(np.pi / 2 * np.random.default_rng(0).random((4 * CHECKS, 3))) ** 2
        points = self._points(places)
        return points[self.model.region.contains(points)][:CHECKS]

    @cached_property
    def _allowed(self) -> float:
        """The largest error (T) that a check may show. Zero if rounding alone would pass it."""
        if len(some := self._checks[:100]) < 100:
            return 0.0
        allowed = TOLERANCE * self.model.unchecked_uncertainty(some).min()
        field = self.model.unchecked_field(some)
        nudged = self.model.unchecked_field(some * (1 + np.finfo(float).eps))
        return allowed * (allowed > 2 * abs(nudged - field).max())

    @cached_property
    def _axes(self) -> list[Axis] | None:
        """The nodes that resolve the field along some trial lines, if any do."""
        axes = []
        for axis in range(3):
            periodic = self.round and axis == 1
            others = [
                np.insert(two, axis, 0) for two in product((0.0, 0.38, 1.0), (0.0, 0.55, 1.0))
            ]
            for count in 33, 99, 331, MOST_ALONG + 1:
                trial, lines = Axis(count, periodic), np.repeat([others], count, axis=0)
                lines[..., axis] = trial.nodes[:, None]
                series = abs(trial.transform @ self._exact(lines).reshape(count, -1)).max(axis=1)
                needed = int(np.flatnonzero(~(series <= self._allowed / 5)).max(initial=0))
                if needed < 0.9 * count - 2:
                    axes.append(Axis((int(1.05 * needed) + 4) | periodic, periodic))
                    break
            else:
                return None
        return axes

    @cached_property
    def _cells(self) -> Cells | None:
        """The table, or None if it does not pass its checks."""
        axes, allowed = self._axes or [], self._allowed
        places = np.stack(np.meshgrid(*(axis.nodes for axis in axes), indexing="ij"), axis=-1)
        values = self._exact(places)
        mean = values.mean(axis=(0, 1, 2))  # Without it, a strong field would add its rounding.
        values -= mean
        matrices = []
        for number, axis in enumerate(axes):
            lines = np.moveaxis(values, number, 0).reshape(axis.size, -1)
            if not abs(axis.transform[-2:] @ lines).max() <= allowed / 2:
                return None
            matrices.append(_fewest_cells(axis, lines, allowed))
        counts = np.array([len(matrix) for matrix in matrices])
        if counts.prod() > MOST_CELLS:
            return None
        cells = _pruned(values, mean, matrices, allowed / 20)
        found = np.empty(self._checks.shape)
        look_up(cells, self._places(self._checks), found)
        error = abs(found - self.model.unchecked_field(self._checks)).max()
        return cells if error <= allowed else None

    @cached_property
    def _halves(self) -> "tuple[int, Patch, Patch]":
        """The longest axis but theta, and the two halves along it."""
        axis = int(np.argmax((self.high - self.low) * [1, not self.round, 1]))
        middle, own = (self.low + self.high) / 2, np.arange(3) == axis
        half = replace(self, halvings=self.halvings + 1)
        lower = replace(half, high=np.where(own, middle, self.high))
        return axis, lower, replace(half, low=np.where(own, middle, self.low))


@one_thread()
def tabulated_field(patches: list[Patch], points: Array, inside: NDArray[np.bool_]) -> Array:
    """The field (n, 3) at positions (n, 3), from the patch of each part of the region.

    The points that are not `inside` the region keep the exact sum.
    """
    model = patches[0].model
    if len(patches) == 1 and inside.all():
        return patches[0].field(points)
    field, home = np.empty(points.shape), np.where(inside, 0, -1)
    if len(patches) > 1:
        home[inside] = np.argmin([patch.part.distance(points[inside]) for patch in patches], axis=0)
    for number, method in enumerate([model.unchecked_field, *(p.field for p in patches)], start=-1):
        own = np.flatnonzero(home == number)
        field[own] = method(points.take(own, axis=0))
    return field


def _fewest_cells(axis: Axis, lines: Array, allowed: float) -> Array:
    """`axis.to_cells` for the fewest cells whose series end below `allowed` on all the lines."""
    cells = 1
    while True:
        matrix = axis.to_cells(cells)
        if cells >= axis.size or abs(matrix[:, -2:] @ lines).max() <= allowed:
            return matrix
        cells = int(1.3 * cells) + 1


def _pruned(values: Array, mean: Array, matrices: list[Array], faint: float) -> Cells:
    """The cells' series from the values at the nodes, without coefficients below `faint` (T)."""
    first, second, third = matrices
    sizes, degrees, kept = [], [], []
    for along_first in first:
        plane = np.einsum("ia,abcx,zkc->bzikx", along_first, values, third, optimize=True)
        for along_second in second:
            series = np.tensordot(along_second, plane, axes=1)  # [j, cell, i, k, component]
            series[0, :, 0, 0] += mean
            runs = series.reshape(ORDER, len(third), ORDER, -1, RUN, 3).transpose(1, 2, 0, 3, 4, 5)
            cell, i, j, run = np.nonzero(np.einsum("...rx,...rx", runs, runs) > faint**2)
            sizes.append(np.bincount(cell, minlength=len(third)))
            degrees.append(np.column_stack([i, j, RUN * run]).astype(np.uint8))
            kept.append(runs[cell, i, j, run])
    counts, starts = np.array([len(matrix) for matrix in matrices]), np.append(0, np.cumsum(sizes))
    return Cells(counts, starts, np.concatenate(degrees), np.concatenate(kept))
