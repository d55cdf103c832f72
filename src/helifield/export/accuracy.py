"""What a map loses when a code interpolates linearly between its nodes."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices, chunks
from helifield.export.grid import ExportGrid
from helifield.export.sampling import BLOCK_POINTS, Sampler, extrapolating, revolve
from helifield.posterior.evaluation import uncertainty_at

# The sizes of the search trade its time against the chance of missing the worst cell.
CELLS = 1000  # how many are tried throughout the grid, and how many again on its surface
RING_CELLS = CELLS // 8  # the same, where each point is a mean over a ring and so costs more
SURFACE_CHANCE = 0.6  # that an index is moved to an end of its axis: gives faces, edges and corners
LOCAL_ITERATIONS = 11  # of trying the cells near the worst so far
WORST_CELLS = 3  # that each iteration starts from, for each column of the errors
CELLS_PER_MOVE = 100  # Each of those gets a random move for so many cells of the first sample.
MOVE_SCALE = 0.2  # The moves' standard deviation, as a fraction of the axis, ...
MOVE_DECAY = 0.6  # ... shrinks by this factor in each iteration.
UNCERTAINTY_POINTS = 300  # enough for a median


class Accuracy(NamedTuple):
    """Errors (T) of any one component, in the cells that lie wholly inside the model's region."""

    largest: float
    rms: float
    by_axis: Array  # (d,): the largest on the cells' edges along each axis
    uncertainty: float  # the median of the model's own standard deviation there
    strength: float  # the largest component


class _CellErrors(NamedTuple):
    """The interpolation errors (T) in n cells."""

    cells: Indices  # (n, d): the index of each
    errors: Array  # (n, 1 + d): the largest in the cell, and on its edges along each axis
    mean_square: Array  # (n,), at a random point
    strength: Array  # (n,): the field's largest component


def interpolation_accuracy(
    sampler: Sampler, grid: ExportGrid, dtype: type = np.float64
) -> Accuracy | None:
    """Compare the interpolated map with the model. None if no cell lies inside the region.

    The map's values are stored as `dtype`. A large grid is sampled, in the same way every time.
    """
    rng = np.random.default_rng(0)
    counts = _cell_counts(grid)
    sample_size = CELLS if sampler.angles == 1 else RING_CELLS
    try_all = counts.prod() <= 2 * sample_size
    if try_all:
        cells = np.argwhere(np.ones(counts))
    else:
        cells = rng.integers(0, counts, (sample_size, len(counts)))
    sample = _cell_errors(sampler, grid, cells, dtype, rng)
    if not len(sample.cells):
        return None

    if try_all:
        largest = sample.errors.max(axis=0)
    else:
        largest = _search_for_worst(sampler, grid, sample, sample_size, dtype, rng)
    return Accuracy(
        largest=float(largest[0]),
        rms=float(np.sqrt(sample.mean_square.mean())),
        by_axis=largest[1:],
        uncertainty=_median_uncertainty(sampler, grid, sample.cells, rng),
        strength=float(sample.strength.max()),
    )


def _cell_counts(grid: ExportGrid) -> Indices:
    return np.array([axis.nodes - 1 for axis in grid.axes.values()])


def _search_for_worst(
    sampler: Sampler,
    grid: ExportGrid,
    sample: _CellErrors,
    sample_size: int,
    dtype: type,
    rng: np.random.Generator,
) -> Array:
    """The largest errors (1 + d,) in the `sample`, on the grid's surface, and near the worst."""
    counts = _cell_counts(grid)
    cells = sample.cells
    errors = sample.errors
    for iteration in range(1 + LOCAL_ITERATIONS):
        if iteration == 0:
            # The field's curvature is harmonic, so it is greatest on the faces, edges and corners.
            candidates = _surface_cells(counts, sample_size, rng)
        else:
            ranking = np.argsort(-errors, axis=0)
            worst = cells[ranking[:WORST_CELLS].ravel()]
            n_moves = sample_size // CELLS_PER_MOVE + 1
            candidates = _cells_near(worst, counts, n_moves, iteration, rng)
        found = _cell_errors(sampler, grid, np.unique(candidates, axis=0), dtype, rng)
        cells = np.vstack([cells, found.cells])
        errors = np.vstack([errors, found.errors])
    return errors.max(axis=0)


def _surface_cells(counts: Indices, size: int, rng: np.random.Generator) -> Indices:
    """Random cells (size, d), most of which lie on a face, an edge or a corner of the grid."""
    shape = (size, len(counts))
    anywhere = rng.integers(0, counts, shape)
    either_end = (counts - 1) * (anywhere % 2)
    return np.where(rng.random(shape) < SURFACE_CHANCE, either_end, anywhere)


