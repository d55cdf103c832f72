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
    counts = cells.counts
    ordered, ends = _sorted_by_cell(counts, places)
    polynomials = np.zeros((3, ORDER, BLOCK))
    sums = np.zeros((3, BLOCK))
    start = 0
    for cell in range(len(cells.starts) - 1):
        row = cell // counts[2]
        corner = (row // counts[1], row % counts[1], cell % counts[2])
        own = slice(cells.starts[cell], cells.starts[cell + 1])
        for first in range(start, ends[cell], BLOCK):
            block = ordered[first : min(first + BLOCK, ends[cell])]
            for n, point in enumerate(block):
                for axis in range(3):
                    within = places[point, axis] * counts[axis] - corner[axis]
                    polynomials[axis, 1, n] = 2 * within - 1
            _complete_polynomials(polynomials, len(block))
            _sum(cells.degrees[own], cells.coefficients[own], len(block), polynomials, sums)
            for n, point in enumerate(block):
                for axis in range(3):
                    field[point, axis] = sums[axis, n]
        start = ends[cell]


@compiled(**OPTIONS)
def _sorted_by_cell(counts: Indices, places: Array) -> tuple[NDArray[np.int32], Indices]:
    """The points' numbers, cell after cell, and where each cell's end among them.

    This counting sort brings each cell's points together, so that the loops over them vectorise.
    """
    size = len(places)
    cell_of = np.empty(size, np.int32)
    cursors = np.zeros(counts.prod() + 1, np.intp)
    for point in range(size):
        cell = 0
        for axis in range(3):
            index = int(places[point, axis] * counts[axis])
            cell = cell * counts[axis] + min(max(index, 0), counts[axis] - 1)
        cell_of[point] = cell
        cursors[cell + 1] += 1
    for cell in range(len(cursors) - 1):
        cursors[cell + 1] += cursors[cell]

    # Each cursor moves from the start of its cell's points to their end.
    ordered = np.empty(size, np.int32)
    for point in range(size):
        cell = cell_of[point]
        ordered[cursors[cell]] = point
        cursors[cell] += 1
    return ordered, cursors


@compiled(**OPTIONS)
def _complete_polynomials(t: Array, count: int) -> None:
    """Set t[axis, k, n] = T_k(u) for `count` points, whose coordinates u are in t[:, 1]."""
    for axis in range(3):
        for n in range(count):
            t[axis, 0, n] = 1.0
        for k in range(2, ORDER):
            for n in range(count):
                t[axis, k, n] = 2 * t[axis, 1, n] * t[axis, k - 1, n] - t[axis, k - 2, n]


@compiled(**OPTIONS)
def _sum(degrees: Degrees, coefficients: Array, count: int, t: Array, sums: Array) -> None:
    """Set `sums` (3, BLOCK) to one cell's series at `count` points, with the polynomials `t`.

    A run is written out in scalars, which stay in registers while the inner loop vectorises.
    """
    sums[:, :count] = 0.0
    bx = sums[0]
    by = sums[1]
    bz = sums[2]
    # Backwards, so that the smallest terms are added first.
    for run in range(len(degrees) - 1, -1, -1):
        i, j, k = degrees[run]
        x0, x1, x2, x3 = coefficients[run, :, 0]
        y0, y1, y2, y3 = coefficients[run, :, 1]
        z0, z1, z2, z3 = coefficients[run, :, 2]
        for n in range(count):
            across = t[0, i, n] * t[1, j, n]
            w0 = t[2, k, n]
            w1 = t[2, k + 1, n]
            w2 = t[2, k + 2, n]
            w3 = t[2, k + 3, n]
            bx[n] += across * (x3 * w3 + x2 * w2 + x1 * w1 + x0 * w0)
            by[n] += across * (y3 * w3 + y2 * w2 + y1 * w1 + y0 * w0)
            bz[n] += across * (z3 * w3 + z2 * w2 + z1 * w1 + z0 * w0)
