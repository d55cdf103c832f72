"""Regular grids whose rows are placed by their turn in the file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import parse_label
from helifield.reading.limits import check_row_count
from helifield.reading.raw import Columns
from helifield.reading.text.cells import COMMENT, END_COMMENT, count_numbers, to_numbers
from helifield.reading.text.layout import Layout
from helifield.reading.text.rows import read_all

NODE_DECIMALS = 12  # far finer than any grid, and coarser than the rounding of its nodes


class GridAxis(NamedTuple):
    """Evenly spaced nodes, in the file's own unit."""

    first: float
    last: float
    nodes: int


class HeaderLine(NamedTuple):
    number: int  # counted from 1
    words: list[str]


def grid_nodes(axes: Mapping[str, GridAxis]) -> dict[str, Array]:
    """The position of each row along each axis. The axes are given from slowest to fastest."""
    check_row_count(math.prod(axis.nodes for axis in axes.values()))
    # Rounded, so that the node at 0 is exactly there. Adding 0 turns -0 into 0.
    ticks = [
        np.linspace(axis.first, axis.last, axis.nodes).round(NODE_DECIMALS) + 0.0
        for axis in axes.values()
    ]
    mesh = np.meshgrid(*ticks, indexing="ij")
    return {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}


def filled_lines(head: Sequence[str], count: int) -> list[HeaderLine]:
    """The first `count` lines that are neither blank nor comments."""
    filled = (
        HeaderLine(number, END_COMMENT.sub("", line).split())
        for number, line in enumerate(head, start=1)
        if any(map(str.isalnum, line)) and not COMMENT.match(line)
    )
    return list(islice(filled, count))


def parse_axis(line: HeaderLine) -> GridAxis | None:
    """The axis of a line `first last intervals`, if it is one."""
    if len(line.words) != 3 or count_numbers(line.words) < 3:
        return None
    numbers = to_numbers(line.words, ".", [line.number] * 3, "extent")
    first, last, intervals = numbers.tolist()
    if intervals < 0 or intervals % 1:
        return None
    return GridAxis(first, last, int(intervals) + 1)


def placed_columns(
    form: str,
    axes: Mapping[str, GridAxis],
    unit: str,
    names: Sequence[str],
    start: int,
    lines: Iterator[str],
) -> tuple[Columns, NDArray, list[str]]:
    """Read rows that hold no positions, and give each its node of the grid.

    Parameters
    ----------
    form : What to call the file's format.
    axes : The grid's axes, from slowest to fastest.
    unit : The axes' unit of length.
    names : The labels of a row's cells.
    start : The number of lines above the first row.
    lines : All the file's lines.

    Returns
    -------
    The positions and the cells by their labels, the rows' line numbers, and notes.
    """
    nodes = grid_nodes(axes)
    layout = Layout(form, [parse_label(name) for name in names], " ", start)
    values, line_numbers, notes = read_all(layout, lines)
    node_count = len(nodes["z"])
    if len(line_numbers) != node_count:
        counts = " x ".join(str(axes[name].nodes) for name in sorted(axes))
        raise InputError(
            f"the header of {form} promises {counts} = {node_count:,} rows, but there are "
            f"{len(line_numbers):,}, so their positions are unknown. Copy or write the file again."
        )
    columns = {f"{name}[{unit}]": nodes[name] for name in sorted(axes)}
    columns.update(zip(names, values, strict=True))
    return columns, line_numbers, notes