def _cells_near(
    cells: Indices, counts: Indices, n_moves: int, iteration: int, rng: np.random.Generator
) -> Indices:
    """Where `n_moves` random moves from each of the `cells` (n, d) end: (n_moves * n, d)."""
    reach = 1 + counts * MOVE_SCALE * MOVE_DECAY**iteration
    moves = rng.normal(size=(n_moves, *cells.shape)) * reach
    moved = cells + np.rint(moves).astype(int)
    return np.clip(moved, 0, counts - 1).reshape(-1, len(counts))


def _median_uncertainty(
    sampler: Sampler, grid: ExportGrid, cells: Indices, rng: np.random.Generator
) -> float:
    """The median sigma (T) of the map's components, at random points of the `cells` (n, d)."""
    chosen = cells[rng.integers(0, len(cells), UNCERTAINTY_POINTS)]
    coordinates = _coordinates(grid, chosen + rng.random(chosen.shape))
    with extrapolating():
        sigmas = uncertainty_at(sampler.model, revolve(coordinates, 1))
        return float(np.median(sigmas[..., -len(grid.axes) :]))


def _coordinates(grid: ExportGrid, index: Array) -> Array:
    """The coordinates (..., d) in m of fractional node numbers (..., d)."""
    first = np.array([axis.first for axis in grid.axes.values()])
    step = np.array([axis.step for axis in grid.axes.values()])
    return first + step * index


def _cell_errors(
    sampler: Sampler, grid: ExportGrid, cells: Indices, dtype: type, rng: np.random.Generator
) -> _CellErrors:
    """The errors in those of the `cells` (n, d) that lie inside the region."""
    fractions, off_node = _test_points(len(cells), len(grid.axes), rng)
    coordinates = _coordinates(grid, cells[:, None] + fractions)
    points = revolve(coordinates, sampler.angles)
    inside = sampler.model.region.contains(points).all(axis=(1, 2))
    field = _field_in_cells(sampler, coordinates[inside])

    is_corner = ~off_node.any(axis=1)
    stored: Array = field[:, is_corner].astype(dtype)
    errors = np.abs(_corner_weights(fractions[inside]) @ stored - field)

    largest = [errors.max(axis=(1, 2))]
    for only_this_axis in np.eye(len(grid.axes), dtype=bool):
        on_edge = (off_node == only_this_axis).all(axis=1)
        largest.append(errors[:, on_edge].max(axis=(1, 2)))
    return _CellErrors(
        cells=cells[inside],
        errors=np.column_stack(largest),
        mean_square=np.mean(errors[:, -1] ** 2, axis=-1),
        strength=np.abs(field).max(axis=(1, 2)),
    )


def _test_points(n: int, d: int, rng: np.random.Generator) -> tuple[Array, NDArray[np.bool_]]:
    """Where to compare the map with the model, in each of n cells of d dimensions.

    At the fraction u of a step h the error is the sum over the axes of u (1 - u) h^2 B'' / 2. These
    terms cancel at the centre of a cube, since the field's Laplacian is zero, so the middles of
    the edges and faces are tried too. Random points catch a ripple that repeats with the nodes:
    one lies on an edge along each axis, and the last anywhere in the cell.

    Returns
    -------
    fractions : ndarray, shape (n, points, d)
        Each point's u along each axis.
    off_node : ndarray, shape (points, d)
        Along which axes each point lies between two nodes.
    """
    regular = np.array(list(product((0, 0.5, 1), repeat=d)))
    directions = np.vstack([np.eye(d), np.ones(d)])
    random = directions * rng.random((n, d + 1, d))
    fractions = np.hstack([np.tile(regular, (n, 1, 1)), random])
    off_node = np.vstack([regular == 0.5, directions > 0])
    return fractions, off_node


def _corner_weights(fractions: Array) -> Array:
    """The weights (n, points, 2^d) of a cell's corners c: the product of 1 - |u - c| over axes."""
    corners = np.array(list(product((0.0, 1.0), repeat=fractions.shape[-1])))
    distances = np.abs(fractions[:, :, None] - corners)
    return np.prod(1 - distances, axis=-1)


def _field_in_cells(sampler: Sampler, coordinates: Array) -> Array:
    """The map's components (n, points, d) in T at coordinates of that shape, a block at a time."""
    points_per_cell = coordinates.shape[1] * sampler.angles
    cells_per_block = max(BLOCK_POINTS // points_per_cell, 1)
    field = np.empty_like(coordinates)
    for part in chunks(len(coordinates), cells_per_block):
        field[part], _ = sampler.at(coordinates[part])
    return field
