"""The region that a survey's points span, whatever its shape."""

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from helifield.coordinates import Array, chunks, to_cartesian
from helifield.fitting.inputs.axes import centred_frame, principal_axes
from helifield.fitting.settings import SETTINGS
from helifield.posterior.frame import Frame
from helifield.posterior.region import Part, Region
from helifield.surveys.spacing import levels

MAX_FACES = 120
MAX_PARTS = 8
# Scattered points never quite fill their cylinder or box, so a hull this full stands for that.
FULL = 0.85


def region_around(points: Array, frame: Frame, revolved: bool = False) -> Region:
    """The hull of each cluster of `points` (n, 3), turned about the frame's axis if `revolved`."""
    groups = clusters(points, MAX_PARTS, frame.rotation[2:] if revolved else None)
    parts, rims = zip(*(_part(group, frame, revolved) for group in groups), strict=True)
    rim = np.vstack(rims)
    low, high = rim.min(axis=0).tolist(), rim.max(axis=0).tolist()
    r_max = float(np.hypot(rim[:, 0], rim[:, 1]).max())
    first, *others = parts
    if first.frame == Frame() and not others and len(first.cuts) == 1:
        low, high, r_max, parts = list(first.low), list(first.high), first.cuts[0][-1], ()
    return Region(r_max, low[2], high[2], low[0], high[0], low[1], high[1], tuple(parts))


def clusters(points: Array, most: int, axes: Array | None = None) -> list[Array]:
    """Split the points at gaps that are wide beside their extent, their spacing and their width."""
    own = principal_axes(points)[0].rotation
    width = np.ptp(points @ own.T, axis=0)
    for axis in [*own[::-1], *np.eye(3)] if axes is None else axes:
        along = points @ axis
        planes = levels(along)[0]
        gaps = np.diff(planes)
        if most > 1 and len(gaps) > 4:
            across = np.delete(width, np.abs(own @ axis).argmax()).min()
            if gaps.max() > max(np.ptp(planes) / 4, 8 * np.median(gaps), across / 2):
                below = along < planes[gaps.argmax()] + gaps.max() / 2
                first = clusters(points[below], most - 1, axes)
                return first + clusters(points[~below], most - len(first), axes)
    return [points]


def _part(points: Array, frame: Frame, revolved: bool) -> tuple[Part, Array]:
    """The convex part around the points, and points on its rim that bound it."""
    own = principal_axes(points)[0]
    about = [frame, centred_frame(points, frame.rotation[2]), own]
    round_about = [f for f in about if revolved or _is_round(f.local(points))]
    if round_about:
        frame = round_about[0]
    elif 1.2 * _box_volume(own.local(points)) < _box_volume(frame.local(points)):
        frame = own
    local = frame.local(points)
    r, z = np.hypot(local[:, 0], local[:, 1]), local[:, 2]
    low, high, r_max = local.min(axis=0), local.max(axis=0), float(r.max())
    if round_about:
        low[:2], high[:2] = -r_max, r_max
        faces, corners = _hull(np.column_stack([np.append(z, z), np.append(r, -r)]))
        cuts = np.column_stack([np.zeros((len(faces), 2)), faces])[faces[:, 1] > 1e-6]
        turn = np.linspace(0, 2 * np.pi, 256, endpoint=False)
        corners = to_cartesian(np.abs(corners[:, 1:]), turn, corners[:, :1]).reshape(-1, 3)
    else:
        faces, corners = _hull(local)
        cuts = np.insert(faces, 3, 0.0, axis=1)

    def cut_by(cuts: Array) -> Part:
        rows = tuple(map(tuple, [[0.0, 0.0, 0.0, 1.0, r_max], *cuts.tolist()]))
        return Part(frame, tuple(low.tolist()), tuple(high.tolist()), rows)

    plain, hull = cut_by(cuts[:0]), cut_by(cuts)
    inside = hull.distance(plain.fill(2000)) <= 1e-3 * plain.size
    if inside.size and inside.mean() < FULL:
        return hull, frame.place(corners)
    if round_about:
        corners = to_cartesian(r_max, turn[:, None], [low[2], high[2]]).reshape(-1, 3)
    else:
        corners = np.array(list(product(*zip(low, high, strict=True))))
    return plain, frame.place(corners)


def _is_round(local: Array) -> bool:
    """Whether the points go round the z axis, and reach as far in each direction that has any."""
    across = local[:, 0] + 1j * local[:, 1]
    across = across[np.abs(across) > 0.2 * np.abs(across).max()]
    if not len(across):
        return True
    angles = np.unique(np.round(np.angle(across) / 0.1)) * 0.1
    reach = np.array([(across * np.exp(-1j * angle)).real.max() for angle in angles])
    widest_gap = np.diff(angles, append=angles[0] + 2 * np.pi).max()
    # A long box has points in nearly every direction near its middle, but is narrow across them.
    width = min(np.ptp((across * np.exp(-1j * angle)).real) for angle in np.arange(32) * np.pi / 32)
    radius = np.abs(across).max()
    return widest_gap < 2.3 and reach.min() >= SETTINGS.round_reach * radius and width > radius


def _box_volume(local: Array) -> float:
    extent = np.ptp(local, axis=0)
    return float(np.prod(extent + 1e-3 * extent.max()))


def _hull(points: Array) -> tuple[Array, Array]:
    """The largest faces (unit normal, offset) of the hull of points (n, d), and its corners."""
    centre, d = points.mean(axis=0), points.shape[1]
    spread, axes = np.linalg.eigh(np.cov((points - centre).T, bias=True))
    # Qhull needs points that span the space, so these are stretched and given a little thickness.
    stretch = axes / np.sqrt(np.maximum(spread, 1e-12 * spread.max()) + 1e-300)
    stretched = np.vstack([(points - centre) @ stretch, 0.1 * np.eye(d), -0.1 * np.eye(d)])
    hull = ConvexHull(stretched, qhull_options="QJ")
    corners = points[hull.vertices[hull.vertices < len(points)]] if spread.any() else points[:1]
    edges = np.diff(stretched[hull.simplices], axis=1)
    areas = np.sqrt(np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1))))
    _, first, face = np.unique(hull.equations[:, :d].round(3), True, True, axis=0)
    largest = first[np.argsort(-np.bincount(face.ravel(), areas))[:MAX_FACES]]
    normals = hull.equations[largest, :d] @ stretch.T
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = [(corners[part] @ normals.T).max(axis=0) for part in chunks(len(corners), 10_000)]
    return np.column_stack([normals, np.max(offsets, axis=0)]), corners
