"""The axes in which a fit could be written, from the shape of the points and from the field."""

from typing import NamedTuple, Self

import numpy as np

from helifield.coordinates import Array, turn
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.settings import SETTINGS
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import azimuths, levels, places
from helifield.terms.base import as_triples

# A length below this fraction of a cylinder's half length is rounding. It is a line's radius.
NEGLIGIBLE_RADIUS = 1e-6
# A line or a disc has no volume. To compare them, a cylinder's radius is padded by this fraction of
# its half length, and its half depth is at least its radius over this ratio.
RADIUS_PADDING = 0.01
MAX_FLATNESS = 10

# Principal axes along which the points spread alike, within this fraction, are arbitrary.
SIMILAR_SPREAD = 0.05
# Points that are less skewed along an axis are symmetric but for rounding.
NEGLIGIBLE_SKEWNESS = 1e-6
# An axis is a candidate if its cylinder has at most so many times the least volume. One that only
# the points suggest must fit them closely. The user's or the field's may need twice the radius,
# since a magnet's own axis may lie at the edge of a half or a quadrant of its bore.
MAX_VOLUME_RATIO_CENTRED = 1.25
MAX_VOLUME_RATIO_PHYSICAL = 4.5
# Two axes are one candidate if they stay within this fraction of the radius. It is larger beside a
# user's axis that the survey bears out.
SAME_AXIS = 0.005
SAME_AS_USERS_AXIS = 0.1
# The middle of the points' box replaces their centroid only if it shrinks the radius to this
# fraction, so that rounding does not decide between them.
TIGHTER = 0.999
# The axis of the field lines has four parameters, and needs several times as many vectors.
MIN_VECTORS = 20
# With fewer points in each on average, the levels along an axis are a scatter and not planes.
MIN_POINTS_PER_PLANE = 3
# Within this fraction of the radius, a point's angle is too uncertain to tell where an arm stopped.
NEAR_AXIS = 0.1


class Cylinder(NamedTuple):
    """The cylinder about a frame's z axis that holds the points. Lengths are in m.

    Attributes
    ----------
    frame
        The axes.
    r_max
        The largest distance of a point from the z axis.
    center
        The z that is midway between the ends.
    half_length
        The scale along the axis. It is `half_depth`, but at least half the radius, since a disc
        needs a scale too.
    half_depth
        How far the points reach either way from `center`.
    """

    frame: Frame
    r_max: float
    center: float
    half_length: float
    half_depth: float

    @classmethod
    def around(cls, points: Array, frame: Frame) -> Self:
        """The cylinder that holds the user's `points` (n, 3)."""
        x, y, z = frame.local(points).T
        r_max = float(np.hypot(x, y).max())
        half_depth = float(np.ptp(z)) / 2
        center = float(z.min()) + half_depth
        half_length = max(half_depth, r_max / 2) or 1.0  # A single point has no scale of its own.
        return cls(frame, r_max, center, half_length, half_depth)

    @property
    def radius(self) -> float:
        """r_max, but positive for a line too."""
        return max(self.r_max, NEGLIGIBLE_RADIUS * self.half_length)

    @property
    def padded_volume(self) -> float:
        """The volume (m^3) over 2 pi, with a margin that lets lines and planes be compared."""
        radius = self.r_max + RADIUS_PADDING * self.half_length
        half_depth = max(self.half_depth, self.r_max / MAX_FLATNESS)
        return radius**2 * half_depth


def principal_axes(points: Array) -> tuple[Frame, int]:
    """The principal axes of `points` (n, 3), and the number of dimensions that they span.

    The frame lies at their centroid, and its z is the axis along which they spread most. The
    dimension is 0 for a point, 1 for a line, 2 for a plane and 3 for a volume.
    """
    centre = points.mean(axis=0)
    scatter_matrix = (points - centre).T @ (points - centre)
    axes = np.linalg.eigh(scatter_matrix).eigenvectors.T
    # The signs are arbitrary. Make each axis' largest entry positive, and the frame right-handed.
    largest_entries = axes[np.arange(3), np.abs(axes).argmax(axis=1)]
    axes *= np.sign(largest_entries)[:, None]
    axes[0] = np.cross(axes[1], axes[2])

    frame = Frame(tuple(centre.tolist()), tuple(map(tuple, axes.tolist())))
    thickness, width, length = np.ptp(points @ axes.T, axis=0)
    return frame, _dimension(thickness, width, length)


