"""How a grid lies in a model's region, and the largest grid that the region holds."""

import math
from itertools import product

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.export.grid import SMALLEST_STEP, Axis, ExportGrid
from helifield.export.sampling import RING_ANGLES, revolve
from helifield.posterior.region import SLACK, Part, Region

THINNEST = 100 * SMALLEST_STEP  # m: a region with less room than this is a plane or a line
LINE_POINTS = 10_001  # find the ends of the z axis to the four figures that they are rounded to
CUT_NUMBERS = 5  # in each of `Part.cuts`: its normal in x, y, z and r, and its distance
TINY_WIDTH = 1e-12  # keeps a logarithm finite

# The search for the largest box. Its lengths are fractions of the bounds on each axis.
FIRST_WIDTH = 0.1  # small, so that the first box is likely to fit
SMALLEST_WIDTH = 1e-9
SOLVER_OPTIONS = {"ftol": 1e-12, "maxiter": 200}
MAX_OVERHANG = 1e-5  # of the part's size: by so much the solver may miss its constraints

# A part that is not convex may cut into a box between its corners. So it is tested at so many
# places along its edges, and along the middle lines of its faces.
EDGE_POINTS = 2001
GROWTH_BISECTIONS = 14  # find an end to the four figures that it is rounded to

# In rounding an end, so that one which is round but for an error of computation stays in place.
DECADE_SLACK = 1e-6  # of the logarithm of the width
DIGIT_SLACK = 1e-2  # of the last digit


def fits_in(grid: ExportGrid, region: Region) -> bool:
    """Whether all of the grid is inside, between its nodes too."""
    ends = np.array([(axis.first, axis.last) for axis in grid.axes.values()])
    return any(_holds_box(part, ends, SLACK * region.size) for part in region.bodies)


def _holds_box(part: Part, ends: Array, slack: float) -> bool:
    """Whether a box or a cylinder with these `ends` (d, 2) lies within `slack` (m) of a part."""
    corners = _corners(ends)
    if any(piece.holds(corners, slack).all() for piece in part.pieces):
        return True  # since a piece is convex
    if not part.holds(corners, slack).all():
        return False
    for along in range(len(ends)):
        places = [np.linspace(low, high, 3) for low, high in ends]
        places[along] = np.linspace(ends[along, 0], ends[along, 1], EDGE_POINTS)
        lines = np.stack(np.meshgrid(*places), axis=-1).reshape(-1, len(ends))
        if not part.holds(revolve(lines, RING_ANGLES).reshape(-1, 3), slack).all():
            return False
    return True


def largest_grid(region: Region, form: str, like: ExportGrid | None = None) -> ExportGrid | None:
    """The grid of the greatest volume (or length) that fits, if there is room for any.

    It has two nodes on each axis. Given `like`, it has that grid's counts, and keeps within its
    ends on each axis where they overlap the region.
    """
    bounds = _bounds(region, form, like)
    if np.ptp(bounds, axis=1).min() < THINNEST:
        return None
    counts = [axis.nodes for axis in like.axes.values()] if like else [2] * len(form)
    least_widths = np.maximum(THINNEST, SMALLEST_STEP * np.array(counts))

    best = None
    best_log_volume = -math.inf
    slack = SLACK * region.size
    for part in region.bodies:
        if form == "z":
            ends = _longest_line(part, bounds, slack)
        else:
            boxes = [_largest_box(piece, bounds) for piece in part.pieces]
            ends = max(boxes, key=lambda box: _log_volume(np.ptp(box, axis=1)))
            if part.segments and np.ptp(ends, axis=1).all():
                ends = _grown(ends, part, bounds, slack / 10)
        widths = ends[:, 1] - ends[:, 0]
        if not (widths >= least_widths).all():
            continue
        grid = _rounded_grid(form, ends, counts)
        log_volume = _log_volume(widths)
        if log_volume > best_log_volume and fits_in(grid, region):
            best = grid
            best_log_volume = log_volume
    return best


def _bounds(region: Region, form: str, like: ExportGrid | None) -> Array:
    """The ends (d, 2) in m of the region on each axis, or of its overlap with the grid `like`."""
    limits = {
        "x": (region.x_min, region.x_max),
        "y": (region.y_min, region.y_max),
        "r": (0.0, region.r_max),
        "z": (region.z_min, region.z_max),
    }
    if like:
        for name, axis in like.axes.items():
            low, high = limits[name]
            if name != "r":  # r always starts on the axis
                low = max(axis.first, low)
            high = min(axis.last, high)
            if low < high:
                limits[name] = (low, high)
    return np.array([limits[name] for name in form])


def _corners(ends: Array) -> Array:
    """The corners (n, 3) of the box with these ends (d, 2), or the rims of such a cylinder."""
    corners = np.array(list(product(*ends)))
    return revolve(corners, RING_ANGLES).reshape(-1, 3)


