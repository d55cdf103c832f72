"""Where a survey's points must be cut, so that their convex hulls hold no unsurveyed space.

A cut at a gap gives two separate clusters. A cut at a hollow, such as the inside of a bend or the
corner beside a step, gives two segments that overlap.
"""

import numpy as np
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices
from helifield.fitting.inputs.axes import principal_axes
from helifield.posterior.frame import Frame
from helifield.surveys.spacing import levels

# Every point that is evaluated is tested against each, so these trade closeness for time.
MAX_CLUSTERS = 8
MAX_SEGMENTS = 32  # of a cluster. Only a curved line needs so many.

# A gap exceeds these multiples of the points' usual spacing and of their width. A narrower one is
# just sparse sampling, which the model can bridge.
MIN_GAP_OF_SPACING = 8
MIN_GAP_OF_WIDTH = 1 / 2
NEIGHBOURS = 8  # Nor does a gap part a typical point from so many of its nearest neighbours.
# It also exceeds this share of their extent, if none, one or both of its sides are more than one
# station of a scan. So sparse planes are never cut apart.
MIN_GAP_OF_EXTENT = (np.inf, 1 / 4, 1 / MAX_CLUSTERS)
NEIGHBOUR_SAMPLE = 1000  # points, which are enough for a median
STATION_THINNESS = 0.05  # of its width: a thinner group of points is a plane or a row

# The outline is taken in so many slices along the points, and in so many directions across them.
SLICES = 40
OUTLINE_DIRECTIONS = 16
# A hollow is longer than the points are wide, than this share of their length, and than the stretch
# that so many of them take. A shorter one lies between neighbours, or inside a shell.
MIN_HOLLOW_LENGTH = 1 / 5
MIN_HOLLOW_POINTS = 12
# It is deeper than this share of the hull's width, plus so many times the outline's roughness.
# Points at random leave shallower ones by chance.
MIN_HOLLOW_OF_WIDTH = 0.15
MIN_HOLLOW_OF_ROUGHNESS = 2
ROUGHNESS_SLICES = 3  # are taken as one, since a station that lies aslant spreads over as many
STAGE_SAG = 1e-3  # of the length: a shallower hollow is the jitter or the sag of a stage
TIE = 1e-6  # Nearer numbers count as equal, so that rounding does not decide where to cut.


def split_at_gaps(points: Array, axis: Array | None, most: int = MAX_CLUSTERS) -> list[Array]:
    """Split `points` (n, 3) into at `most` so many clusters, at gaps along an `axis` (3,).

    Without an axis, the points' own are tried from the longest, and then the user's.
    """
    if most <= 1:
        return [points]
    own_axes = principal_axes(points)[0].rotation
    extents = np.ptp(points @ own_axes.T, axis=0)
    directions = [*own_axes[::-1], *np.eye(3)] if axis is None else [axis]
    for direction in directions:
        nearest_own_axis = np.abs(own_axes @ direction).argmax()
        width = np.delete(extents, nearest_own_axis).min()
        boundary = _middle_of_gap(points, direction, width)
        if boundary is not None:
            below = points @ direction < boundary
            lower = split_at_gaps(points[below], axis, most - 1)
            upper = split_at_gaps(points[~below], axis, most - len(lower))
            return lower + upper
    return [points]


