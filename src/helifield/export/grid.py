"""The regular grid of an exported map, and how it lies in a model's region."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.surveys.units import parse_length

if TYPE_CHECKING:
    from helifield.model.region import Region

MAX_NODES = 50_000_000
MAX_AXIS_NODES = 1_000_000
SMALLEST_STEP = 1e-7  # m
LARGEST_POSITION = 1e3  # m


class Axis(NamedTuple):
    """`nodes` evenly spaced positions (m), from `first` to `last` inclusive."""

    first: float
    last: float
    nodes: int

    @property
    def step(self) -> float:
        return (self.last - self.first) / (self.nodes - 1)

    def values(self) -> Array:
        # Rounded to a femtometre, so that a node at zero is written as 0 and not as 1e-17.
        return np.linspace(self.first, self.last, self.nodes).round(15) + 0.0


@dataclass(frozen=True)
class ExportGrid:
    """Axes by name: x, y and z, or r and z."""

    axes: dict[str, Axis]

    @classmethod
    def from_axes(cls, x: Any = None, y: Any = None, z: Any = None, r: Any = None) -> Self:
        """Check axes given as (first, last, nodes). Without y, it is the same as x."""
        if z is None or (r is None) == (x is None) or (r is not None and y is not None):
            raise InputError(
                "A map needs a grid. Give --x and --z (and --y, if it differs from --x), or --r "
                "and --z, each as FIRST LAST NODES."
            )
        given = {"x": x, "y": x if y is None else y, "z": z} if r is None else {"r": r, "z": z}
        grid = cls({name: _checked(name, axis) for name, axis in given.items()})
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
    def is_round(self) -> bool:
        """Whether this is an r-z grid."""
        return "r" in self.axes

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(f"B{name}" for name in self.axes)

    def blocks(self, order: Sequence[str], size: int) -> Iterator[dict[str, slice]]:
        """Cut the grid into runs of at most `size` nodes. The last axis of `order` is fastest."""
        cuts: dict[str, list[slice]] = {}
        for name in reversed(order):
            nodes = self.axes[name].nodes
            cuts[name] = [slice(i, min(i + size, nodes)) for i in range(0, nodes, size)]
            size = max(size // nodes, 1)
        for block in product(*(cuts[name] for name in order)):
            yield dict(zip(order, block, strict=True))

    def fits(self, region: "Region") -> bool:
        """Whether every node is inside. Each part of a region is convex, so corners decide."""
        ends = {name: axis[:2] for name, axis in self.axes.items()}
        if self.is_round:
            reach = self.axes["r"].last
            rim = [(reach, 0), (-reach, 0), (0, reach), (0, -reach)]
        else:
            rim = list(product(ends["x"], ends["y"]))
        corners = [(*place, z) for place in rim for z in ends["z"]]
        parts = [replace(region, parts=(part,)) for part in region.parts] or [region]
        return any(part.contains(corners).all() for part in parts)

    def shrunk_into(self, region: "Region") -> "ExportGrid | None":
        """The largest grid of these node counts and proportions that fits, if there is one."""
        limits = {
            "x": (region.x_min, region.x_max),
            "y": (region.y_min, region.y_max),
            "r": (0.0, min(-region.x_min, region.x_max, -region.y_min, region.y_max)),
            "z": (region.z_min, region.z_max),
        }
        spans = {}
        for name, axis in self.axes.items():
            low, high = max(axis.first, limits[name][0]), min(axis.last, limits[name][1])
            spans[name] = (low, high) if low < high else limits[name]
        if not self.is_round:
            corner = math.hypot(*(max(map(abs, spans[name])) for name in "xy"))
            scale = min(1.0, region.r_max / corner) if corner else 1.0
            for name in "xy":
                spans[name] = (max(spans[name][0] * scale, limits[name][0]), spans[name][1] * scale)
        if any(
            high - low < self.axes[name].nodes * SMALLEST_STEP
            for name, (low, high) in spans.items()
        ):
            return None
        # A ball, a cone or a slanted survey does not fill its bounds, so the grid shrinks further.
        for share in np.linspace(0, 0.48, 49):
            axes = {}
            for name, (low, high) in spans.items():
                cut = share * (high - low)
                axes[name] = Axis(
                    *_inwards(low + cut * (name != "r"), high - cut), self.axes[name].nodes
                )
            if ExportGrid(axes).fits(region):
                return ExportGrid(axes)
        return None

    def __str__(self) -> str:
        """The options that give this grid."""
        return " ".join(
            f"--{name} {first:.12g} {last:.12g} {nodes}"
            for name, (first, last, nodes) in self.axes.items()
        )


def _checked(name: str, axis: Any) -> Axis:
    try:
        first, last, nodes = axis
        count = float(nodes)
    except (TypeError, ValueError):
        raise InputError(f"--{name} is {axis!r}. Give FIRST LAST NODES.") from None
    first, last = parse_length(first), parse_length(last)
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


def _inwards(low: float, high: float) -> tuple[float, float]:
    """Round both ends towards the middle, to about four figures."""
    scale = 10.0 ** (3 - math.floor(math.log10(high - low)))
    return math.ceil(low * scale - 1e-6) / scale, math.floor(high * scale + 1e-6) / scale