def _log_volume(widths: Array) -> float:
    """But for a constant, the logarithm of a box's volume, of a cylinder's r^2 z or of a length."""
    powers = [2, 1] if len(widths) == 2 else np.ones(len(widths))
    return float(np.log(np.maximum(widths, TINY_WIDTH)) @ powers)


def _longest_line(part: Part, bounds: Array, slack: float) -> Array:
    """The ends (1, 2) of the longest stretch of the z axis within `slack` (m) of a part."""
    z = np.linspace(bounds[0, 0], bounds[0, 1], LINE_POINTS)
    is_inside = part.holds(revolve(z[:, None], 1)[:, 0], slack)
    if not is_inside.any():
        return np.zeros((1, 2))
    changes = np.flatnonzero(np.diff(is_inside, prepend=False, append=False))
    start, stop = max(changes.reshape(-1, 2), key=np.ptp)
    return np.array([[z[start], z[stop - 1]]])


def _grown(ends: Array, part: Part, bounds: Array, slack: float) -> Array:
    """A box's `ends` (d, 2), each moved outwards in turn as far as a part and `bounds` allow."""
    ends = ends.copy()
    for end in np.ndindex(ends.shape):
        too_far = bounds[end]
        for trial in range(GROWTH_BISECTIONS):
            grown = ends.copy()
            grown[end] = (ends[end] + too_far) / 2 if trial else too_far
            if _holds_box(part, grown, slack):
                ends = grown
            else:
                too_far = grown[end]
            if ends[end] == too_far:
                break
    return ends


def _largest_box(part: Part, bounds: Array) -> Array:
    """The ends (d, 2) of the largest box, or cylinder about z, in a convex part and in `bounds`.

    The logarithm of the volume is concave, and each face bounds each corner to a convex set, so
    the maximum that sequential quadratic programming finds is the only one. The unknowns (2 d,)
    are each axis's start and width in turn, as fractions of its bounds.
    """
    spans = np.ptp(bounds, axis=1)

    def ends_of(unknowns: Array) -> Array:
        fractions = np.cumsum(unknowns.reshape(-1, 2), axis=1)
        return bounds[:, :1] + spans[:, None] * fractions

    def constraints(unknowns: Array) -> Array:
        """All are positive for a box that lies in the part and in the bounds."""
        starts, widths = unknowns.reshape(-1, 2).T
        clearances = _clearances(part, ends_of(unknowns))
        return np.append(clearances / part.size, 1 - starts - widths)

    first_guess, limits = _first_box(part, bounds)
    best = scipy.optimize.minimize(
        lambda unknowns: -_log_volume(unknowns[1::2]),
        first_guess,
        method="SLSQP",
        bounds=limits,
        constraints={"type": "ineq", "fun": constraints},
        options=SOLVER_OPTIONS,
    )
    if constraints(best.x).min() > -MAX_OVERHANG:
        return ends_of(best.x)
    # In a slanted plane only the region's slack leaves room for a box, and that is no volume.
    return np.zeros_like(bounds)


def _first_box(part: Part, bounds: Array) -> tuple[Array, list[tuple[float, float]]]:
    """The unknowns of `_largest_box` for a small box at the part's middle, and their limits."""
    d = len(bounds)
    middle = part.frame.place(np.add(part.low, part.high) / 2)[-d:]
    fractions = (middle - bounds[:, 0]) / np.ptp(bounds, axis=1)
    starts = np.clip(fractions - FIRST_WIDTH / 2, 0, 1 - FIRST_WIDTH)
    limits = [(0.0, 1.0), (SMALLEST_WIDTH, 1.0)] * d
    if d == 2:  # r starts on the axis
        starts[0] = 0.0
        limits[0] = (0.0, 0.0)
    widths = np.full(d, FIRST_WIDTH)
    return np.column_stack([starts, widths]).ravel(), limits


def _clearances(part: Part, ends: Array) -> Array:
    """How far (m) each corner of a box with these `ends` (d, 2) lies within each of the faces."""
    local = part.frame.local(_corners(ends))
    radii = np.hypot(local[:, 0], local[:, 1])
    cuts = np.reshape(part.cuts, (-1, CUT_NUMBERS))
    within_cuts = cuts[:, -1] - np.column_stack([local, radii]) @ cuts[:, :-1].T
    clearances = np.hstack([local - part.low, part.high - local, within_cuts])
    if len(ends) == 2:
        # Of all the points on a cylinder's rims, only the nearest to each face matters.
        return clearances.min(axis=0)
    return clearances.ravel()


def _rounded_grid(form: str, ends: Array, counts: list[int]) -> ExportGrid:
    """The grid whose `ends` (d, 2) are rounded towards the middle, to about four figures."""
    axes = {}
    for name, (low, high), nodes in zip(form, ends, counts, strict=True):
        decade = math.floor(math.log10(high - low) + DECADE_SLACK)
        scale = 10.0 ** (3 - decade)
        first = math.ceil(low * scale - DIGIT_SLACK) / scale
        last = math.floor(high * scale + DIGIT_SLACK) / scale
        axes[name] = Axis(first, last, nodes)
    return ExportGrid(axes)
