"""The numbers that describe a solenoid, from a model of its field."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from helifield.coordinates import Array
from helifield.posterior.findings import WARNING
from helifield.posterior.frame import Frame
from helifield.posterior.region import Region
from helifield.quantities.axial_profile import axial_numbers
from helifield.quantities.axis import ALIGNED, Lines, along_field, symmetry_axis
from helifield.quantities.draws import Draws, Measured, measured, unknown

NODES = 1025  # along the axis; an odd number, so that every second one spans it too
BORE_ASPECT = 3  # A region is shaped like a bore if its length passes this many times its `size`.
ALONG_COORDINATE = 1e-6  # A line runs along a coordinate axis if their cosine is this near to 1.


@dataclass(frozen=True, eq=False)
class SolenoidNumbers:
    """What `Model.solenoid` finds. Each number is a pair (value, sigma), in the survey's own axes.

    A number that the survey does not determine is NaN, and `notes` says why. Here Bz is the field
    on the magnetic axis, along `direction`.

    Attributes
    ----------
    peak : Measured
        Bz (T) where it is strongest, with its sign.
    center : Measured
        The point (3,) of the axis, in m, halfway between those at which Bz is half the peak.
    direction : Measured
        The unit vector (3,) along the axis.
    offset, tilt : Measured
        The axis's distance (m) from the z axis of `reference`, and its angle (rad) to it. Each has
        two parts, towards x and y of `reference`. The offset is taken at `center`, or in the middle
        of `span` if the centre is undetermined.
    integral, square_integral : Measured
        The integrals of Bz (T m) and of Bz^2 (T^2 m) over `span`.
    effective_length : Measured
        The whole integral of Bz over the peak (m).
    span : ndarray
        The points (2, 3), in m, at which the axis enters and leaves the region.
    reference : Frame or None
        The coordinate axis that the magnet lies along or, failing that, the region's centre line.
        It has an `origin` (m) and three unit `axes`.
    reasons : dict of tuple of str
        For each number that is undetermined or limited, by its name, the sentences that say how.
    """

    peak: Measured = field(default_factory=unknown)
    center: Measured = field(default_factory=lambda: unknown(3))
    direction: Measured = field(default_factory=lambda: unknown(3))
    offset: Measured = field(default_factory=lambda: unknown(2))
    tilt: Measured = field(default_factory=lambda: unknown(2))
    integral: Measured = field(default_factory=unknown)
    square_integral: Measured = field(default_factory=unknown)
    effective_length: Measured = field(default_factory=unknown)
    span: Array = field(default_factory=lambda: np.full((2, 3), np.nan))
    reference: Frame | None = None
    reasons: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def notes(self) -> dict[str, str]:
        """The `reasons` of each number, joined into one text."""
        return {name: " ".join(sentences) for name, sentences in self.reasons.items()}


ON_AXIS = ("peak", "center", "integral", "square_integral", "effective_length")
OF_AXIS = ("direction", "offset", "tilt")

NO_SOLENOID = "Undetermined: the survey does not show a solenoid's field."
OFF_AXIS = (
    "Limited: this is taken along the survey's centre line, which need not be the magnet's axis."
)
BLURRED = (
    "Limited: the field is not exactly symmetric about any line, and the uncertainty of the axis "
    "comes mostly from that."
)
CORRECTED = (
    "Limited: the fit corrected the readings for errors of the instrument. Those are hard to tell "
    "from a shift or a tilt of the magnet, so this may be off by more than its uncertainty."
)
AXIS_OUTSIDE = "Undetermined: the axis runs outside the region."
NO_SYMMETRY = (
    "Undetermined: the survey shows no line of symmetry. Leads or steel can spoil it, and a line "
    "scan cannot see it."
)
ASSUMED_SYMMETRY = "Undetermined: the survey was taken as symmetric about its own axis."
HIDDEN_AXIS = (
    "Undetermined: the survey needed large corrections, which could hide a shift or tilt of the "
    "magnet."
)


def solenoid_numbers(draws: Draws) -> SolenoidNumbers:
    """The axis first, then the field along it, and last what limits them."""
    model = draws.model
    corrections = [each.severity for each in model.findings if each.kind == "corrected"]
    line, why_no_axis = _axis_or_centre_line(draws, has_large_corrections=WARNING in corrections)
    found = _numbers_along(draws, line, why_no_axis)
    if found is None:
        return SolenoidNumbers(reasons=dict.fromkeys(ON_AXIS + OF_AXIS, (NO_SOLENOID,)))
    numbers, notes = found
    reasons: dict[str, tuple[str, ...]] = {name: (note,) for name, note in notes.items()}

    def limit(names: tuple[str, ...], note: str) -> None:
        for name in names:
            if name in numbers:
                reasons[name] = (*reasons.get(name, ()), note)

    if why_no_axis:
        reasons |= dict.fromkeys(OF_AXIS, (why_no_axis,))
        limit(ON_AXIS, OFF_AXIS)
    if line.blurred:
        limit(OF_AXIS, BLURRED)
    if corrections:
        limit(("center", *OF_AXIS), CORRECTED)
    if not model.trusted:
        limit(ON_AXIS + OF_AXIS, model.verdict)
    return SolenoidNumbers(**numbers, reasons=reasons)


def _axis_or_centre_line(draws: Draws, has_large_corrections: bool) -> tuple[Lines, str | None]:
    """The magnetic axis and None, or the survey's centre line and why the axis is undetermined."""
    if draws.model.axisymmetric:
        return _z_axis(draws.model.frame), ASSUMED_SYMMETRY
    frame = along_field(draws)
    axis = symmetry_axis(draws, frame)
    if axis is None:
        return _z_axis(frame), NO_SYMMETRY
    if has_large_corrections:
        return _z_axis(frame), HIDDEN_AXIS
    return axis, None


