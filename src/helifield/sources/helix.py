"""The standard helix, to which every coil is reduced before its field is computed."""

from typing import NamedTuple


class Helix(NamedTuple):
    """A right-handed winding that starts at theta = 0, z = 0, with lengths in outer radii.

    Its filaments run through (a cos t, a sin t, s + rise t), for inner <= a <= 1,
    |s| <= half_height and 0 <= t <= 2 pi turns. Its field is in units of
    mu0 I / (4 pi outer radius).
    """

    inner: float
    half_height: float
    rise: float  # pitch / 2 pi
    turns: float
    central_field: float  # the size of Bz at the centre, which errors are measured against
    tolerance: float
