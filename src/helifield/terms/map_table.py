"""A field map's own nodes, which reach into the coil and the iron, where no terms hold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import ClassVar, Self

import numpy as np
import scipy

from helifield.coordinates import Array, to_cylindrical, turn
from helifield.errors import InputError
from helifield.surveys.spacing import levels
from helifield.terms.base import Triples

# Nodes form a lattice if they fill this share of one. A map may leave out its iron or its corners.
LATTICE_FILLING = 0.25
# Nodes on no lattice are triangulated. So many take about a minute and a gigabyte.
MAX_SCATTERED_NODES = 500_000


@dataclass(frozen=True, eq=False)
class MapTable:
    """The field between the nodes of a map, interpolated linearly. It is NaN beyond them.

    Attributes
    ----------
    nodes : array (n, 3) or (n, 2)
        x, y and z, or r and z for an axisymmetric map, in m.
    values : array (n, 3)
        Bx, By and Bz, or Br, Btheta and Bz, in T.
    origin, axes : tuple
        The frame of the map's model, in the map's own axes. The table moves with that frame.
    """

    name: ClassVar[str] = "map table"

    nodes: Array
    values: Array
    origin: tuple[float, ...]
    axes: Triples

    @property
    def is_round(self) -> bool:
        """Whether the nodes are rings about the map's z axis."""
        return self.nodes.shape[1] == 2

    def scaled(self, factor: float) -> Self:
        """The table of a field that is `factor` times as strong."""
        return replace(self, values=factor * self.values)

    def field(self, local: Array) -> Array:
        """The field (n, 3) in T at positions (n, 3) in m, both in the model's frame."""
        axes = np.array(self.axes)
        points = local @ axes + self.origin
        if not self.is_round:
            return self._interpolator(points) @ axes.T
        r, theta, z = to_cylindrical(points)
        return turn(self._interpolator(np.column_stack([r, z])), theta) @ axes.T

    @cached_property
    def _interpolator(self) -> Callable[[Array], Array]:
        ticks, indices = zip(*map(levels, self.nodes.T), strict=True)
        shape = [len(along_axis) for along_axis in ticks]
        if len(self.nodes) >= LATTICE_FILLING * prod(shape):
            return _on_lattice(ticks, indices, self.values)
        if len(self.nodes) > MAX_SCATTERED_NODES:
            raise InputError(
                f"The design's map has {len(self.nodes):,} nodes on no lattice. The limit for "
                f"interpolating those is {MAX_SCATTERED_NODES:,}. Export it on a regular grid."
            )
        return scipy.interpolate.LinearNDInterpolator(self.nodes, self.values, rescale=True)


def _on_lattice(ticks: tuple[Array, ...], indices: tuple, values: Array) -> Callable:
    """Interpolate `values` (n, 3), each of which lies at its `indices` among each axis's ticks."""
    lattice = np.full((*map(len, ticks), 3), np.nan)
    lattice[indices] = values
    interpolate = scipy.interpolate.RegularGridInterpolator(ticks, lattice, bounds_error=False)
    low, high = np.transpose([along_axis[[0, -1]] for along_axis in ticks])
    # A placed map has moved a little, and should still fill the grid that it came on.
    overhang = [np.diff(along_axis).min() for along_axis in ticks]

    def interpolator(points: Array) -> Array:
        on_edge = np.clip(points, low, high)
        return interpolate(np.where(abs(points - on_edge) <= overhang, on_edge, points))

    return interpolator
