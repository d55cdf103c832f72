"""What a field gains if its magnet is slightly off the z axis, or slightly tilted against it."""

from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array
from helifield.terms.base import Positions, Terms, turn_in_place
from helifield.terms.common_mode import CommonModeErrors


@dataclass(frozen=True)
class Misalignment(Terms, name="misalignment"):
    """Four terms that follow from the field B of some `terms` with their `coefficients`.

    They are for a shift of 1 m along x and along y, and for a turn of 1 rad about x and about y,
    through z = `center` (m) on the axis. A shift s and a turn w change the field at r by

        w x B - ((s + w x r) . grad) B

    The derivatives are differences over `step` (m).
    """

    terms: tuple[Terms, ...]
    coefficients: tuple[float, ...]
    step: float
    center: float

    @property
    def size(self) -> int:
        return 4

    def basis(self, at: Positions) -> Array:
        modes = CommonModeErrors(self.terms, self.coefficients, self.step).basis(at)
        modes = turn_in_place(modes, at.phase)
        field = modes[0]
        gradient = modes[-3:]  # (direction, component, n)
        from_center = at.xyz() - [0, 0, self.center]

        fields = list(-gradient[:2])
        for axis in np.eye(3)[:2]:
            motion = np.cross(axis, from_center)
            turned = np.cross(axis, field, axisb=0, axisc=0)
            fields.append(turned - np.einsum("nd,dcn->cn", motion, gradient))
        return turn_in_place(np.array(fields), at.phase.conj())

    def describe(self) -> str:
        return "the magnet's possible misalignment, which the survey does not show"
