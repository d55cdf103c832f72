"""Cells that suit a survey's positions, be they a lattice with jitter or scattered."""

from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.plots.ticks import cell_edges
from helifield.surveys.spacing import levels

MOST_CELLS = 300  # more would be narrower than a few pixels
# Unlike scattered points, the nodes of a lattice repeat or keep apart.
LATTICE_REPEATS = 2  # points at a node, on average
LATTICE_LEAST_STEP = 0.4  # of the median step


@dataclass(frozen=True)
class Binning:
    """Cells along one coordinate."""

    edges: Array  # (cells + 1,)
    index: Indices  # (points,): the cell of each point

    @property
    def count(self) -> int:
        return self.edges.size - 1


def cells_along(
    positions: Array, scattered: int, resolution: float, most: int = MOST_CELLS
) -> Binning:
    """A cell for each node of a lattice, or else equal cells.

    Parameters
    ----------
    positions : ndarray, shape (points,)
        One coordinate of the points.
    scattered : int
        The number of equal cells, for points that lie on no lattice.
    resolution : float
        Positions that all lie within this of each other share one cell.
    most : int
        A lattice of more nodes is treated as scattered.
    """
    if np.ptp(positions) <= resolution:
        return Binning(cell_edges(positions[:1]), np.zeros(positions.size, dtype=np.intp))
    nodes, index = levels(positions)
    if 1 < nodes.size <= min(most, MOST_CELLS) and _is_lattice(nodes, positions.size):
        return Binning(cell_edges(nodes), index)
    edges = np.linspace(positions.min(), positions.max(), scattered + 1)
    return Binning(edges, np.searchsorted(edges[1:-1], positions))


def _is_lattice(nodes: Array, n_points: int) -> bool:
    if n_points >= LATTICE_REPEATS * nodes.size:
        return True
    steps = np.diff(nodes)
    return bool(steps.min() >= LATTICE_LEAST_STEP * np.median(steps))


def cell_means(index: Indices, values: Array, count: int) -> Array:
    """The mean of the finite values in each of `count` cells; NaN where there is none."""
    finite = np.isfinite(values)
    totals = np.bincount(index[finite], values[finite], count)
    numbers = np.bincount(index[finite], minlength=count)
    return totals / np.where(numbers > 0, numbers, np.nan)


def random_subset(indices: Indices, most: int) -> Indices:
    """At most `most` of the indices, in order. A random choice cannot alias a lattice."""
    if indices.size <= most:
        return indices
    chosen = np.random.default_rng(0).choice(indices.size, most, replace=False)
    return indices[np.sort(chosen)]