def _dimension(thickness: float, width: float, length: float) -> int:
    if not length > 0:
        return 0
    if width <= SETTINGS.line_thickness * length:
        return 1
    if thickness <= SETTINGS.plane_thickness * width:
        return 2
    return 3


def candidate_frames(readings: Readings, is_drawn: bool = False) -> list[Frame]:
    """The distinct frames in which a cylinder holds the points closely, the likeliest first.

    Those that the survey itself suggests come first, so that its fit moves and turns with it. The
    user's is among them if an arm turned about its z axis, if the field lines meet that, or if the
    magnet `is_drawn` in it, by a design or a winding that the user gave.
    """
    points = readings.points
    users = Cylinder.around(points, Frame())
    centred = [
        Cylinder.around(
            points, _centred(points, _turned_with(points, Frame.along(direction, np.zeros(3))))
        )
        for direction in _likely_directions(points)
    ]
    of_field = [Cylinder.around(points, frame) for frame in axis_of_field_lines(readings)]
    is_field_axis = any(_same_axis(each, users, SAME_AS_USERS_AXIS) for each in of_field)

    proposals = [(cylinder, MAX_VOLUME_RATIO_CENTRED) for cylinder in centred]
    if is_drawn or is_field_axis or arm_angles(points, Frame()):
        # A slight misalignment does not take the model out of the user's frame.
        proposals += [(cylinder, MAX_VOLUME_RATIO_PHYSICAL) for cylinder in of_field]
        distinct = [
            each for each in proposals if not _same_axis(each[0], users, SAME_AS_USERS_AXIS)
        ]
        proposals = [(users, MAX_VOLUME_RATIO_PHYSICAL), *distinct]
    else:
        proposals += [(cylinder, MAX_VOLUME_RATIO_PHYSICAL) for cylinder in (users, *of_field)]

    least_volume = min(cylinder.padded_volume for cylinder in centred)
    accepted: list[Cylinder] = []
    for cylinder, max_ratio in proposals:
        is_close = cylinder.padded_volume <= max_ratio * least_volume
        if is_close and not any(_same_axis(cylinder, earlier) for earlier in accepted):
            has_users_x = cylinder.frame.axes[0][0] > np.cos(SAME_AXIS)
            accepted.append(users if has_users_x and _same_axis(cylinder, users) else cylinder)
    return [cylinder.frame for cylinder in accepted]


def _likely_directions(points: Array) -> list[Array]:
    """The directions that the points suggest, and then the rest of the user's z, x and y.

    The points suggest those of the user's across which they lie in planes, and their own distinct
    principal axes, from the longest.
    """
    principal, _ = principal_axes(points)
    spread = principal.local(points).std(axis=0)
    similar = np.abs(spread - spread[:, None]) <= SIMILAR_SPREAD * spread
    distinct = similar.sum(axis=0) == 1  # Each is similar to itself.
    longest_first = principal.rotation[distinct][::-1]
    users = np.eye(3)[[2, 0, 1]]
    has_planes = np.array([_lie_in_planes(points, axis) for axis in users])
    return [*users[has_planes], *longest_first, *users[~has_planes]]


def _lie_in_planes(points: Array, normal: Array) -> bool:
    """Whether `points` (n, 3) lie in planes across a `normal` (3,), and are no scatter."""
    planes, _ = levels(points @ normal)
    return len(planes) <= len(points) / MIN_POINTS_PER_PLANE


