"""Regular grids whose rows are placed by their turn in the file."""

import math
from collections.abc import Iterator, Mapping, Sequence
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


class Axis(NamedTuple):
    first: float
    last: float
    nodes: int


def grid_nodes(axes: Mapping[str, Axis]) -> dict[str, Array]:
    """The position of each row along each axis. The axes are given from slowest to fastest."""
    check_row_count(math.prod(axis.nodes for axis in axes.values()))
    # Rounded, so that the node at 0 is exactly there.
    ticks = (np.linspace(*axis).round(12) + 0.0 for axis in axes.values())
    mesh = np.meshgrid(*ticks, indexing="ij")
    return {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}


def filled_lines(head: Sequence[str], count: int) -> list[tuple[int, list[str]]]:
    """The number and the words of the first lines that are neither blank nor comments."""
    filled = (
        (number, END_COMMENT.sub("", line).split())
        for number, line in enumerate(head, start=1)
        if any(map(str.isalnum, line)) and not COMMENT.match(line)
    )
    return [line for _, line in zip(range(count), filled, strict=False)]


def parse_axis(number: int, words: Sequence[str]) -> Axis | None:
    """The axis of a line `first last intervals`, if it is one."""
    if len(words) != 3 or count_numbers(words) < 3:
        return None
    first, last, steps = map(float, to_numbers(words, ".", [number] * 3, "extent"))
    return None if steps < 0 or steps % 1 else Axis(first, last, int(steps) + 1)


def placed_columns(
    form: str,
    axes: Mapping[str, Axis],
    unit: str,
    names: Sequence[str],
    start: int,
    lines: Iterator[str],
) -> tuple[Columns, NDArray, list[str]]:
    """The positions and the columns `names` by their labels, with the rows' lines and notes.

    The rows begin on line `start` + 1. The `axes` are in `unit`, from slowest to fastest.
    """
    nodes = grid_nodes(axes)
    values, numbers, notes = read_all(Layout(form, [*map(parse_label, names)], " ", start), lines)
    if len(numbers) != len(nodes["z"]):
        counts = " x ".join(str(axes[name].nodes) for name in sorted(axes))
        raise InputError(
            f"the header of {form} promises {counts} = {len(nodes['z']):,} rows, but there are "
            f"{len(numbers):,}, so their positions are unknown. Copy or write the file again."
        )
    columns = {f"{name}[{unit}]": nodes[name] for name in sorted(axes)}
    return columns | dict(zip(names, values, strict=True)), numbers, notes
