"""From a field's values on one spectral grid to short Chebyshev series in many small cells.

Coordinates run from 0 to 1 along each axis. Values at the grid's nodes go in, and the `Cells` that
`lookup` reads come out.
"""

from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array
from helifield.posterior.lookup import ORDER, RUN, Cells
from helifield.sources.numerics.quadrature import chebyshev

ON_NODE = 1e-200  # stands for a gap of zero, so that the node takes all the weight
CELL_GROWTH = 1.3  # from one trial to the next: less finds fewer cells, but takes more trials


class SpectralAxis(NamedTuple):
    """Interpolation from `size` nodes between 0 and 1: by Fourier if `periodic`, or Chebyshev.

    A Fourier axis has an odd number of nodes.
    """

    size: int
    periodic: bool = False

    @property
    def nodes(self) -> Array:
        """The nodes (size,), in ascending order."""
        if self.periodic:
            return (np.arange(self.size) + 0.5) / self.size
        return chebyshev((1, 0), self.size)[0]

    @property
    def transform(self) -> Array:
        """The matrix that turns values at the nodes into coefficients, the slowest first."""
        if not self.periodic:
            return chebyshev((1, 0), self.size)[1]
        # The rows are the constant, and then a sine and a cosine for each frequency.
        row = np.arange(self.size)[:, None]
        frequency = (row + 1) // 2
        odd = np.arange(1, 2 * self.size, 2)
        # In quarters of a node's step, so that whole turns are taken out before any rounding.
        phase = 2 * frequency * odd + self.size * (row % 2)
        waves = np.cos(np.pi / (2 * self.size) * (phase % (4 * self.size)))
        return np.where(row > 0, 2, 1) / self.size * waves

    def to_cells(self, cells: int) -> Array:
        """The matrix (cells, ORDER, size) from values at the nodes to the series of each cell."""
        in_cell = SpectralAxis(ORDER)
        places = (np.arange(cells)[:, None] + in_cell.nodes) / cells
        # The nodes ascend, so the odd polynomials change their sign.
        signs = (-1.0) ** np.arange(ORDER)[:, None]
        return (in_cell.transform * signs) @ self._interpolation(places)

    def _interpolation(self, places: Array) -> Array:
        """The weights (..., size) of the nodes' values at `places`, by the barycentric formula."""
        gaps = places[..., None] - self.nodes
        if self.periodic:
            gaps = np.sin(np.pi * gaps)
        else:
            odd = np.arange(1, 2 * self.size, 2)
            gaps = gaps / np.sin(np.pi / 2 * odd / self.size)
        signs = (-1.0) ** np.arange(self.size)
        weights = signs / np.where(gaps == 0, ON_NODE, gaps)
        return weights / weights.sum(axis=-1, keepdims=True)


def fewest_cells(axis: SpectralAxis, lines: Array, allowed: float) -> Array:
    """`axis.to_cells` for the fewest cells whose series end below `allowed` (T).

    Each column of `lines` (axis.size, any) holds the values along one line of the grid.
    """
    cells = 1
    while True:
        matrix = axis.to_cells(cells)
        if cells >= axis.size or abs(matrix[:, -2:] @ lines).max() <= allowed:
            return matrix
        cells = int(CELL_GROWTH * cells) + 1


def pruned_cells(values: Array, mean: Array, matrices: list[Array], negligible: float) -> Cells:
    """The cells' series, without the runs of coefficients that are below `negligible` (T).

    Parameters
    ----------
    values : ndarray, shape (a, b, c, 3)
        The field (T) at the grid's nodes, less its `mean` (3,).
    matrices : list of three ndarrays
        `to_cells` for each axis.
    """
    first, second, third = matrices
    run_counts = []
    degrees = []
    coefficients = []
    # One column of cells along the third axis at a time, which bounds the memory.
    for along_first in first:
        plane = np.einsum("ia,abcx,zkc->bzikx", along_first, values, third, optimize=True)
        for along_second in second:
            series = np.tensordot(along_second, plane, axes=1)  # [j, cell, i, k, component]
            series[0, :, 0, 0] += mean
            runs = series.reshape(ORDER, len(third), ORDER, -1, RUN, 3)
            runs = np.moveaxis(runs, 0, 2)  # [cell, i, j, run, k in the run, component]
            squared_sizes = np.einsum("...rx,...rx", runs, runs)
            cell, i, j, run = np.nonzero(squared_sizes > negligible**2)
            run_counts.append(np.bincount(cell, minlength=len(third)))
            degrees.append(np.column_stack([i, j, RUN * run]).astype(np.uint8))
            coefficients.append(runs[cell, i, j, run])
    return Cells(
        counts=np.array([len(matrix) for matrix in matrices]),
        starts=np.append(0, np.cumsum(run_counts)),
        degrees=np.concatenate(degrees),
        coefficients=np.concatenate(coefficients),
    )
