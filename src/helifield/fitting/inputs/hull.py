"""The region that a survey's points span, whatever its shape.

Each cluster of the points becomes one part of the region, which is made of segments if it is not
convex. A convex piece is a plain cylinder or box if the points nearly fill that, and otherwise
their convex hull. The hull of points that go round an axis is swept round it too.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from helifield.coordinates import Array, chunks, to_cartesian
from helifield.fitting.inputs.axes import (
    MIN_POINTS_PER_PLANE,
    SIMILAR_SPREAD,
    arm_angles,
    centred_frame,
    principal_axes,
)
from helifield.fitting.inputs.clusters import split_at_gaps, split_at_hollows
from helifield.fitting.settings import SETTINGS
from helifield.posterior.frame import Frame
from helifield.posterior.region import Part, Region
from helifield.surveys.spacing import levels
from helifield.terms.base import TINY

# The most faces of a convex piece. Every point that is evaluated is tested against each, so this
# trades the closeness of the region for time.
MAX_FACES = 120

# Scattered points never quite fill their cylinder or box, so a hull this full stands for that.
MIN_FILLED_FRACTION = 0.85
# The points with which that fraction is measured, to about 1%, and how far they may lie outside
# the hull, as a fraction of the part's size. A flat hull would hold none otherwise.
FILL_POINTS = 2000
FILL_TOLERANCE = 1e-3
# A box is turned to the points' own axes only if that makes it so many times smaller. The given
# axes are easier to read.
MIN_BOX_SAVING = 1.2
# Each side of a box is padded by this fraction of the longest, so that flat ones can be compared.
BOX_PADDING = 1e-3
# The angles at which a round part's rim is sampled. Its extent is then good to 1e-4.
RIM_ANGLES = 256
# A face whose normal has less of a radial component is an end face, which the part's box gives.
MIN_RADIAL_NORMAL = 1e-6

# Points within this fraction of the radius say nothing about the outline.
INNER_FRACTION = 0.2
# Directions from the axis are rounded to this angle (rad), which bounds their number.
ANGLE_STEP = 0.1
# Points go round an axis if no gap in angle (rad) is wider. Three equal steps, of 2.09, just do.
MAX_ANGLE_GAP = 2.3
# The directions in half a turn along which the points' width is measured.
WIDTH_DIRECTIONS = 32

# Qhull needs points that span the space. So they are stretched to unit variance, though by no more
# than this ratio of variances allows, and are given this much thickness.
MIN_VARIANCE_RATIO = 1e-12
ADDED_THICKNESS = 0.1
# Qhull cuts a face into simplices. Those whose normals agree to so many decimals are one face.
NORMAL_DECIMALS = 3
# The corners that are held against all faces at once, which bounds the memory.
CORNERS_PER_CHUNK = 10_000


class _Outline(NamedTuple):
    """The box and the hull of a cluster in its own frame, in m."""

    low: Array  # the box's lowest corner (3,)
    high: Array  # its highest
    cuts: Array  # the hull's faces (faces, 5), as a `Part` holds them
    hull_rim: Array  # points (any, 3) that bound the hull
    plain_rim: Array  # points (any, 3) that bound the plain cylinder or box


def region_around(points: Array, frame: Frame, revolved: bool = False) -> Region:
    """The space that `points` (n, 3) span, swept round the frame's axis if `revolved`."""
    parts = []
    rims = []
    for cluster in split_at_gaps(points, frame.rotation[2] if revolved else None):
        part, rim = _part(cluster, frame, revolved)
        parts.append(part)
        rims.append(rim)

    first = parts[0]
    is_plain = len(first.cuts) == 1 and not first.segments
    if len(parts) == 1 and first.frame == Frame() and is_plain:
        # A plain cylinder or box in the user's axes is given by the region's bounds alone.
        r_max = first.cuts[0][-1]
        return _region(r_max, first.low, first.high, parts=())
    rim = np.vstack(rims)
    r_max = float(np.hypot(rim[:, 0], rim[:, 1]).max())
    return _region(r_max, rim.min(axis=0).tolist(), rim.max(axis=0).tolist(), tuple(parts))