def _z_axis(frame: Frame) -> Lines:
    """The z axis of a frame, as a line without draws."""
    return Lines(np.array([frame.origin]), frame.rotation[2:])


def _numbers_along(
    draws: Draws, line: Lines, why_no_axis: str | None
) -> tuple[dict[str, Any], dict[str, str]] | None:
    """The members of `SolenoidNumbers` that are determined, and the notes on Bz along `line`.

    Returns None if the field along the line is not a solenoid's.
    """
    region = draws.model.region
    is_axis = why_no_axis is None
    origin = line.points[0]
    direction = line.directions[0]
    span = region.chord(origin, direction)
    if span is None:
        if not is_axis:
            return None
        return _alignment(line, 0.0, region), dict.fromkeys(ON_AXIS, AXIS_OUTSIDE)

    is_bore = np.linalg.norm(span[1] - span[0]) > BORE_ASPECT * region.size
    if why_no_axis == NO_SYMMETRY and not is_bore:
        return None
    bz = _axial_field(draws, span, direction)
    if bz is None:
        return None

    start, stop = (span - origin) @ direction
    axial = axial_numbers(bz, stop - start, draws.sensitivity)
    numbers: dict[str, Any] = {**axial.numbers, "span": span}
    distance = (start + stop) / 2
    if "center" in axial.numbers:
        center = axial.numbers["center"]
        distance = start + center.value
        numbers["center"] = _point_of(line, distance, center.sigma)
    if is_axis:
        numbers |= _alignment(line, distance, region)
    return numbers, axial.notes


def _axial_field(draws: Draws, span: Array, direction: Array) -> Array | None:
    """Bz (1 + draws, NODES) along the `span`, or None if the field does not run along it."""
    nodes = np.linspace(span[0], span[1], NODES)
    fields = draws.field(nodes)
    # On the axis the field runs along it, so one component tells all of it.
    component = draws.seen[0] if len(draws.seen) == 1 else direction
    bz = fields @ component / (component @ direction)
    across = np.linalg.norm(np.cross(fields[0], direction), axis=1)
    if not across.max() < ALIGNED * abs(bz[0]).max():
        return None
    if draws.of_modulus:
        return np.sign(bz[0]) * draws.modulus(nodes)
    return bz


def _point_of(line: Lines, distance: float, sigma: float) -> Measured:
    """The point at `distance` +- `sigma` (m) along a line, which has draws if it is the axis."""
    points = line.at(distance)
    direction = line.directions[0]
    if len(points) > 1:
        return measured(points, sigma * direction)
    # Only a coordinate that an offset of the axis would not change is known.
    is_known = abs(direction) > 1 - ALONG_COORDINATE
    return Measured(np.where(is_known, points[0], np.nan), np.where(is_known, sigma, np.nan))


def _alignment(axis: Lines, distance: float, region: Region) -> dict[str, Any]:
    """The direction, and the offset and tilt at a `distance` (m) along the axis."""
    points = axis.at(distance)
    reference = _reference_frame(points[0], axis.directions[0], region)
    offsets = reference.local(points)[:, :2]
    local_directions = axis.directions @ reference.rotation.T
    tilts = np.arctan2(local_directions[:, :2], local_directions[:, 2:])
    return {
        "direction": measured(axis.directions),
        "offset": measured(offsets),
        "tilt": measured(tilts),
        "reference": reference,
    }


def _reference_frame(point: Array, direction: Array, region: Region) -> Frame:
    """The coordinate axis that a line lies along or, failing that, the region's centre line."""
    coordinate_axis = Frame.along(np.eye(3)[abs(direction).argmax()], np.zeros(3))
    x, y, _ = coordinate_axis.local(point)
    is_near = np.hypot(x, y) <= 2 * region.size
    is_aligned = coordinate_axis.rotation[2] @ direction >= np.cos(ALIGNED)
    if is_near and is_aligned:
        return coordinate_axis
    region_axes = region.largest.frame.rotation
    nearest = region_axes[abs(region_axes @ direction).argmax()]
    return Frame.along(nearest * np.sign(nearest @ direction), region.middle)
