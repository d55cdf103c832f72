"""The standard helix, to which every coil is reduced before its field is computed."""

import math
from typing import NamedTuple

from helifield.sources.numerics.quadrature import Span


class Helix(NamedTuple):
    """A right-handed winding that starts at theta = 0, z = 0, with lengths in outer radii.

    Its filaments run through (a cos t, a sin t, s + rise t), for inner <= a <= 1,
    |s| <= half_height and 0 <= t <= 2 pi turns. Its field is in units of
    mu0 I / (4 pi outer radius).

    That is the first of its `layers`. Each further one lies `step` further out, starts from a
    radial link where the last one finished, and goes on round the same way while z runs back.
    """

    inner: float
    half_height: float
    rise: float  # pitch / 2 pi
    turns: float
    central_field: float  # the size of Bz at the centre, which errors are measured against
    tolerance: float
    layers: int = 1
    step: float = 0.0

    @property
    def length(self) -> float:
        """The advance along z of a whole layer."""
        return 2 * math.pi * self.rise * self.turns

    @property
    def outer(self) -> float:
        """The outer radius of the last layer."""
        return 1 + (self.layers - 1) * self.step

    @property
    def radii(self) -> Span:
        """The inner radius of the first layer, and the outer radius of the last."""
        return self.inner, self.outer

    @property
    def sweep(self) -> float:
        """The fraction of a turn by which each layer starts later than the one before."""
        return self.turns % 1

    def start_angle(self, layer: int) -> float:
        """The angle (rad) at which the current enters a layer, counted from 0 at the inside."""
        return 2 * math.pi * (layer * self.sweep % 1)

    def part(self, first: int, layers: int) -> "Helix":
        """Some of the layers, with lengths in outer radii of the first of them."""
        unit = 1 + first * self.step
        length = self.length / unit
        radii = [1 + layer * self.step / unit for layer in range(layers)]
        return Helix(
            inner=(self.inner + first * self.step) / unit,
            half_height=self.half_height / unit,
            rise=self.rise / unit,
            turns=self.turns,
            central_field=sum(sheet_central_field(self.turns, length, a) for a in radii),
            tolerance=self.tolerance,
            layers=layers,
            step=self.step / unit,
        )


def sheet_central_field(turns: float, length: float, radius: float) -> float:
    """Bz = 4 pi turns / sqrt(length^2 + 4 radius^2) amid a current sheet, in a helix's units."""
    return 4 * math.pi * turns / math.hypot(length, 2 * radius)