def _middle_of_gap(points: Array, direction: Array, width: float) -> float | None:
    """Where (m) along a `direction` the widest gap lies, among points of that `width` across."""
    along = points @ direction
    planes, _ = levels(along)
    steps = np.diff(planes)
    if not len(steps):
        return None
    extent = np.ptp(planes)
    least = max(
        min(MIN_GAP_OF_EXTENT) * extent,
        MIN_GAP_OF_SPACING * np.median(steps),
        MIN_GAP_OF_WIDTH * width,
    )
    wide = np.flatnonzero(steps > (1 + TIE) * least)
    if not len(wide):
        return None
    sample = points[:: 1 + len(points) // NEIGHBOUR_SAMPLE]
    to_neighbours, _ = KDTree(points).query(sample, [min(NEIGHBOURS + 1, len(points))])
    wide = wide[steps[wide] > np.median(to_neighbours)]

    middles = planes[wide] + steps[wide] / 2
    group = np.searchsorted(middles, along)
    is_deep = [not _is_station(points[group == each], direction) for each in range(len(wide) + 1)]
    for each in np.argsort(-steps[wide]):
        deep_sides = is_deep[each] + is_deep[each + 1]
        if steps[wide[each]] > MIN_GAP_OF_EXTENT[deep_sides] * extent:
            return float(middles[each])
    return None


def _is_station(points: Array, direction: Array) -> bool:
    """Whether `points` (n, 3) are one plane, row or point of a scan along that `direction`."""
    axes = principal_axes(points)[0].rotation
    extents = np.ptp(points @ axes.T, axis=0)
    thin_axes = axes[extents <= STATION_THINNESS * extents.max()]
    # On a bend the stations lie aslant, here by up to 60 degrees.
    return bool(np.linalg.norm(thin_axes @ direction) > 1 / 2)


def split_at_hollows(points: Array, round_about: Frame | None) -> list[Array]:
    """Split a cluster's `points` (n, 3) into overlapping segments that have no hollow.

    Points that are `round_about` a frame's z axis stand for whole rings, so a bore is no hollow.
    """
    least_depth = STAGE_SAG * np.ptp(principal_axes(points)[0].local(points)[:, 2])

    def split(some: Array, most: int) -> list[Array]:
        halves = _halves_at_hollow(some, round_about, least_depth) if most > 1 else []
        if not halves:
            return [some]
        return [segment for half in halves for segment in split(half, most // 2)]

    return split(points, MAX_SEGMENTS)


def _halves_at_hollow(points: Array, round_about: Frame | None, least_depth: float) -> list[Array]:
    """The points (n, 3) up to the deepest hollow and from it on, or nothing if there is none.

    A hollow is where the convex hull reaches further out than the points nearby do, by over
    `least_depth` (m). Both halves get those nearby points, so no place between them is lost.
    """
    along, outwards = _along_and_outwards(points, round_about)
    length = np.ptp(along)
    width = _widths(outwards.max(axis=1)).max()
    if not length > width:
        return []
    slice_of = np.floor(SLICES * (along - along.min()) / length + 1 / 2 + TIE).astype(np.intp)
    window = max(width / length, MIN_HOLLOW_LENGTH, MIN_HOLLOW_POINTS / len(points))
    half_window = np.ceil(SLICES * window / 2 - TIE)

    counts = np.bincount(slice_of)
    filled = np.flatnonzero(counts)
    starts = (np.cumsum(counts) - counts)[filled]
    outline = np.maximum.reduceat(outwards[:, np.argsort(slice_of)], starts, axis=1)

    inner = filled[(filled > half_window) & (filled < SLICES - half_window)]
    if not len(inner):
        return []
    roughness = _roughness(outline, filled)

    deepest = least_depth
    halves = []
    for cut in sorted(inner, key=lambda each: abs(each - SLICES / 2)):
        nearby = abs(filled - cut) <= half_window
        hull = _reach_of_hull(outline, filled, cut)
        depths = hull - outline[:, nearby].max(axis=1)
        needed = MIN_HOLLOW_OF_WIDTH * _widths(hull) + MIN_HOLLOW_OF_ROUGHNESS * roughness
        depth = depths[depths > needed].max(initial=0)
        if depth > (1 + TIE) * deepest:
            deepest = depth
            halves = [slice_of <= cut + half_window, slice_of >= cut - half_window]
    return [points[half] for half in halves]


def _along_and_outwards(points: Array, round_about: Frame | None) -> tuple[Array, Array]:
    """How far (m) points lie along their long axis (n,), and out from it (directions, n).

    The second half of the directions is opposite to the first.
    """
    x, y, z = (round_about or principal_axes(points)[0]).local(points).T
    if round_about:
        return z, np.tile(np.hypot(x, y), (2, 1))
    angles = np.linspace(0, 2 * np.pi, OUTLINE_DIRECTIONS, endpoint=False)[:, None]
    return z, np.cos(angles) * x + np.sin(angles) * y


def _widths(reach: Array) -> Array:
    """The `reach` (directions,) in each direction plus that in the opposite one."""
    return reach + np.roll(reach, len(reach) // 2)


def _roughness(outline: Array, slices: Indices) -> Array:
    """How far (directions,) an `outline` (directions, slices) usually strays from straight."""
    _, starts = np.unique((slices + 1) // ROUGHNESS_SLICES, return_index=True)
    coarse = np.maximum.reduceat(outline, starts, axis=1)
    return np.median(abs(np.diff(coarse, 2)), axis=1) / 2


def _reach_of_hull(outline: Array, slices: Indices, at: int) -> Array:
    """How far out (directions,) the hull of an `outline` (directions, slices) lies `at` a slice.

    It is the highest of the straight lines from a slice before that one to a slice after it.
    """
    before = slices <= at
    after = slices > at
    start = slices[before, None]
    share = (at - start) / (slices[after] - start)
    lines = (1 - share) * outline[:, before, None] + share * outline[:, None, after]
    return lines.max(axis=(1, 2))
