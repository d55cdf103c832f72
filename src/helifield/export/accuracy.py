"""What a map loses when a code interpolates linearly between its nodes."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, chunks
from helifield.export.grid import ExportGrid
from helifield.export.sampling import BLOCK_POINTS, Sampler, extrapolating, revolve
from helifield.posterior.evaluation import uncertainty_at

CELLS = 1000  # how many are tried throughout the grid, and how many again on its surface
CLIMBS = 12  # rounds of trying the cells near the worst so far
UNCERTAINTY_POINTS = 300


class Accuracy(NamedTuple):
    """Errors (T) of any one component, in the cells that lie wholly inside the model's region."""

    largest: float
    rms: float
    by_axis: Array  # (d,): the largest on the cells' edges along each axis
    uncertainty: float  # the median of the model's own standard deviation there
    strength: float  # the largest component


class _Cells(NamedTuple):
    cells: NDArray[np.int_]  # (n, d): the index of each
    errors: Array  # (n, 1 + d): the largest in the cell, and on its edges along each axis
    mean_square: Array  # (n,), at a random point
    strength: Array  # (n,)


def measure(sampler: Sampler, grid: ExportGrid, number: type = np.float64) -> Accuracy | None:
    """Compare the interpolated map with the model. None if no cell lies inside the region.

    The map's values are stored as `number`. A large grid is sampled, in the same way every time.
    """
    rng = np.random.default_rng(0)
    counts = np.array([axis.nodes - 1 for axis in grid.axes.values()])
    d, most = len(counts), CELLS if sampler.angles == 1 else CELLS // 8
    is_small = counts.prod() <= 2 * most
    index = np.argwhere(np.ones(counts)) if is_small else rng.integers(0, counts, (most, d))
    spread = _try_cells(sampler, grid, index, number, rng)
    if not len(spread.cells):
        return None

    index, errors = spread.cells, spread.errors
    for climb in range(0 if is_small else CLIMBS):
        if climb == 0:
            # The field's curvature is harmonic, so it is greatest on the faces, edges and corners.
            tried = rng.integers(0, counts, (most, d))
            tried = np.where(rng.random((most, d)) < 0.6, (counts - 1) * (tried % 2), tried)
        else:
            worst = index[np.argsort(-errors, axis=0)[:3].ravel()]
            reach = 1 + counts * 0.2 * 0.6**climb
            moves = rng.normal(size=(most // 100 + 1, *worst.shape)) * reach
            tried = np.clip(worst + np.rint(moves).astype(int), 0, counts - 1).reshape(-1, d)
        more = _try_cells(sampler, grid, np.unique(tried, axis=0), number, rng)
        index, errors = np.vstack([index, more.cells]), np.vstack([errors, more.errors])

    some = spread.cells[rng.integers(0, len(spread.cells), UNCERTAINTY_POINTS)]
    with extrapolating():
        points = revolve(_places(grid, some + rng.random(some.shape)), 1)
        uncertainty = np.median(uncertainty_at(sampler.model, points)[..., -d:])
    largest = errors.max(axis=0)
    return Accuracy(
        float(largest[0]),
        float(np.sqrt(spread.mean_square.mean())),
        largest[1:],
        float(uncertainty),
        float(spread.strength.max()),
    )


def _places(grid: ExportGrid, index: Array) -> Array:
    """The coordinates (..., d) in m of fractional node numbers (..., d)."""
    first, step = np.transpose([(axis.first, axis.step) for axis in grid.axes.values()])
    return first + step * index


def _try_cells(
    sampler: Sampler, grid: ExportGrid, index: NDArray, number: type, rng: np.random.Generator
) -> _Cells:
    """The errors in those of the cells `index` (n, d) that lie inside the region.

    At the share u of a step h the error is the sum over the axes of u (1 - u) h^2 B'' / 2. These
    terms cancel at the centre of a cube, since the field's Laplacian is zero, so the middles of
    the edges and faces are tried too. Random points catch a ripple that repeats with the nodes.
    """
    n, d = index.shape
    halves = np.array(list(product((0, 0.5, 1), repeat=d)))
    directions = np.vstack([np.eye(d), np.ones(d)])
    shares = np.hstack([np.tile(halves, (n, 1, 1)), directions * rng.random((n, d + 1, d))])
    moved = np.vstack([halves == 0.5, directions > 0])  # (points, d): off the nodes, on which axes
    is_corner = moved.sum(axis=1) == 0

    places = _places(grid, index[:, None] + shares)
    inside = sampler.model.region.contains(revolve(places, sampler.angles)).all(axis=(1, 2))
    index, shares, places = index[inside], shares[inside], places[inside]
    field = np.empty_like(places)
    for part in chunks(len(places), max(BLOCK_POINTS // (len(moved) * sampler.angles), 1)):
        field[part] = sampler.at(places[part])[0]

    weights = np.prod(1 - np.abs(shares[:, :, None] - halves[is_corner[: len(halves)]]), axis=-1)
    misses = np.abs(weights @ field[:, is_corner].astype(number) - field)
    on_edges = [(moved == axis).all(axis=1) for axis in np.eye(d, dtype=bool)]
    errors = [misses[:, points].max(axis=(1, 2)) for points in (slice(None), *on_edges)]
    return _Cells(
        index,
        np.column_stack(errors),
        np.mean(misses[:, -1] ** 2, axis=-1),
        np.abs(field).max(axis=(1, 2)),
    )
