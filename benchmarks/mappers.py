"""The pull of a fit that is told its mapper's tolerances, over many mappers drawn from them."""

import warnings

import numpy as np

import helifield as hf
from benchmarks.design import MAP, NOISE
from benchmarks.timing import print_table
from helifield.coordinates import GAUSS, to_cartesian

MAPPERS = 40
RADII = np.array([0.02, 0.035, 0.05])
ARM = to_cartesian(*np.ix_(RADII, np.arange(8) * np.pi / 4, np.linspace(-0.15, 0.15, 16)))
# Each is large enough to stand above what the noise leaves in the model.
TOLERANCES = {
    "gain": 1e-3,
    "tilt": 1e-3,
    "offset": 1e-4,
    "position": 3e-4,
    "drift": 3e-4,
    "rail": 1e-4,
    "arm": 1e-3,
    "lag": 2e-4,
    "zero_drift": 1e-4,
}


def measure() -> None:
    with warnings.catch_warnings(action="ignore", category=hf.FitWarning):
        magnet = hf.read_design(MAP)
        mappers = [{}, *({kind: size} for kind, size in TOLERANCES.items()), TOLERANCES]
        header = ["Error", "RMS error (G)", "RMS uncertainty (G)", "Pull"]
        print_table(
            f"{MAPPERS} mappers of each kind", header, (row(magnet, each) for each in mappers)
        )


def row(magnet: hf.Model, tolerances: dict[str, float]) -> list[object]:
    mapper = hf.Mapper(**tolerances)
    points = np.random.default_rng(0).uniform(-1, 1, (100, 3)) * [0.032, 0.032, 0.15]
    errors = []
    sigmas = []
    for seed in range(MAPPERS):
        survey = hf.simulate_survey(magnet, ARM, NOISE, mapper, RADII[:, None, None], seed)
        model = hf.fit(survey, mapper=mapper)
        errors.append(model.field(points) - magnet.field(points))
        sigmas.append(model.uncertainty(points))
    error, sigma, pull = np.sqrt(
        np.mean(np.square([errors, sigmas, np.divide(errors, sigmas)]), (1, 2, 3))
    )
    names = [f"`{kind}` = {size:g}" for kind, size in tolerances.items()]
    name = "All of these" if len(names) > 1 else "".join(names) or "Noise alone"
    return [name, f"{error / GAUSS:.2g}", f"{sigma / GAUSS:.2g}", f"{pull:.2f}"]
