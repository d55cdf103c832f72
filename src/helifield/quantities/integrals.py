"""The integral of a model's field along a path."""

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import Array, as_points, chunks
from helifield.errors import InputError
from helifield.quantities.draws import Draws, Measured, measured

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)
MOST_HALVINGS = 7
MOST_CORNERS = 10_000


def as_path(path: ArrayLike) -> Array:
    """Check the corners (k, 3) of a path."""
    corners = as_points(path, "path")
    if corners.ndim != 2 or not 2 <= len(corners) <= MOST_CORNERS:
        raise InputError(
            f"path has shape {corners.shape}. Give from 2 to {MOST_CORNERS:,} corners as rows "
            "of x, y and z in metres."
        )
    return corners


def field_integral(draws: Draws, corners: Array, tangential: bool = False) -> Measured:
    """The integral (T m) of B ds, or of B . ds if `tangential`, along straight lines.

    `corners` (k, 3) are in m. The Gauss-Legendre panels are halved until the result stands still.
    """
    steps = np.diff(corners, axis=0)
    lengths = np.linalg.norm(steps, axis=1)

    def summed(panels: int) -> Array:
        counts = np.ceil(16 * lengths / (lengths.sum() or 1)).astype(int) * panels
        line = np.repeat(np.arange(len(steps)), counts)
        panel = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
        shares = (panel[:, None] + (NODES + 1) / 2) / counts[line, None]
        points = (corners[line, None] + shares[..., None] * steps[line, None]).reshape(-1, 3)
        ds = (steps if tangential else lengths[:, None])[line] / counts[line, None]
        weights = (WEIGHTS[:, None] / 2 * ds[:, None]).reshape(-1, ds.shape[1])
        total = draws.field(points[:0]).sum(axis=1)
        for part in chunks(len(points), 2048):
            total += (draws.field(points[part]) * weights[part]).sum(axis=1)
        return total.sum(axis=1) if tangential else total

    values = summed(1)
    for halvings in range(1, MOST_HALVINGS + 1):
        coarser, values = values, summed(2**halvings)
        change = abs(values[0] - coarser[0])
        if np.all(change <= 0.1 * measured(values).sigma + 1e-13 * abs(values[0]).max()):
            break
    return measured(values, change)
