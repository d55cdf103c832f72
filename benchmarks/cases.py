"""The study's coils and grids, and the points that the benchmarks ask for."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from helifield import Solenoid
from helifield.coordinates import COMPONENTS, Array, to_cartesian, turn
from helifield.study.config import read_config
from helifield.study.location import CONFIG, ROOT
from helifield.study.plan import Study
from helifield.surveys.grids import grid_axes

STUDY = Study(read_config([ROOT / CONFIG]))
TOLERANCE = 1e-10
POINTS = 362_880  # as many as a validation grid has

GRID, REGION, ENDS = (
    "grid",
    "scattered in the study's region",
    "scattered near the ends and outside",
)


def coil_of(name: str, **changes: float) -> Solenoid:
    return replace(Solenoid(**STUDY.solenoids[name]["source"]), **changes)


def axes_of(name: str, grid: str = "validation_grid") -> tuple[Array, Array, Array]:
    return grid_axes(STUDY.grid(STUDY.solenoids[name][grid]))


def in_region(name: str, count: int = POINTS) -> Array:
    """Points spread evenly through the volume of the validation grid."""
    r, _, z = axes_of(name)
    low, high = (r[0] ** 2, 0, z[0]), (r[-1] ** 2, 2 * np.pi, z[-1])
    square, theta, height = np.random.default_rng(0).uniform(low, high, (count, 3)).T
    return to_cartesian(np.sqrt(square), theta, height)


def near_ends(name: str, count: int = POINTS) -> Array:
    """Points out to three radii from the axis, and at least a tenth of a radius off the winding.

    Half lie within two radii of an end plane, and half outside the coil, anywhere along it.
    """
    coil, random = coil_of(name), np.random.default_rng(0)
    a, half, size = coil.inner_radius, coil.length / 2, 2 * count
    at_end = random.random(size) < 0.5
    r = a * np.sqrt(random.uniform(np.where(at_end, 0, 1), 9))
    end_z = random.choice([-half, half], size) + random.uniform(-2 * a, 2 * a, size)
    z = np.where(at_end, end_z, random.uniform(-half, half, size))
    radial_gap = np.maximum(np.maximum(a - r, r - coil.outer_radius), 0)
    clear = np.hypot(radial_gap, np.maximum(abs(z) - half - coil.cable_axial / 2, 0)) >= a / 10
    return to_cartesian(r, random.uniform(0, 2 * np.pi, size), z + coil.center_z)[clear][:count]


def work_on(name: str, work: str) -> tuple[Array, Callable[[], Array | xr.Dataset]]:
    """The points (n, 3) of a kind of work, and the call that does it."""
    coil = coil_of(name, tolerance=TOLERANCE)
    if work == GRID:
        points = to_cartesian(*np.ix_(*axes_of(name))).reshape(-1, 3)
        return points, partial(coil.field_on_grid, *axes_of(name))
    points = in_region(name) if work == REGION else near_ends(name)
    return points, partial(coil.field, points)


def cartesian(field: Array | xr.Dataset) -> Array:
    """The result of `field` or of `field_on_grid`, as Cartesian vectors (n, 3)."""
    if isinstance(field, xr.Dataset):
        field = turn(
            np.stack([field[name] for name in COMPONENTS], -1), field.theta.values[:, None]
        )
    return field.reshape(-1, 3)
