"""The errors that all of a survey's sensors could share, each of which is itself a valid field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helifield.coordinates import Array
from helifield.terms.base import Positions, Terms, own_slices, turn_in_place, unit_fields
from helifield.terms.knots import crosses_knot

COMMON_MODES = 7  # a gain, three offsets and three shifts


@dataclass(frozen=True)
class CommonModeErrors(Terms, name="copies"):
    """Seven terms that follow from the field B of some `terms` with their `coefficients`.

    They are B itself, for a gain; a uniform field along x, y and z, for an offset; and dB/dx, dB/dy
    and dB/dz, for a shift. The derivatives are differences over `step` (m).
    """

    terms: tuple[Terms, ...]
    coefficients: tuple[float, ...]
    step: float

    @property
    def size(self) -> int:
        return COMMON_MODES

    def basis(self, at: Positions) -> Array:
        points = at.xyz()
        along_z = np.array([0, 0, self.step])
        points[crosses_knot(self.terms, points, points + along_z)] -= along_z
        field = self._cartesian_field(points)
        shifted = [self._cartesian_field(points + shift) for shift in self.step * np.eye(3)]
        gradient = (np.array(shifted) - field) / self.step
        fields = np.concatenate([field[None], unit_fields(len(at)), gradient])
        return turn_in_place(fields, at.phase.conj())

    def describe(self) -> str:
        return "the field's scale, offset and place, for the mapper's tolerances"

    @cached_property
    def _values(self) -> Array:
        return np.array(self.coefficients)

    def _cartesian_field(self, points: Array) -> Array:
        """Bx, By and Bz (3, n) at `points` (n, 3)."""
        at = Positions.cartesian(points)
        fields = [family.field(self._values[own], at) for family, own in own_slices(self.terms)]
        return turn_in_place(np.sum(fields, axis=0), at.phase)
