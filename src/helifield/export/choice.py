"""Choose a map's grid: as large as the region allows, and as fine as the accuracy asks."""

import math
import re
from typing import NamedTuple

import numpy as np

from helifield.coordinates import GAUSS, Array
from helifield.errors import InputError
from helifield.export.accuracy import Accuracy, interpolation_accuracy
from helifield.export.extent import largest_grid
from helifield.export.formats import Format
from helifield.export.grid import MAX_AXIS_NODES, MAX_NODES, SMALLEST_STEP, ExportGrid
from helifield.export.sampling import Sampler
from helifield.units import find_unit, symbols

# Without a tolerance, a very good model would ask for gigabytes. This is about 200 MB of text.
MAX_UNASKED_NODES = 2_000_000
# ASTRA takes up to three derivatives of its map, so that has more nodes than its values need.
FEWEST_CELLS = {"xyz": 10, "rz": 10, "z": 200}
SINGLE_PRECISION = 2.0**-23  # most codes hold a map no better than this fraction of its field
SMALLEST_GOAL = 1e-15  # T: keeps the goal positive for a field that is exactly zero
MARGIN = 0.9  # of the goal, since the worst cell is found by sampling
MAX_ITERATIONS = 10
# The search ends once the error is between this fraction of the goal and the goal, since a coarser
# grid would save little; or once the numbers of cells change by less than the second fraction.
CLOSE_TO_GOAL = 0.7
SETTLED = 0.01
SHRINK_FACTOR = 0.99  # in small steps, so that a grid that is too large ends just within the limit
TINY = 1e-30  # T: guards a division, for a field that is interpolated exactly


def parse_tolerance(value: str | float) -> float:
    """Teslas, from a number in T or from text with a unit, such as "0.1G"."""
    try:
        tolerance = _text_in_teslas(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        tolerance = math.nan
    if not 0 < tolerance < math.inf:
        raise InputError(
            f"--tolerance is {value!r}. Give a positive field with its unit, such as 0.1G or 10uT "
            f"({symbols('field')})."
        )
    return tolerance


def _text_in_teslas(text: str) -> float:
    """NaN unless the text ends in a unit of field."""
    match = re.fullmatch(r"(.*[\d.])\s*(\D+)", text.strip())
    if not match:
        return math.nan
    number, symbol = match.groups()
    unit = find_unit(symbol)
    if not unit or unit.kind != "field":
        return math.nan
    return float(number) * unit.size


def error_goal(accuracy: Accuracy, tolerance: float | None) -> float:
    """The largest interpolation error (T) that a map should have."""
    if tolerance:
        return tolerance
    return max(accuracy.uncertainty, SINGLE_PRECISION * accuracy.strength, SMALLEST_GOAL)


def choose_grid(
    sampler: Sampler, format: Format, tolerance: float | None
) -> tuple[ExportGrid, Accuracy]:
    """The largest grid in the region, with enough nodes for the `error_goal` if limits allow."""
    extent = _largest_extent(sampler)
    max_nodes = MAX_NODES if tolerance else MAX_UNASKED_NODES
    fewest_cells = FEWEST_CELLS[extent.form]
    widths = np.array([axis.width for axis in extent.axes.values()])
    most_cells = np.minimum(widths / SMALLEST_STEP, MAX_AXIS_NODES - 2)

    cells = np.minimum(fewest_cells, most_cells)
    candidates = []
    for _ in range(MAX_ITERATIONS):
        # An odd number of nodes puts one in the middle, which is often the magnet's axis.
        even_cells = 2 * (cells // 2)
        grid = format.snapped(extent.with_nodes(even_cells + 1))
        accuracy = interpolation_accuracy(sampler, grid, format.dtype)
        assert accuracy is not None  # the grid lies in the region
        excess = accuracy.largest / (MARGIN * error_goal(accuracy, tolerance))
        candidates.append(_Candidate(grid, accuracy, excess))

        previous = cells
        wanted = _rescaled_cells(even_cells, accuracy.by_axis, excess)
        # The limit on one axis comes last, since it would spoil the proportions of a vast grid.
        limited = _limited_cells(np.maximum(wanted, fewest_cells), fewest_cells, max_nodes)
        cells = np.minimum(limited, np.floor(most_cells))
        if CLOSE_TO_GOAL < excess <= 1 or np.allclose(previous, cells, rtol=SETTLED):
            break

    best = min(candidates, key=_Candidate.criterion)
    if tolerance and best.accuracy.largest > tolerance:
        raise InputError(
            f"No map within the limit of {max_nodes:,} nodes meets a tolerance of "
            f"{tolerance / GAUSS:.3g} G: the finest loses {best.accuracy.largest / GAUSS:.2g} G. "
            "Give a larger --tolerance, or the axes of a smaller volume."
        )
    return best.grid, best.accuracy


class _Candidate(NamedTuple):
    grid: ExportGrid
    accuracy: Accuracy
    excess: float  # its largest error over the error that is aimed at

    def criterion(self) -> tuple[float, int]:
        """Least for the smallest grid that is fine enough, or failing that for the finest."""
        return max(self.excess, 1), self.grid.size


def _largest_extent(sampler: Sampler) -> ExportGrid:
    """The largest grid of the sampler's form in the region, with two nodes on each axis."""
    region = sampler.model.region
    if grid := largest_grid(region, sampler.form):
        return grid
    shapes = {"xyz": "box", "rz": "cylinder about the z axis", "z": "stretch of the z axis"}
    message = (
        f"The fitted region ({region}) holds no {shapes[sampler.form]}, so no grid can be chosen. "
        "Give the axes, with --outside zero or --outside extrapolate."
    )
    if largest_grid(region, "z") is not None:
        message += " Or write the field on the axis with --format astra."
    raise InputError(message)


def _rescaled_cells(cells: Array, axis_errors: Array, excess: float) -> Array:
    """The numbers of cells (d,) that should divide the error by `excess`, with the fewest nodes.

    The error along each axis falls as the square of its step. The number of nodes is least when
    every axis has an equal part of the error.
    """
    # The axes' errors peak in different places, so their sum overstates the whole.
    relative_errors = axis_errors / max(axis_errors.mean(), TINY)
    refinement = np.sqrt(relative_errors * excess / MARGIN)
    return np.ceil(cells * refinement) + 1


def _limited_cells(cells: Array, fewest_cells: int, max_nodes: int) -> Array:
    """The numbers of cells (d,), all reduced in proportion until there are at most `max_nodes`."""
    while np.prod(cells + 1) > max_nodes:
        cells = np.maximum(cells * SHRINK_FACTOR, np.minimum(cells, fewest_cells))
    return np.floor(cells)
