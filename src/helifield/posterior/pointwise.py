"""A model's field at one point after another, as a tracking code asks for it.

For one point, the time goes into the calls of array operations and not into arithmetic. So each
family of terms folds its coefficients into a sum that takes only a few. It is exact.
"""

import math

import numpy as np

from helifield.coordinates import Array
from helifield.posterior.frame import Frame
from helifield.posterior.region import SLACK, Region
from helifield.terms.base import Terms, own_slices


class Pointwise:
    """The sum of `terms`, which are written in `frame`, within a `region`."""

    def __init__(
        self, terms: tuple[Terms, ...], coefficients: Array, frame: Frame, region: Region
    ) -> None:
        self._sums = [
            family.at_point(coefficients[own])
            for family, own in own_slices(terms)
            if family.is_local or coefficients[own].any()
        ]
        # A local family reads its coefficients in place. The others keep what they make of theirs.
        self._folded = [
            coefficients[own] for family, own in own_slices(terms) if not family.is_local
        ]
        self._folded_bytes = [part.tobytes() for part in self._folded]
        self._frame = frame
        self._rotation = frame.rotation
        self._pieces = region.pieces
        self._slack = SLACK * region.size

    def is_stale(self) -> bool:
        """Whether coefficients that it has folded into a sum were since changed in place."""
        return [part.tobytes() for part in self._folded] != self._folded_bytes

    def inside(self, x: float, y: float, z: float) -> bool:
        """As `Region.contains`."""
        for part in self._pieces:
            u, v, w = _local(part.frame, x, y, z)
            beyond_faces = part.faces @ (u, v, w, math.hypot(u, v), -1.0)
            if max(beyond_faces.tolist()) <= self._slack:
                return True
        return False

    def field(self, x: float, y: float, z: float) -> Array:
        """Bx, By and Bz (T) at a position (m) that is `inside`. Far outside it could overflow."""
        local = _local(self._frame, x, y, z)
        total = np.zeros(3)
        for family_field in self._sums:
            total += family_field(*local)
        return total @ self._rotation


def _local(frame: Frame, x: float, y: float, z: float) -> list[float]:
    """`Frame.local`, in plain numbers."""
    x0, y0, z0 = frame.origin
    return [a * (x - x0) + b * (y - y0) + c * (z - z0) for a, b, c in frame.axes]
