"""The automatic fit of an undulator's middle plane, and of one that is ten times as long."""

import resource
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import helifield as hf
from benchmarks.timing import best_time, print_table

PERIOD, NOISE = 0.05, 1e-5  # m, T


def measure() -> None:
    header = ["Periods", "Points", "Time (s)", "Ratio", "Error (G)", "Peak memory (GB)"]
    print_table("An undulator's plane", header, rows())


def rows() -> Iterator[list[object]]:
    times = []
    for periods in 24, 240:
        random, half = np.random.default_rng(0), periods * PERIOD / 2
        magnet = undulator(periods, random)
        x, z = np.meshgrid(
            np.linspace(-0.01, 0.01, 11), np.arange(-1.25, 1.25, 0.002 / half) * half
        )
        points = np.stack([x, 0 * x, z], axis=-1)
        survey = hf.make_survey(
            points, magnet.field(points) + random.normal(0, NOISE, points.shape)
        )
        with warnings.catch_warnings(action="ignore", category=hf.FitWarning):
            seconds, model = best_time(partial(hf.fit, survey), repeats=1)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        near = random.uniform(-1, 1, (2000, 3)) * [0.008, 0.002, 1.2 * half]
        error = 1e4 * np.sqrt(np.mean((model.field(near) - magnet.field(near)) ** 2))
        times.append(seconds)
        yield [periods, f"{x.size:,}", seconds, seconds / times[0], error, memory]


def undulator(periods: int, random: np.random.Generator) -> hf.Magnet:
    """Two Halbach arrays 40 mm apart, whose blocks' strengths scatter by 1%."""
    steps = np.arange(-2 * periods, 2 * periods + 1)
    grid = np.meshgrid(np.linspace(-0.02, 0.02, 5), [-0.02, 0.02], steps * PERIOD / 4)
    places = np.stack(grid, axis=-1).reshape(-1, 3)
    phase, side = 2 * np.pi * places[:, 2] / PERIOD, np.sign(places[:, 1])
    moments = np.c_[0 * phase, np.cos(phase), side * np.sin(phase)]
    moments *= random.normal(3, 0.03, (len(places), 1))
    return hf.Magnet(dipoles=list(map(hf.Dipole, places, moments)))