def _region(
    r_max: float, low: tuple[float, ...], high: tuple[float, ...], parts: tuple[Part, ...]
) -> Region:
    x_min, y_min, z_min = low
    x_max, y_max, z_max = high
    return Region(r_max, z_min, z_max, x_min, x_max, y_min, y_max, parts)


def _part(points: Array, frame: Frame, revolved: bool) -> tuple[Part, Array]:
    """The part around a cluster's `points` (n, 3), and the positions of points that bound it."""
    own_frame, is_round = _frame_of_part(points, frame, revolved)
    whole, rim = _convex_part(points, own_frame, is_round, MIN_FILLED_FRACTION)
    groups = split_at_hollows(points, own_frame if is_round else None)
    if len(groups) == 1:
        return whole, rim

    pieces = []
    rims = []
    for group in groups:
        # A plain box would jut out from the outside of a bend.
        piece, rim = _convex_part(group, *_frame_of_part(group, own_frame, is_round), plain_from=1)
        pieces.append(piece)
        rims.append(rim)
    return replace(whole, segments=tuple(pieces)), np.vstack(rims)


def _convex_part(
    points: Array, frame: Frame, is_round: bool, plain_from: float
) -> tuple[Part, Array]:
    """The convex part around `points` (n, 3), and the user's positions of points that bound it.

    It is a plain cylinder or box if the hull fills at least the fraction `plain_from` of that.
    """
    local = frame.local(points)
    r_max = float(np.hypot(local[:, 0], local[:, 1]).max())
    outline = _round_outline(local, r_max) if is_round else _box_outline(local)

    low = tuple(outline.low.tolist())
    high = tuple(outline.high.tolist())
    within_radius = (0.0, 0.0, 0.0, 1.0, r_max)
    faces = map(tuple, outline.cuts.tolist())
    plain = Part(frame, low, high, (within_radius,))
    hull = Part(frame, low, high, (within_radius, *faces))

    in_hull = hull.distance(plain.fill(FILL_POINTS)) <= FILL_TOLERANCE * plain.size
    if in_hull.size and in_hull.mean() < plain_from:
        return hull, frame.place(outline.hull_rim)
    return plain, frame.place(outline.plain_rim)


def _frame_of_part(points: Array, frame: Frame, revolved: bool) -> tuple[Frame, bool]:
    """The frame in which to describe a cluster, and whether it is round about that z axis."""
    if revolved:
        return frame, True
    own, _ = principal_axes(points)
    possible = [frame, centred_frame(points, frame.rotation[2])]
    # A cube spreads alike along every axis, and looks round along some.
    _, across, along = own.local(points).std(axis=0)
    if across < (1 - SIMILAR_SPREAD) * along:
        possible.append(own)
    for each in possible:
        if _is_round(each.local(points)):
            return each, True
    if MIN_BOX_SAVING * _box_volume(own.local(points)) < _box_volume(frame.local(points)):
        return own, False
    return frame, False


def _round_outline(local: Array, r_max: float) -> _Outline:
    """The outline of points (n, 3) that are swept round the z axis."""
    r = np.hypot(local[:, 0], local[:, 1])
    z = local[:, 2]
    low = np.array([-r_max, -r_max, z.min()])
    high = np.array([r_max, r_max, z.max()])

    # The section through the axis has each point on both sides, so that its hull holds the axis.
    section = np.column_stack([np.append(z, z), np.append(r, -r)])
    faces, corners = _faces_and_corners(section)
    outward_faces = faces[faces[:, 1] > MIN_RADIAL_NORMAL]
    no_x_or_y = np.zeros((len(outward_faces), 2))
    cuts = np.column_stack([no_x_or_y, outward_faces])

    angles = np.linspace(0, 2 * np.pi, RIM_ANGLES, endpoint=False)
    corner_z = corners[:, :1]
    corner_r = np.abs(corners[:, 1:])
    hull_rim = to_cartesian(corner_r, angles, corner_z).reshape(-1, 3)
    plain_rim = to_cartesian(r_max, angles[:, None], [low[2], high[2]]).reshape(-1, 3)
    return _Outline(low, high, cuts, hull_rim, plain_rim)


