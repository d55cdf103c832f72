"""python -m benchmarks.planes COMMIT SURVEY...: fit measured planes beside an earlier release."""

import tempfile
from functools import partial
from pathlib import Path

import click
import numpy as np
from scipy.interpolate import RegularGridInterpolator

import helifield as hf
from benchmarks.releases import REPOSITORY, check_out, timed_fit
from benchmarks.timing import best_time, figure, print_table

CORNERS = 100
CALLS = 1000
NODES = 20  # on each side of the interpolator's grid


@click.command()
@click.argument("commit")
@click.argument("surveys", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def main(commit: str, surveys: tuple[Path, ...]) -> None:
    """Fit each survey of a plane y = 0 with this code and with that of COMMIT, on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        check_out(commit, Path(folder))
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
