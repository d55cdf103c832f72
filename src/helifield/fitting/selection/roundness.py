"""Whether a plane or a line of readings runs through the axis of a round magnet."""

import numpy as np

from helifield.coordinates import Array, turn
from helifield.fitting.inputs.axes import Cylinder
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.settings import SETTINGS
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior

# The most of a round magnet's field that may seem to run around the axis. It is more than a leaning
# probe reads in a solenoid.
MAX_AZIMUTHAL_FRACTION = 0.05
# The most of its variation that may change in a turn. It is several times what misalignment gives.
MAX_ASYMMETRY = 0.1
# The field's asymmetry is its change in a turn by this angle (rad), which is no order's period.
TEST_TURN = 1.0


def is_nearly_round(solution: Solution) -> bool:
    """Whether the fitted field hardly changes in a turn about its axis."""
    domain = solution.candidate.domain
    frame = domain.cylinder.frame
    asymmetry = asymmetry_of(solution.estimate.model, frame, frame.place(domain.inside.xyz()))
    return asymmetry < MAX_ASYMMETRY * domain.variation


def asymmetry_of(model: Posterior, frame: Frame, inside: Array) -> float:
    """How much (T) the model's field changes in a turn about the frame's axis."""

    def field_turned_back(angle: float) -> Array:
        points = frame.place(turn(frame.local(inside), angle))
        return turn(model.unchecked_field(points) @ frame.rotation.T, -angle)

    change = field_turned_back(0.0) - field_turned_back(TEST_TURN)
    return np.std(change, axis=0).max()


def may_be_round(readings: Readings, cylinder: Cylinder) -> bool:
    """Whether the points lie in one plane through the axis, and read next to no field around it."""
    # Vectors across the axis are complex numbers, x + i y.
    position = cylinder.frame.local(readings.points)
    across = position[:, 0] + 1j * position[:, 1]
    # Squaring makes the two halves of the plane agree on its direction.
    plane_direction = np.exp(0.5j * np.angle(np.sum(across**2)))
    off_plane = np.abs((across / plane_direction).imag)
    axis_thickness = SETTINGS.line_thickness * cylinder.half_length
    plane_thickness = SETTINGS.plane_thickness * cylinder.r_max
    if off_plane.max() > max(plane_thickness, axis_thickness):
        return False

    # One component on a line looks the same beside the axis as on it, so the user must say which.
    is_line = cylinder.r_max <= axis_thickness
    has_vectors = readings.read[:MODULUS].all(axis=0).any()
    if is_line and not has_vectors and cylinder.frame != Frame():
        return False

    field = readings.vectors @ cylinder.frame.rotation.T
    transverse = (field[:, 0] + 1j * field[:, 1]) / plane_direction
    # On the axis, any transverse field breaks the symmetry.
    is_on_axis = np.abs(across) <= axis_thickness
    azimuthal = np.where(is_on_axis, np.abs(transverse), transverse.imag)
    azimuthal_rms = np.sqrt(np.mean(azimuthal**2))
    return bool(azimuthal_rms < MAX_AZIMUTHAL_FRACTION * readings.strength)