def _box_outline(local: Array) -> _Outline:
    """The outline of points (n, 3) as they are."""
    low = local.min(axis=0)
    high = local.max(axis=0)
    faces, corners = _faces_and_corners(local)
    cuts = np.insert(faces, 3, 0.0, axis=1)  # Flat faces do not depend on r.
    box_corners = np.array(list(product(*zip(low, high, strict=True))))
    return _Outline(low, high, cuts, corners, box_corners)


def _is_round(local: Array) -> bool:
    """Whether points (n, 3) go round the z axis, and reach as far in every direction taken."""
    across = local[:, 0] + 1j * local[:, 1]
    radius = np.abs(across).max()
    outer = across[np.abs(across) > INNER_FRACTION * radius]
    if not len(outer):
        return True

    def projected(angle: float) -> Array:
        return (outer * np.exp(-1j * angle)).real

    angles = np.unique(np.round(np.angle(outer) / ANGLE_STEP)) * ANGLE_STEP
    widest_gap = np.diff(angles, append=angles[0] + 2 * np.pi).max()
    least_reach = min(projected(angle).max() for angle in angles)
    # A long box has points in nearly every direction near its middle, but is narrow across them.
    half_turn = np.arange(WIDTH_DIRECTIONS) * np.pi / WIDTH_DIRECTIONS
    least_width = min(np.ptp(projected(angle)) for angle in half_turn)
    # A coarse lattice has no point in the directions in which it is narrowest.
    has_few_radii = len(levels(np.abs(across))[0]) <= len(local) / MIN_POINTS_PER_PLANE
    is_lattice = has_few_radii and not arm_angles(local, Frame())
    needed_width = 2 * SETTINGS.round_reach * radius if is_lattice else radius
    return (
        widest_gap < MAX_ANGLE_GAP
        and least_reach >= SETTINGS.round_reach * radius
        and least_width > needed_width
    )


def _box_volume(local: Array) -> float:
    extent = np.ptp(local, axis=0)
    return float(np.prod(extent + BOX_PADDING * extent.max()))


def _faces_and_corners(points: Array) -> tuple[Array, Array]:
    """The largest faces and the corners (any, d) of the convex hull of `points` (n, d).

    A face is a row (unit normal, offset), and the hull lies where  normal . x <= offset.
    """
    n_points, dimension = points.shape
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(np.cov(centred.T, bias=True))
    floored = np.maximum(variances, MIN_VARIANCE_RATIO * variances.max())
    stretch = axes / np.sqrt(floored + TINY)
    unit = np.eye(dimension)
    stretched = np.vstack([centred @ stretch, ADDED_THICKNESS * unit, -ADDED_THICKNESS * unit])
    hull = ConvexHull(stretched, qhull_options="QJ")

    real_vertices = hull.vertices[hull.vertices < n_points]
    corners = points[real_vertices] if variances.any() else points[:1]
    # The added thickness tilts the faces of flat points, which must stand upright to cut anything.
    is_flat = variances <= MIN_VARIANCE_RATIO * variances.max()
    spanned = _largest_normals(hull, stretched)[:, ~is_flat]
    flat_axes = axes.T[is_flat]
    normals = np.vstack([spanned @ stretch.T[~is_flat], flat_axes, -flat_axes])
    normals = normals[normals.any(axis=1)]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.column_stack([normals, _offsets(normals, corners)]), corners


def _largest_normals(hull: ConvexHull, points: Array) -> Array:
    """The normals (faces, d) of the largest faces of the `hull` of `points`."""
    edges = np.diff(points[hull.simplices], axis=1)
    gram = edges @ edges.transpose(0, 2, 1)
    simplex_areas = np.sqrt(np.abs(np.linalg.det(gram)))

    normals = hull.equations[:, :-1]
    _, first_simplex, face = np.unique(
        normals.round(NORMAL_DECIMALS), return_index=True, return_inverse=True, axis=0
    )
    face_areas = np.bincount(face.ravel(), simplex_areas)
    largest = np.argsort(-face_areas)[:MAX_FACES]
    return normals[first_simplex[largest]]


def _offsets(normals: Array, corners: Array) -> Array:
    """How far the `corners` reach along each of the `normals`."""
    reaches = []
    for part in chunks(len(corners), CORNERS_PER_CHUNK):
        reaches.append((corners[part] @ normals.T).max(axis=0))
    return np.max(reaches, axis=0)
