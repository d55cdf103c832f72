"""Choose a map's grid: as large as the region allows, and as fine as the accuracy asks."""

import math
import re
from contextlib import suppress

import numpy as np

from helifield.coordinates import GAUSS, Array
from helifield.errors import InputError
from helifield.export.accuracy import Accuracy, measure
from helifield.export.extent import largest_grid
from helifield.export.formats import Format
from helifield.export.grid import MAX_AXIS_NODES, MAX_NODES, SMALLEST_STEP, ExportGrid
from helifield.export.sampling import Sampler
from helifield.units import find_unit, symbols

# Without a tolerance, a very good model would ask for gigabytes. This is about 200 MB of text.
MAX_UNASKED_NODES = 2_000_000
# ASTRA takes up to three derivatives of its map, so that has more nodes than its values need.
FEWEST_CELLS = {"xyz": 10, "rz": 10, "z": 200}
SINGLE_PRECISION = 2.0**-23  # most codes hold a map no better than this share of its field
MARGIN = 0.9  # of the goal, since the worst cell is found by sampling
ROUNDS = 10


def parse_tolerance(value: str | float) -> float:
    """Teslas, from a number in T or from text with a unit, such as "0.1G"."""
    tolerance = math.nan
    with suppress(TypeError, ValueError):
        if not isinstance(value, str):
            tolerance = float(value)
        elif match := re.fullmatch(r"(.*[\d.])\s*(\D+)", value.strip()):
            unit = find_unit(match[2])
            tolerance = float(match[1]) * (unit.size if unit and unit.kind == "field" else 0)
    if not 0 < tolerance < math.inf:
        raise InputError(
            f"--tolerance is {value!r}. Give a positive field with its unit, such as 0.1G or 10uT "
            f"({symbols('field')})."
        )
    return tolerance


def goal(accuracy: Accuracy, tolerance: float | None) -> float:
    """The largest interpolation error (T) that a map should have."""
    return tolerance or max(accuracy.uncertainty, SINGLE_PRECISION * accuracy.strength, 1e-15)


def choose_grid(
    sampler: Sampler, format: Format, tolerance: float | None
) -> tuple[ExportGrid, Accuracy]:
    """The largest grid in the region, with enough nodes for the `goal` if the limits allow.

    The error along each axis falls as the square of its step. The number of nodes is least when
    every axis has an equal share of the error, so each round rescales the steps to that.
    """
    box = _largest(sampler)
    fewest, limit = FEWEST_CELLS[box.form], MAX_NODES if tolerance else MAX_UNASKED_NODES
    widths = np.array([axis.last - axis.first for axis in box.axes.values()])
    most = np.minimum(widths / SMALLEST_STEP, MAX_AXIS_NODES - 2)
    cells = np.minimum(fewest, most)
    tried = []
    for _ in range(ROUNDS):
        # An odd number of nodes puts one in the middle, which is often the magnet's axis.
        even = 2 * (cells // 2)
        grid = format.snapped(box.with_nodes(even + 1))
        measured = measure(sampler, grid, format.number)
        assert measured is not None  # the grid lies in the region
        excess = measured.largest / (MARGIN * goal(measured, tolerance))
        # The best grid is the smallest that is fine enough, or failing that the finest.
        tried.append(((max(excess, 1), grid.size), grid, measured))
        # The axes' errors peak in different places, so their sum overstates the whole.
        shares = measured.by_axis / max(measured.by_axis.mean(), 1e-30)
        wanted = np.ceil(even * np.sqrt(shares * excess / MARGIN)) + 1
        previous, cells = cells, _within(np.clip(wanted, fewest, most), fewest, limit)
        if 0.7 < excess <= 1 or np.allclose(previous, cells, rtol=0.01):
            break
    _, grid, accuracy = min(tried, key=lambda one: one[0])
    if tolerance and accuracy.largest > tolerance:
        raise InputError(
            f"No map within the limit of {limit:,} nodes meets a tolerance of "
            f"{tolerance / GAUSS:.3g} G: the finest loses {accuracy.largest / GAUSS:.2g} G. Give a "
            "larger --tolerance, or the axes of a smaller volume."
        )
    return grid, accuracy


def _largest(sampler: Sampler) -> ExportGrid:
    region = sampler.model.region
    if grid := largest_grid(region, sampler.form):
        return grid
    what = {"xyz": "box", "rz": "cylinder about the z axis", "z": "stretch of the z axis"}
    raise InputError(
        f"The fitted region ({region}) holds no {what[sampler.form]}, so no grid can be chosen. "
        "Give the axes, with --outside zero or --outside extrapolate."
        + " Or write the field on the axis with --format astra."
        * (largest_grid(region, "z") is not None)
    )


def _within(cells: Array, fewest: int, limit: int) -> Array:
    """The numbers of cells, all reduced in proportion until there are at most `limit` nodes."""
    while np.prod(cells + 1) > limit:
        cells = np.maximum(cells * 0.99, np.minimum(cells, fewest))
    return np.floor(cells)
