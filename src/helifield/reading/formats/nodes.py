"""Regular grids whose rows are placed by their turn in the file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.labels import Label, parse_label
from helifield.reading.limits import check_row_count
from helifield.reading.source import Source, array_source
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


def placed_source(
    form: str, axes: Mapping[str, Axis], field: str, start: int, lines: Iterator[str]
) -> Source:
    """Rows of the components `field` from line `start` + 1, on `axes` in cm, slowest first."""
    nodes = grid_nodes(axes)
    labels: list[Label] = [parse_label(name) for name in field.split(",")]
    values, numbers, notes = read_all(Layout(form, labels, " ", start), lines)
    names = sorted(axes)
    if len(numbers) != len(nodes["z"]):
        counts = " x ".join(str(axes[name].nodes) for name in names)
        raise InputError(
            f"the header of {form} promises {counts} = {len(nodes['z']):,} rows, but there are "
            f"{len(numbers):,}, so their positions are unknown. Copy or write the file again."
        )
    labels = [parse_label(f"{name}[cm]") for name in names] + labels
    return array_source(form, labels, [*(nodes[name] for name in names), *values], numbers, notes)
