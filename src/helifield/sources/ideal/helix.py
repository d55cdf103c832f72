"""The standard helix, to which every coil is reduced before its field is computed."""

import math
from typing import NamedTuple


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
        return 2 * math.pi * self.rise * self.turns

    @property
    def outer(self) -> float:
        """The outer radius of the last layer."""
        return 1 + (self.layers - 1) * self.step

    @property
    def sweep(self) -> float:
        """The fraction of a turn by which each layer starts later than the one before."""
        return self.turns % 1

    def part(self, first: int, layers: int) -> "Helix":
        """Some of the layers, with lengths in outer radii of the first of them."""
        unit = 1 + first * self.step
        radii = [1 + layer * self.step / unit for layer in range(layers)]
        central = sum(
            4 * math.pi * self.turns / math.hypot(self.length / unit, 2 * a) for a in radii
        )
        inner = (self.inner + first * self.step) / unit
        sizes = inner, self.half_height / unit, self.rise / unit
        return Helix(*sizes, self.turns, central, self.tolerance, layers, self.step / unit)