def _turned_with(points: Array, frame: Frame) -> Frame:
    """The frame, turned about its z axis to the points' widest direction across that.

    It stays as it is if they have none, or if their lines along z lie in planes across x.
    """
    across = frame.local(points) @ [1, 1j, 0]
    across -= across.mean()
    elongation = np.sum(across**2)
    is_round = abs(elongation) <= SIMILAR_SPREAD * np.sum(abs(across) ** 2)
    flattened = frame.local(points) * [1, 1, 0]
    _, one_of_each_line = np.unique(places(flattened), return_index=True)
    if is_round or _lie_in_planes(points[one_of_each_line], frame.rotation[0]):
        return frame
    axes = turn(np.eye(3), np.angle(elongation) / 2) @ frame.rotation
    # An axis points the way in which the points are skewed, if they are.
    offsets = (points - points.mean(axis=0)) @ axes.T
    skewness = np.mean(offsets**3, axis=0)
    is_reversed = skewness < -NEGLIGIBLE_SKEWNESS * offsets.std(axis=0) ** 3
    x_axis, _, z_axis = np.where(is_reversed[:, None], -axes, axes)
    return Frame(frame.origin, as_triples(np.array([x_axis, np.cross(z_axis, x_axis), z_axis])))


def centred_frame(points: Array, axis: Array) -> Frame:
    """The frame along `axis` (3,) through the middle of `points` (n, 3).

    That is their centroid or the middle of their box, whichever gives the thinner cylinder.
    """
    return _centred(points, Frame.along(axis, np.zeros(3)))


def _centred(points: Array, frame: Frame) -> Frame:
    """The same axes, through the middle of the points."""
    local = frame.local(points)

    def radius_about(origin: Array) -> float:
        across = (local - origin)[:, :2]
        return np.linalg.norm(across, axis=1).max()

    origin = local.mean(axis=0)
    box_middle = (local.min(axis=0) + local.max(axis=0)) / 2
    if radius_about(box_middle) < TIGHTER * radius_about(origin):
        origin = box_middle
    return Frame(tuple(frame.place(origin).tolist()), frame.axes)


def axis_of_field_lines(readings: Readings) -> list[Frame]:
    """The frame whose axis the field lines come closest to meeting, as a list of one or none.

    It needs whole vectors that fill a volume. An axisymmetric field lies in planes through its
    axis a. With a point c of the axis,

        a . (x cross B) + (c cross a) . B = 0

    which is linear in a and in c cross a, and is solved by least squares with |a| = 1.
    """
    has_vector = readings.read[:MODULUS].all(axis=0)
    vectors = readings[has_vector]
    if len(vectors) < MIN_VECTORS or principal_axes(vectors.points)[1] < 3:
        return []
    field = vectors.vectors
    centre = vectors.points.mean(axis=0)
    moments = np.cross(vectors.points - centre, field)

    # For any a, the best c cross a is this matrix times a. What is left depends on a alone.
    to_axis_moment = -np.linalg.lstsq(field, moments)[0]
    remainder = moments + field @ to_axis_moment
    axis = np.linalg.svd(remainder, full_matrices=False).Vh[-1]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    on_axis = centre + np.cross(axis, to_axis_moment @ axis)
    return [Frame.along(axis, on_axis)]


def _same_axis(cylinder: Cylinder, other: Cylinder, fraction: float = SAME_AXIS) -> bool:
    """Whether both ends of a cylinder's axis lie close to the axis of the `other`."""
    end_z = cylinder.center + cylinder.half_length * np.array([-1, 1])
    ends = cylinder.frame.place(np.outer(end_z, [0, 0, 1]))
    x, y, _ = other.frame.local(ends).T
    tolerance = fraction * other.r_max + NEGLIGIBLE_RADIUS * other.half_length
    return bool(np.hypot(x, y).max() <= tolerance)


def arm_angles(points: Array, frame: Frame) -> int:
    """At how many angles about a frame's axis an arm stopped: 0 for a lattice or a scatter."""
    positions = frame.positions(points)
    off_axis = positions[positions.r > NEAR_AXIS * positions.r.max()]
    if not len(off_axis):
        return 0
    angles, angle = azimuths(off_axis.phase)
    radii, radius = levels(off_axis.r)
    # An arm brings each radius to each angle, or to every other if it has probes on both sides.
    n_possible = len(angles) * len(radii)
    n_visited = len(np.unique(angle * len(radii) + radius))
    return len(angles) if 2 * n_visited >= n_possible else 0
