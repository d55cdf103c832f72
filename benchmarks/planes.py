"""python -m benchmarks.planes COMMIT SURVEY...: fit measured planes beside an earlier release."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import click
import numpy as np
from scipy.interpolate import RegularGridInterpolator

import helifield as hf
from benchmarks.timing import best_time, figure, print_table

REPOSITORY = Path(__file__).parents[1]
CORNERS = 100
CALLS = 1000
NODES = 20  # on each side of the interpolator's grid

# Each fit has a process of its own, for the sake of its peak memory. The fit of a small part of the
# survey comes first, and loads or compiles the code.
TIMED_FIT = """
import resource, sys, time
import helifield as hf

survey = hf.read_survey(sys.argv[1])
hf.fit(survey.isel(point=abs(survey.z - survey.z.median()).values.argsort()[:1000]))
start = time.process_time()
model = hf.fit(survey)
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
model.save(sys.argv[2])
"""


@click.command()
@click.argument("commit")
@click.argument("surveys", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(commit: str, surveys: tuple[Path, ...]) -> None:
    """Fit each survey of a plane y = 0 with this code and with that of COMMIT, on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=REPOSITORY)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        models = [Path(folder, f"{number}.nc") for number in range(len(surveys))]
        names = [f"{survey.parent.name}/{survey.name}" for survey in surveys]

        rows = []
        ratios = []
        for name, survey, model in zip(names, surveys, models, strict=True):
            earlier, _ = timed_fit(Path(folder), survey, model)
            seconds, memory = timed_fit(REPOSITORY, survey, model)
            ratios.append(earlier / seconds)
            rows.append([name, seconds, earlier, ratios[-1], memory])
        header = ["Survey", "Time (s)", f"{commit} (s)", "Times faster", "Peak memory (GB)"]
        print_table("Fitting measured planes", header, rows)
        print(f"\nThe geometric mean is {figure(np.exp(np.mean(np.log(ratios))))} times faster.")

        header = ["Survey", "One point (µs)", "scipy (µs)", "Ratio", "Multipoles (s)"]
        rows = [[name, *use(hf.load_model(path))] for name, path in zip(names, models, strict=True)]
        print_table("Using their models", header, rows)


def timed_fit(checkout: Path, survey: Path, model: Path) -> tuple[float, float]:
    """The processor time (s) and the peak memory (GB) with the code of a `checkout`."""
    one_thread = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
    environment = {**os.environ, **one_thread, "PYTHONPATH": str(checkout / "src")}
    command = [sys.executable, "-W", "ignore", "-c", TIMED_FIT, str(survey), str(model)]
    seconds, memory = subprocess.check_output(command, env=environment).split()
    return float(seconds), float(memory)


def use(model: hf.Model) -> list[float]:
    """The times of one point, here and in scipy's linear interpolator, and of the multipoles."""
    inside = model.region.fill(CALLS).xyz()
    low = inside.min(axis=0)
    high = inside.max(axis=0)
    axes = np.linspace(low, high, NODES).T

    interpolator = RegularGridInterpolator(tuple(axes), np.ones((NODES, NODES, NODES, 3)))
    ours, _ = best_time(lambda: [model.field(point) for point in inside])
    scipys, _ = best_time(lambda: [interpolator(point) for point in inside])

    x, y, _ = (low + high) / 2
    width, height, _ = high - low
    path = np.linspace([x, y, low[2]], [x, y, high[2]], CORNERS + 2)[1:-1]
    path[:, 0] += width / 10 * np.sin(np.linspace(0, np.pi, CORNERS))
    multipoles, _ = best_time(partial(model.multipoles, height / 4, path=path))
    return [1e6 * ours / len(inside), 1e6 * scipys / len(inside), ours / scipys, multipoles]


if __name__ == "__main__":
    main()
