"""The axes that a fit could be written in, and the planes across them."""

from typing import NamedTuple, Self

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.settings import SETTINGS
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import azimuths, levels


class Cylinder(NamedTuple):
    """The cylinder about a frame's z axis that holds the points. Lengths are in m.

    The points reach `half_depth` either way from z = `center`. `half_length` is the same, but at
    least half the radius, since a disc too needs a scale along its axis.
    """

    frame: Frame
    r_max: float
    center: float
    half_length: float
    half_depth: float

    @classmethod
    def around(cls, points: Array, frame: Frame) -> Self:
        x, y, z = frame.local(points).T
        r_max = float(np.hypot(x, y).max())
        half = float(np.ptp(z)) / 2
        return cls(frame, r_max, float(z.min()) + half, max(half, r_max / 2) or 1.0, half)

    @property
    def radius(self) -> float:
        """r_max, but positive for a line too."""
        return max(self.r_max, 1e-6 * self.half_length)

    @property
    def bulk(self) -> float:
        """The volume, with a margin that lets lines and planes be compared."""
        return (self.r_max + 0.01 * self.half_length) ** 2 * max(self.half_depth, self.r_max / 10)


def principal_axes(points: Array) -> tuple[Frame, int]:
    """The frame of the points' own axes, the longest last, and their dimension, from 0 to 3."""
    centre = points.mean(axis=0)
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1].T
    axes *= np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])[:, None]
    axes[0] = np.cross(axes[1], axes[2])
    thin, middle, long = np.ptp(points @ axes.T, axis=0)
    dimension = (
        1
        if middle <= SETTINGS.line_thickness * long
        else 2
        if thin <= SETTINGS.plane_thickness * middle
        else 3
    )
    frame = Frame(tuple(centre.tolist()), tuple(map(tuple, axes.tolist())))
    return frame, dimension * bool(long > 0)


def candidate_frames(readings: Readings) -> list[Frame]:
    """The distinct frames in which a cylinder holds the points closely. The user's is first."""
    points = readings.points
    own = Cylinder.around(points, Frame())
    principal = principal_axes(points)[0]
    spread = principal.local(points).std(axis=0)
    # Axes along which the points spread alike are arbitrary.
    distinct = np.sum(np.abs(spread - spread[:, None]) <= 0.05 * spread, axis=0) == 1
    axes = [np.eye(3)[2], *principal.rotation[distinct][::-1], *np.eye(3)[:2]]
    centred = [Cylinder.around(points, centred_frame(points, axis)) for axis in axes]
    least = min(cylinder.bulk for cylinder in centred)
    # A magnet's own axis may lie at the edge of a half or a quadrant of its bore.
    meant = [Cylinder.around(points, frame) for frame in axis_of_field_lines(readings)]
    options = [(own, 4.5), *((c, 1.25) for c in centred), *((c, 4.5) for c in meant)]
    found: list[Cylinder] = []
    for cylinder, slack in options:
        if cylinder.bulk <= slack * least and not any(_alike(cylinder, c) for c in found):
            found.append(cylinder)
    return [cylinder.frame for cylinder in found]


def centred_frame(points: Array, axis: Array) -> Frame:
    """The frame along `axis` through the points' centroid or their box's middle: the tighter."""
    frame = Frame.along(axis, np.zeros(3))
    local = frame.local(points)
    middles = [local.mean(axis=0), (local.min(axis=0) + local.max(axis=0)) / 2]
    mean, middle = (np.linalg.norm((local - m)[:, :2], axis=1).max() for m in middles)
    return Frame.along(axis, frame.place(middles[int(middle < 0.999 * mean)]))


def axis_of_field_lines(readings: Readings) -> list[Frame]:
    """The axis that the field lines come closest to meeting, if the readings are vectors.

    An axisymmetric field lies in planes through its axis a. With a point c of the axis,
    a . (x cross B) + (c cross a) . B = 0,  which is linear in a and c cross a.
    """
    whole = readings[readings.read[:MODULUS].all(axis=0)]
    if len(whole) < 20 or principal_axes(whole.points)[1] < 3:
        return []
    field = whole.vectors
    centre = whole.points.mean(axis=0)
    moments = np.cross(whole.points - centre, field)
    to_moment = -np.linalg.lstsq(field, moments)[0]
    axis = np.linalg.svd(moments + field @ to_moment, full_matrices=False)[2][-1]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    return [Frame.along(axis, centre + np.cross(axis, to_moment @ axis))]


def _alike(cylinder: Cylinder, other: Cylinder) -> bool:
    """Whether the two axes stay close along the survey. The user's own gives way least readily."""
    ends = cylinder.center + cylinder.half_length * np.array([-1, 1])
    x, y, _ = other.frame.local(cylinder.frame.place(np.outer(ends, [0, 0, 1]))).T
    share = 0.1 if other.frame == Frame() else 0.005
    return bool(np.hypot(x, y).max() <= share * other.r_max + 1e-6 * other.half_length)


def arm_angles(points: Array, frame: Frame) -> int:
    """At how many angles about a frame's axis an arm stopped: 0 for a lattice or a scatter."""
    at = frame.positions(points)
    if not len(at := at[at.r > 0.1 * at.r.max()]):
        return 0
    (angles, angle), (radii, radius) = azimuths(at.phase), levels(at.r)
    # An arm brings each radius to each angle, or to every other if it has probes on both sides.
    visited = len(np.unique(angle * len(radii) + radius))
    return len(angles) * (2 * visited >= len(angles) * len(radii))
