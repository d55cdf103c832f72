"""The points of a study's grids: an arm's, a Cartesian grid, or a file of positions."""

import hashlib
import json
import os
from functools import cache
from math import prod

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.study.config import Config
from helifield.surveys.dataset import MAX_ROWS
from helifield.surveys.grids import CARTESIAN_AXES, grid_axes, is_arm_grid, lattice_points

FILE_KEYS = ("points", "length_unit", "angle_unit", "columns", "table", "sheet")
NAME_DIGITS = 12


def check_grid(grid: Config) -> None:
    """Refuse a grid that mixes the kinds or lacks an axis, or whose file cannot be read."""
    keys = set(grid) - {"every"}
    is_file = "points" in grid and set(grid) <= set(FILE_KEYS)
    if not (is_file or keys in ({"r", "theta", "z"}, set(CARTESIAN_AXES))):
        raise InputError(
            f"it has {', '.join(grid)}. Give r, theta and z; or x, y and z; or a file of `points`, "
            "with any options for reading it."
        )
    for name in grid.get("every", {}).keys() - keys:
        raise InputError(f"`every` names {name}, which is not one of its axes. Remove that.")
    if node_count(grid) > MAX_ROWS and not is_arm_grid(grid):
        raise InputError(f"it has over {MAX_ROWS:,} points. Use fewer.")


def node_count(grid: Config) -> int:
    """The number of points of a grid of any kind."""
    if "points" in grid:
        return len(listed_points(grid))
    return prod(map(len, grid_axes(grid)))


def grid_outline(grid: Config) -> Config:
    """The number and the extent (m) of a grid's points, and an arm's radii, angles and planes."""
    counts = {"points": node_count(grid)}
    if is_arm_grid(grid):
        r, theta, z = grid_axes(grid)
        counts |= {"radii": r.size, "angles": theta.size, "planes": z.size}
    else:
        x, y, z = (listed_points(grid) if "points" in grid else lattice_points(grid)).T
        r = np.hypot(x, y)
    bounds = {"r_min_m": r.min(), "r_max_m": r.max(), "z_min_m": z.min(), "z_max_m": z.max()}
    return counts | {name: float(value) for name, value in bounds.items()}


def points_name(grid: Config) -> str:
    """The name under which the positions of a file are kept, once they have been read."""
    return hashlib.sha256(json.dumps(grid, sort_keys=True).encode()).hexdigest()[:NAME_DIGITS]


def listed_points(grid: Config) -> Array:
    """The positions (n, 3) in m in a grid's file."""
    path = os.path.abspath(os.path.expanduser(grid["points"]))
    if not os.path.isfile(path):
        raise InputError(f"no such file: {grid['points']}. Give its path from the working folder.")
    return _read(json.dumps(grid | {"points": path}), os.stat(path).st_mtime_ns)


@cache
def _read(grid: str, modified: int) -> Array:
    """Each job's plan asks for the same file many times. It is read again once it is `modified`."""
    from helifield.reading.survey import read_points  # Most studies need none of the readers.

    options = json.loads(grid)
    return read_points(options.pop("points"), **options)[0]
