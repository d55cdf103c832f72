"""Cells that suit a survey's positions, be they a lattice with jitter or scattered."""

from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.plots.ticks import cell_edges
from helifield.surveys.spacing import levels

_MOST_CELLS = 300  # more would be narrower than a few pixels


@dataclass(frozen=True)
class Cells:
    """Cells along one coordinate."""

    edges: Array  # (cells + 1,)
    index: Indices  # (points,): the cell of each point

    @property
    def count(self) -> int:
        return self.edges.size - 1


def cells_along(
    positions: Array, scattered: int, resolution: float, most: int = _MOST_CELLS
) -> Cells:
    """A cell for each of at `most` so many nodes of a lattice, or else `scattered` equal cells.

    Positions that all lie within `resolution` of each other share one cell.
    """
    if np.ptp(positions) <= resolution:
        return Cells(cell_edges(positions[:1]), np.zeros(positions.size, dtype=np.intp))
    nodes, index = levels(positions)
    steps = np.diff(nodes)
    # Unlike scattered points, the nodes of a lattice repeat or keep apart.
    if 1 < nodes.size <= min(most, _MOST_CELLS) and (
        positions.size >= 2 * nodes.size or steps.min() >= 0.4 * np.median(steps)
    ):
        return Cells(cell_edges(nodes), index)
    edges = np.linspace(positions.min(), positions.max(), scattered + 1)
    return Cells(edges, np.searchsorted(edges[1:-1], positions))


def cell_means(index: Indices, values: Array, count: int) -> Array:
    """The mean of the finite values in each of `count` cells; NaN where there is none."""
    finite = np.isfinite(values)
    totals = np.bincount(index[finite], values[finite], count)
    numbers = np.bincount(index[finite], minlength=count)
    return totals / np.where(numbers > 0, numbers, np.nan)


def thinned(indices: Indices, most: int) -> Indices:
    """At most `most` of the indices, in order. A random choice cannot alias a lattice."""
    if indices.size <= most:
        return indices
    return indices[np.sort(np.random.default_rng(0).choice(indices.size, most, replace=False))]
