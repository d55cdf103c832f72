"""The regular grid of an exported map."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.units import parse_length

# These limits catch a slip of the unit or of a digit, before it fills a disk.
MAX_NODES = 50_000_000
MAX_AXIS_NODES = 1_000_000
SMALLEST_STEP = 1e-7  # m
LARGEST_POSITION = 1e3  # m

# Nodes are rounded to a femtometre, so that one at zero is written as 0 and not as 1e-17.
NODE_DECIMALS = 15


class Axis(NamedTuple):
    """`nodes` evenly spaced positions (m), from `first` to `last` inclusive."""

    first: float
    last: float
    nodes: int

    @property
    def width(self) -> float:
        return self.last - self.first

    @property
    def reach(self) -> float:
        """The largest distance of a node from zero."""
        return max(-self.first, self.last)

    @property
    def step(self) -> float:
        return self.width / (self.nodes - 1)

    def values(self) -> Array:
        positions = np.linspace(self.first, self.last, self.nodes)
        return positions.round(NODE_DECIMALS) + 0.0  # Adding zero turns -0 into 0.


@dataclass(frozen=True)
class ExportGrid:
    """Axes by name: x, y and z; r and z; or z alone, for the axis of the magnet."""

    axes: dict[str, Axis]

    @classmethod
    def from_axes(cls, x: Any = None, y: Any = None, z: Any = None, r: Any = None) -> Self:
        """Check axes given as (first, last, nodes). Without y, it is the same as x."""
        axes = {"r": r, "x": x, "y": x if y is None else y, "z": z}
        given = {name: axis for name, axis in axes.items() if axis is not None}
        if "".join(given) not in ("xyz", "rz", "z"):
            raise InputError(
                "A map needs a grid. Give --x and --z (and --y, if it differs from --x), or --r "
                "and --z, each as FIRST LAST NODES. Or give no axes, and a grid is chosen."
            )
        grid = cls({name: checked_axis(name, axis) for name, axis in given.items()})
        if grid.size > MAX_NODES:
            raise InputError(
                f"The grid has {grid.size:,} nodes; the limit is {MAX_NODES:,}. Use fewer nodes, "
                "or split the map."
            )
        return grid

    @property
    def size(self) -> int:
        return math.prod(axis.nodes for axis in self.axes.values())

    @property
    def form(self) -> str:
        """The names of the axes: "xyz", "rz" or "z"."""
        return "".join(self.axes)

    @property
    def is_round(self) -> bool:
        """Whether this is an r-z grid."""
        return "r" in self.axes

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(f"B{name}" for name in self.axes)

    def blocks(self, order: Sequence[str], size: int) -> Iterator[dict[str, slice]]:
        """Cut the grid into runs of at most `size` nodes. The last axis of `order` is fastest."""
        slices: dict[str, list[slice]] = {}
        run = size  # how many of an axis's nodes a block has room for
        for name in reversed(order):
            nodes = self.axes[name].nodes
            starts = range(0, nodes, run)
            slices[name] = [slice(start, min(start + run, nodes)) for start in starts]
            run = max(run // nodes, 1)
        for block in product(*(slices[name] for name in order)):
            yield dict(zip(order, block, strict=True))

    def with_nodes(self, counts: Iterable[int]) -> "ExportGrid":
        """A grid of the same extent, with these numbers of nodes on its axes."""
        axes = {}
        for (name, axis), count in zip(self.axes.items(), counts, strict=True):
            axes[name] = Axis(axis.first, axis.last, int(count))
        return ExportGrid(axes)

    def __str__(self) -> str:
        """The options that give this grid."""
        return " ".join(
            f"--{name} {axis.first:.12g} {axis.last:.12g} {axis.nodes}"
            for name, axis in self.axes.items()
        )


def checked_axis(name: str, axis: Any) -> Axis:
    """The axis that a user gave as (first, last, nodes), whose ends may carry units."""
    try:
        first, last, nodes = axis
        count = float(nodes)
    except (TypeError, ValueError):
        raise InputError(f"--{name} is {axis!r}. Give FIRST LAST NODES.") from None
    first = parse_length(first)
    last = parse_length(last)
    if not (2 <= count <= MAX_AXIS_NODES and count % 1 == 0):
        raise InputError(
            f"--{name} has {nodes} nodes. Give FIRST LAST NODES, with a whole number of nodes "
            f"from 2 to {MAX_AXIS_NODES:,}."
        )
    checked = Axis(first, last, int(count))
    lowest = 0 if name == "r" else -LARGEST_POSITION
    if checked.step < SMALLEST_STEP or first < lowest or last > LARGEST_POSITION:
        raise InputError(
            f"--{name} runs from {first:g} to {last:g} m. Give rising positions from {lowest:g} "
            f"to {LARGEST_POSITION:g} m, with nodes at least {SMALLEST_STEP:g} m apart."
        )
    return checked
