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
from math import prod

import numpy as np

from helifield.coordinates import Array, Mask, chunks, to_cartesian
from helifield.posterior.interpolation import SpectralAxis, fewest_cells, pruned_cells
from helifield.posterior.lookup import Cells, look_up
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import SLACK, Part
from helifield.threads import one_thread

# The promise is 1% of the uncertainty. The rest is a margin for the places that were not checked.
TOLERANCE = 0.005
CHECKS = 2000  # points at which a table is compared with the exact sum
SIGMA_POINTS = 100  # of those give the uncertainty. A patch that has fewer gets no table.
# Many small errors add up, so each must be so many times below the error that is allowed: a
# coefficient beyond the grid's degree, and a run that is dropped from a cell.
TRUNCATION_MARGIN = 5
PRUNING_MARGIN = 20

# Bounds on a table's time and memory.
NODES_PER_POINT = 4  # a table may cost this many times the exact sum, since it is kept
MOST_NODES = 2_000_000  # in a patch
MOST_ALONG = 1100  # nodes along one axis
MOST_CELLS = 10_000
MOST_HALVINGS = 6
LOOKUP_CHUNK = 2**20  # points at a time: many, so that each cell gets a good number
PLACES_CHUNK = 8192  # points at a time, which stay in the cache

# The nodes that an axis needs are found on trial lines along it. They run on the patch's faces and
# edges, and through its inside away from any plane of symmetry.
TRIAL_PLACES = tuple(product((0.0, 0.38, 1.0), (0.0, 0.55, 1.0)))
TRIAL_SIZES = (33, 99, 331, MOST_ALONG + 1)  # odd, as a Fourier axis must be
CONVERGED = 0.9  # A trial's series has converged if it ends within this share of its nodes.
SPARE = 1.05  # The grid has this many times the nodes, and a few more, for the lines not tried.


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
        low = np.subtract(part.low, slack)
        high = np.add(part.high, slack)
        half_widths = {-part.low[0], -part.low[1], part.high[0], part.high[1]}
        if len(half_widths) > 1:  # It is no square about the axis.
            return cls(model, fewest, part, round=False, low=low, high=high)
        radius = min(part.radii) + slack if part.radii else 2**0.5 * high[0]
        low[:2] = (0, -np.pi)
        high[:2] = (radius, np.pi)
        return cls(model, fewest, part, round=True, low=low, high=high)

    def field(self, points: Array, budget: float = NODES_PER_POINT) -> Array:
        """The field (n, 3) in T at the user's positions (n, 3), which must lie in the patch.

        Tables may take `budget` nodes for each point, counting those that fail their checks.
        """
        count = len(points)
        if count < self.fewest or not self._allowed:
            return self.model.unchecked_field(points)
        nodes = prod(axis.size for axis in self._axes) if self._axes else np.inf
        if nodes <= min(budget * count, MOST_NODES):
            if self._cells:
                return self._read(self._cells, points)
            budget -= nodes / count
        # Halves need as many nodes for each point as the whole, unless the trouble is local.
        is_too_costly = budget * count < nodes < np.inf
        if is_too_costly or self.halvings == MOST_HALVINGS:
            return self.model.unchecked_field(points)
        return self._field_of_halves(points, budget)

    def _read(self, cells: Cells, points: Array) -> Array:
        """The field (n, 3) in T that a table gives at the user's positions (n, 3)."""
        field = np.empty(points.shape)
        for chunk in chunks(len(points), LOOKUP_CHUNK):
            look_up(cells, self._places(points[chunk]), field[chunk])
        return field

    def _field_of_halves(self, points: Array, budget: float) -> Array:
        axis, lower, upper = self._halves
        is_lower = self._places(points)[:, axis] < 0.5
        field = np.empty(points.shape)
        field[is_lower] = lower.field(points[is_lower], budget)
        field[~is_lower] = upper.field(points[~is_lower], budget)
        return field

    def _places(self, points: Array) -> Array:
        """The user's positions (n, 3) as coordinates that run from 0 to 1 across the patch."""
        widths = self.high - self.low
        places = np.empty(points.shape)
        for chunk in chunks(len(points), PLACES_CHUNK):
            x, y, z = np.ascontiguousarray(self.part.frame.local(points[chunk]).T)
            coordinates = (np.sqrt(x * x + y * y), np.arctan2(y, x), z) if self.round else (x, y, z)
            for axis, values in enumerate(coordinates):
                places[chunk, axis] = (values - self.low[axis]) / widths[axis]
        return places

    def _points(self, places: Array) -> Array:
        """The inverse of `_places`."""
        coordinates = self.low + places.reshape(-1, 3) * (self.high - self.low)
        local = to_cartesian(*coordinates.T) if self.round else coordinates
        return self.part.frame.place(local)

    def _exact(self, places: Array) -> Array:
        """The exact sum (..., 3) in T at `places` (..., 3)."""
        with np.errstate(all="ignore"):  # A corner outside the region may hold a source.
            return self.model.unchecked_field(self._points(places)).reshape(places.shape)

    @cached_property
    def _checks(self) -> Array:
        """Positions in the region and the patch, densest at the faces, where errors peak."""
        uniform = np.random.default_rng(0).random((4 * CHECKS, 3))
        points = self._points(np.sin(np.pi / 2 * uniform) ** 2)
        return points[self.model.region.contains(points)][:CHECKS]

    @cached_property
    def _allowed(self) -> float:
        """The largest error (T) that a check may show. Zero if rounding alone would pass it."""
        points = self._checks[:SIGMA_POINTS]
        if len(points) < SIGMA_POINTS:
            return 0.0
        allowed = TOLERANCE * self.model.unchecked_uncertainty(points).min()
        field = self.model.unchecked_field(points)
        nudged = self.model.unchecked_field(points * (1 + np.finfo(float).eps))
        rounding = abs(nudged - field).max()
        return allowed if allowed > 2 * rounding else 0.0

    @cached_property
    def _axes(self) -> list[SpectralAxis] | None:
        """The three axes of a grid that resolves the field, or None if one cannot."""
        axes = []
        for number in range(3):
            axis = self._resolving_axis(number)
            if axis is None:
                return None
            axes.append(axis)
        return axes

    def _resolving_axis(self, number: int) -> SpectralAxis | None:
        """The nodes that resolve the field along the trial lines in one direction, if any do."""
        periodic = self.round and number == 1
        starts = [np.insert(across, number, 0) for across in TRIAL_PLACES]
        for size in TRIAL_SIZES:
            trial = SpectralAxis(size, periodic)
            lines = np.repeat([starts], size, axis=0)
            lines[..., number] = trial.nodes[:, None]
            values = self._exact(lines).reshape(size, -1)
            spectrum = abs(trial.transform @ values).max(axis=1)
            is_negligible = spectrum <= self._allowed / TRUNCATION_MARGIN  # which a NaN is not
            degree = int(np.flatnonzero(~is_negligible).max(initial=0))
            if degree < CONVERGED * size - 2:
                needed = int(SPARE * degree) + 4
                if periodic and needed % 2 == 0:
                    needed += 1
                return SpectralAxis(needed, periodic)
        return None

    @cached_property
    def _cells(self) -> Cells | None:
        """The table, or None if it does not pass its checks."""
        axes = self._axes or []
        mesh = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
        values = self._exact(np.stack(mesh, axis=-1))
        mean = values.mean(axis=(0, 1, 2))  # Without it, a strong field would add its rounding.
        values -= mean

        matrices = []
        for number, axis in enumerate(axes):
            lines = np.moveaxis(values, number, 0).reshape(axis.size, -1)
            last_coefficients = axis.transform[-2:] @ lines
            if not abs(last_coefficients).max() <= self._allowed / 2:
                return None
            matrices.append(fewest_cells(axis, lines, self._allowed))
        if prod(map(len, matrices)) > MOST_CELLS:
            return None

        cells = pruned_cells(values, mean, matrices, self._allowed / PRUNING_MARGIN)
        errors = self._read(cells, self._checks) - self.model.unchecked_field(self._checks)
        return cells if abs(errors).max() <= self._allowed else None

    @cached_property
    def _halves(self) -> "tuple[int, Patch, Patch]":
        """The longest axis but theta, and the two halves along it."""
        widths = self.high - self.low
        if self.round:
            widths[1] = 0
        axis = int(widths.argmax())
        is_halved = np.arange(3) == axis
        middle = (self.low + self.high) / 2
        half = replace(self, halvings=self.halvings + 1)
        lower = replace(half, high=np.where(is_halved, middle, self.high))
        upper = replace(half, low=np.where(is_halved, middle, self.low))
        return axis, lower, upper


@one_thread()
def tabulated_field(patches: list[Patch], points: Array, inside: Mask) -> Array:
    """The field (n, 3) at positions (n, 3), from the patch of each part of the region.

    The points that are not `inside` the region keep the exact sum.
    """
    if len(patches) == 1 and inside.all():
        return patches[0].field(points)
    patch_of = np.where(inside, 0, -1)
    if len(patches) > 1:
        distances = [patch.part.distance(points[inside]) for patch in patches]
        patch_of[inside] = np.argmin(distances, axis=0)

    field = np.empty(points.shape)
    outside = np.flatnonzero(~inside)
    field[outside] = patches[0].model.unchecked_field(points[outside])
    for number, patch in enumerate(patches):
        rows = np.flatnonzero(patch_of == number)
        field[rows] = patch.field(points.take(rows, axis=0))
    return field
