"""Model.field beside scipy's interpolation of a grid.

python -m benchmarks.model MODEL.nc ... measures stored models in the same way.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

import helifield as hf
from benchmarks.cases import axes_of, coil_of
from benchmarks.timing import best_time, print_table
from helifield.coordinates import GAUSS, Array, to_cartesian

POINTS = 1_000_000
SINGLE = 300  # points that are asked for one at a time
NODES = (43, 43, 196)  # about as many as a validation grid has
HEADER = [
    "Model",
    "Terms",
    "First call (s)",
    "Later calls (s)",
    "Exact sum (s)",
    "scipy, linear (s)",
    "helifield is times faster",
    "Error over uncertainty",
    "scipy's error over uncertainty",
    "One point (ms)",
    "One point in scipy (ms)",
]


def measure() -> None:
    coil = coil_of("C")
    grid = coil.field_on_grid(*axes_of("C", "fit_grid"))
    points = to_cartesian(*np.ix_(grid.r.values, grid.theta.values, grid.z.values))
    with warnings.catch_warnings(action="ignore", category=hf.FitWarning):
        models = {
            "A detector solenoid with steel, 0.3 G of noise": detector(),
            "C, 0.3 G of noise": hf.fit(noisy(coil, points), coil.pitch, ends=coil.ends),
            "C, no noise": hf.fit(grid, coil.pitch, ends=coil.ends),
        }
    compare(models)


def detector() -> hf.Model:
    """A sparse survey in a large bore, with pieces of steel near enough to need many terms."""
    random = np.random.default_rng(0)
    winding = hf.Solenoid(length=10.5, inner_radius=1.05, pitch=0.0075, current=6114)
    places = to_cartesian(1.25, random.uniform(0, 2 * np.pi, 30), random.uniform(-5, 5, 30))
    steel = [hf.Dipole(position=place, moment=random.normal(0, 200, 3)) for place in places]
    radii, angles = [0.04, 0.1, 0.32, 0.49, 0.66, 0.8], np.arange(16) * np.pi / 8
    points = to_cartesian(*np.ix_(radii, angles, np.linspace(-4.8, 4.8, 97)))
    return hf.fit(noisy(hf.Magnet([winding], dipoles=steel), points), ends=winding.ends)


def noisy(source: hf.Solenoid | hf.Magnet, points: Array) -> xr.Dataset:
    noise = np.random.default_rng(0).normal(0, 0.3 * GAUSS, points.shape)
    return hf.make_survey(points, source.field(points) + noise)


def one_by_one(call: Callable[[Array], Array], points: Array) -> list[Array]:
    return [call(point) for point in points]


def compare(models: dict[str, hf.Model]) -> None:
    rows = ([name, *row(model)] for name, model in models.items())
    print_table("A fitted model at a million scattered points", HEADER, rows)


def row(model: hf.Model) -> list[object]:
    """Our times include the check of the region. Filling scipy's grid is not timed."""
    part, random = model.region.largest, np.random.default_rng(0)
    points = part.frame.place(random.uniform(part.low, part.high, (3 * POINTS, 3)))
    points = points[model.region.contains(points)][:POINTS]
    replace(model).field(points)  # On a copy: this loads the compiled loops, but keeps no table.
    first, _ = best_time(partial(model.field, points), 1)
    later, field = best_time(partial(model.field, points), 5)
    some = points[: POINTS // 20]
    seconds, exact = best_time(partial(model.unchecked_field, some), 2)

    axes = list(map(np.linspace, points.min(axis=0), points.max(axis=0), NODES))
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    # A node far outside the region is never used, and its field may take long to sum.
    step = np.linalg.norm(nodes[1, 1, 1] - nodes[0, 0, 0])
    used = model.region.distance(nodes.reshape(-1, 3)).reshape(NODES) < step
    values = np.zeros(nodes.shape)
    values[used] = model.unchecked_field(nodes[used])
    linear = RegularGridInterpolator(axes, values)
    theirs, interpolated = best_time(partial(linear, points), 5)

    sigma = model.uncertainty(some[:5000])
    errors = [(abs(found[:5000] - exact[:5000]) / sigma).max() for found in (field, interpolated)]
    singly = [partial(one_by_one, call, points[:SINGLE]) for call in (model.field, linear)]
    single = 1e3 / SINGLE * np.min([[best_time(f, 1)[0] for f in singly] for _ in range(9)], axis=0)
    times = [first, later, seconds * len(points) / len(some), theirs, theirs / later]
    return [len(model.coefficients), *times, *(f"{error:.0e}" for error in errors), *single]


if __name__ == "__main__":
    compare({path: hf.load_model(path) for path in sys.argv[1:]})
