"""The compiled loops that read a table of small cells, each with its own Chebyshev series."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices
from helifield.sources.numerics.compiling import compiled

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

Degrees = NDArray[np.uint8]

ORDER = 12  # Chebyshev polynomials along each axis of a cell
RUN = 4  # coefficients that are kept or dropped together, and that `_sum` adds in one pass
BLOCK = 128  # points side by side in the inner loops


class Cells(NamedTuple):
    """Equal cells that fill a box. In each, B = sum of c_ijk T_i(u) T_j(v) T_k(w).

    Only the coefficients that matter are kept, in runs along k.
    """

    counts: Indices  # (3,): the cells along each axis
    starts: Indices  # (cells + 1,): where each cell's runs begin
    degrees: Degrees  # (runs, 3): i, j and the first k
    coefficients: Array  # (runs, RUN, 3), in T


@compiled(**OPTIONS)
def look_up(cells: Cells, places: Array, field: Array) -> None:
    """Set `field` (n, 3) at `places` (n, 3), which run from 0 to 1 across the box."""
    counts, size = cells.counts, len(places)
    # A counting sort brings each cell's points together, so that the loops over them vectorise.
    home, ends = np.empty(size, np.int32), np.zeros(len(cells.starts), np.intp)
    for point in range(size):
        cell = 0
        for axis in range(3):
            step = min(max(int(places[point, axis] * counts[axis]), 0), counts[axis] - 1)
            cell = cell * counts[axis] + step
        home[point] = cell
        ends[cell + 1] += 1
    for cell in range(len(ends) - 1):
        ends[cell + 1] += ends[cell]
    ordered = np.empty(size, np.int32)
    for point in range(size):
        ordered[ends[home[point]]] = point
        ends[home[point]] += 1

    polynomials, sums = np.zeros((3, ORDER, BLOCK)), np.zeros((3, BLOCK))
    for cell in range(len(ends) - 1):
        steps = (cell // (counts[1] * counts[2]), cell // counts[2] % counts[1], cell % counts[2])
        own = slice(cells.starts[cell], cells.starts[cell + 1])
        for first in range(ends[cell - 1] if cell else 0, ends[cell], BLOCK):
            block = ordered[first : min(first + BLOCK, ends[cell])]
            for n, point in enumerate(block):
                for axis in range(3):
                    within = places[point, axis] * counts[axis] - steps[axis]
                    polynomials[axis, 1, n] = 2 * within - 1
            _sum(cells.degrees[own], cells.coefficients[own], len(block), polynomials, sums)
            for n, point in enumerate(block):
                for axis in range(3):
                    field[point, axis] = sums[axis, n]


@compiled(**OPTIONS)
def _sum(degrees: Degrees, coefficients: Array, count: int, t: Array, sums: Array) -> None:
    """One cell's series at `count` points, whose coordinates are t[:, 1]."""
    for axis in range(3):
        for n in range(count):
            t[axis, 0, n], sums[axis, n] = 1.0, 0.0
        for k in range(2, ORDER):
            for n in range(count):
                t[axis, k, n] = 2 * t[axis, 1, n] * t[axis, k - 1, n] - t[axis, k - 2, n]
    x, y, z = sums[0], sums[1], sums[2]
    # Backwards, so that the smallest terms are added first.
    for run in range(len(degrees) - 1, -1, -1):
        i, j, k = degrees[run, 0], degrees[run, 1], degrees[run, 2]
        c = coefficients[run]
        x0, x1, x2, x3 = c[0, 0], c[1, 0], c[2, 0], c[3, 0]
        y0, y1, y2, y3 = c[0, 1], c[1, 1], c[2, 1], c[3, 1]
        z0, z1, z2, z3 = c[0, 2], c[1, 2], c[2, 2], c[3, 2]
        for n in range(count):
            across = t[0, i, n] * t[1, j, n]
            w0, w1, w2, w3 = t[2, k, n], t[2, k + 1, n], t[2, k + 2, n], t[2, k + 3, n]
            x[n] += across * (x3 * w3 + x2 * w2 + x1 * w1 + x0 * w0)
            y[n] += across * (y3 * w3 + y2 * w2 + y1 * w1 + y0 * w0)
            z[n] += across * (z3 * w3 + z2 * w2 + z1 * w1 + z0 * w0)
