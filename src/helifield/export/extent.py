"""How a grid lies in a model's region, and the largest grid that the region holds."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.export.grid import SMALLEST_STEP, Axis, ExportGrid
from helifield.export.sampling import RING_ANGLES, revolve
from helifield.posterior.region import Part, Region

THINNEST = 100 * SMALLEST_STEP  # m: a region with less room than this is a plane or a line


def fits(grid: ExportGrid, region: Region) -> bool:
    """Whether all of the grid is inside. Each part of a region is convex, so corners decide."""
    corners = _corners(np.array([axis[:2] for axis in grid.axes.values()]))
    parts = [replace(region, parts=(part,)) for part in region.parts] or [region]
    return any(part.contains(corners).all() for part in parts)


def largest_grid(region: Region, form: str, like: ExportGrid | None = None) -> ExportGrid | None:
    """The grid of the greatest volume (or length) that fits, if there is room for any.

    It has two nodes on each axis. Given `like`, it has that grid's counts, and keeps within its
    ends on each axis where they overlap the region.
    """
    limits = {
        "x": (region.x_min, region.x_max),
        "y": (region.y_min, region.y_max),
        "r": (0.0, region.r_max),
        "z": (region.z_min, region.z_max),
    }
    bounds = np.array([limits[name] for name in form])
    for i, (name, axis) in enumerate(like.axes.items() if like else ()):
        low, high = max(axis.first * (name != "r"), bounds[i, 0]), min(axis.last, bounds[i, 1])
        bounds[i] = (low, high) if low < high else bounds[i]
    if np.ptp(bounds, axis=1).min() < THINNEST:
        return None
    counts = [axis.nodes for axis in like.axes.values()] if like else [2] * len(form)
    found = []
    for part in region.pieces:
        ends = (
            _longest_line(replace(region, parts=(part,)), bounds)
            if form == "z"
            else _largest_box(part, bounds)
        )
        widths = ends[:, 1] - ends[:, 0]
        if (widths >= np.maximum(THINNEST, SMALLEST_STEP * np.array(counts))).all():
            axes = (Axis(*_inwards(*pair), n) for pair, n in zip(ends, counts, strict=True))
            if fits(grid := ExportGrid(dict(zip(form, axes, strict=True))), region):
                found.append((_log_volume(widths), grid))
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _corners(ends: Array) -> Array:
    """The corners (n, 3) of the box with these ends (d, 2), or the rims of such a cylinder."""
    return revolve(np.array(list(product(*ends))), RING_ANGLES).reshape(-1, 3)


def _log_volume(widths: Array) -> float:
    return float(np.log(np.maximum(widths, 1e-12)) @ ([2, 1] if len(widths) == 2 else widths**0))


def _longest_line(region: Region, bounds: Array) -> Array:
    """The ends (1, 2) of the stretch of the z axis that lies in a convex region."""
    z = np.linspace(bounds[0, 0], bounds[0, 1], 10_001)
    points = revolve(z[:, None], 1)[:, 0]
    inside = z[region.contains(points)]
    return inside[None, [0, -1]] if inside.size else np.zeros((1, 2))


def _largest_box(part: Part, bounds: Array) -> Array:
    """The ends (d, 2) of the largest box, or cylinder about z, in a convex part and in `bounds`.

    The logarithm of the volume is concave, and each face bounds each corner to a convex set, so
    the maximum that sequential quadratic programming finds is the only one.
    """
    spans, cuts = np.ptp(bounds, axis=1), np.reshape(part.cuts, (-1, 5))

    def ends(shares: Array) -> Array:
        """From each axis's start and width, as shares of its bounds."""
        return bounds[:, :1] + spans[:, None] * np.cumsum(shares.reshape(-1, 2), axis=1)

    def room(shares: Array) -> Array:
        local = part.frame.local(_corners(ends(shares)))
        rows = np.column_stack([local, np.hypot(local[:, 0], local[:, 1])])
        gaps = np.hstack([local - part.low, part.high - local, cuts[:, 4] - rows @ cuts[:, :4].T])
        # Of all the points on a cylinder's rims, only the nearest to each face matters.
        gaps = gaps.min(axis=0) if len(bounds) == 2 else gaps.ravel()
        return np.append(gaps / part.size, 1 - shares[::2] - shares[1::2])

    middle = part.frame.place(np.add(part.low, part.high) / 2)[-len(bounds) :]
    starts = np.clip((middle - bounds[:, 0]) / spans - 0.05, 0, 0.9)
    limits = [(0.0, 1.0), (1e-9, 1.0)] * len(bounds)
    if len(bounds) == 2:
        starts[0], limits[0] = 0.0, (0.0, 0.0)  # r starts on the axis
    best = scipy.optimize.minimize(
        lambda shares: -_log_volume(shares[1::2]),
        np.column_stack([starts, np.full(len(starts), 0.1)]).ravel(),
        method="SLSQP",
        bounds=limits,
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-12, "maxiter": 200},
    )
    # In a slanted plane only the region's slack leaves room for a box, and that is no volume.
    return ends(best.x) if room(best.x).min() > -1e-5 else 0 * bounds


def _inwards(low: float, high: float) -> tuple[float, float]:
    """Round both ends towards the middle, to about four figures."""
    scale = 10.0 ** (3 - math.floor(math.log10(high - low) + 1e-6))
    return math.ceil(low * scale - 1e-2) / scale, math.floor(high * scale + 1e-2) / scale
