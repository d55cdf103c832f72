"""A fit with a field map as its design, beside the same fit without."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np

import helifield as hf
from benchmarks.timing import best_time, print_table
from helifield.coordinates import GAUSS, Array, to_cartesian

MAP = Path(__file__).parents[1] / "config/iron_solenoid.csv"
NOISE = 0.3 * GAUSS
MANY = 1_000_000
SINGLE = 300  # points that are asked for one at a time
# The radii, angles and planes of each survey.
SURVEYS = [(2, 4, 3), (2, 4, 11), (4, 8, 31), (5, 16, 121)]
HEADER = [
    "Points",
    "Fit without (s)",
    "Fit with (s)",
    "Ratio",
    "One point, without and with (ms)",
    "A million points, without and with (s)",
    "RMS error, without and with (G)",
]


def measure() -> None:
    with warnings.catch_warnings(action="ignore", category=hf.FitWarning):
        preparing, design = best_time(partial(hf.read_design, MAP), repeats=1)
        title = f"A map as the design, which took {preparing:.2g} s to prepare"
        print_table(title, HEADER, (row(design, *shape) for shape in SURVEYS))


def row(design: hf.Model, radii: int, angles: int, planes: int) -> list[object]:
    magnet = design.placed(origin=(0, 0, 0.001), scale=1.01)
    axes = (
        np.arange(1, radii + 1) * 0.05 / radii,
        np.arange(angles) * 2 * np.pi / angles,
        np.linspace(-0.15, 0.15, planes),
    )
    survey = hf.simulate_survey(magnet, to_cartesian(*np.ix_(*axes)), NOISE)
    without, plain = best_time(partial(hf.fit, survey))
    with_map, model = best_time(partial(hf.fit, survey, design=design))

    points = np.random.default_rng(0).uniform(-1, 1, (MANY, 3)) * [0.024, 0.024, 0.15]
    figures = np.transpose([evaluation(each, magnet, points) for each in (plain, model)])
    pairs = [f"{first:.2g} and {second:.2g}" for first, second in figures]
    return [f"{survey.sizes['point']:,}", without, with_map, with_map / without, *pairs]


def evaluation(model: hf.Model, magnet: hf.Model, points: Array) -> tuple[float, float, float]:
    """The time of one point (ms), that of all the `points` (s), and the RMS error (G)."""
    some = points[:SINGLE]
    one, field = best_time(lambda: [model.field(point) for point in some])
    many, _ = best_time(partial(model.field, points), repeats=2)
    error = np.sqrt(np.mean((field - magnet.field(some)) ** 2))
    return 1e3 * one / SINGLE, many, error / GAUSS
