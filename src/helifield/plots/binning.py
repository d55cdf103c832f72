"""Cells that suit a survey's positions, be they a lattice with jitter or scattered."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.plots.ticks import cell_edges

Indices = NDArray[np.intp]

_JITTER = 2e-3  # of the whole range: positions that are closer may be one node


@dataclass(frozen=True)
class Cells:
    """Cells along one coordinate."""

    edges: Array  # (cells + 1,)
    index: Indices  # (points,): the cell of each point

    @property
    def count(self) -> int:
        return self.edges.size - 1


def cells_along(positions: Array, scattered: int, resolution: float) -> Cells:
    """A cell for each node of a lattice, or else `scattered` equal cells.

    Positions that all lie within `resolution` of each other share one cell.
    """
    ordered = np.unique(positions)
    span = ordered[-1] - ordered[0]
    if span <= resolution:
        return Cells(cell_edges(ordered[:1]), np.zeros(positions.size, dtype=np.intp))
    breaks = np.flatnonzero(np.diff(ordered) > _JITTER * span)
    first, last = ordered[np.r_[0, breaks + 1]], ordered[np.r_[breaks, -1]]
    steps = np.diff(first)
    # The nodes of a lattice are narrow. Unlike a few scattered points, they repeat or keep apart.
    if (
        steps.size
        and np.max(last - first) <= 0.25 * np.median(steps)
        and (positions.size >= 2 * first.size or steps.min() >= 0.4 * np.median(steps))
    ):
        edges = cell_edges((first + last) / 2)
    else:
        edges = np.linspace(ordered[0], ordered[-1], scattered + 1)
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
