"""python -m benchmarks.bend SURVEY MOMENTUM X: time a bend beside the fit of its survey."""

import warnings
from functools import partial
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

import helifield as hf
from benchmarks.timing import best_time, print_table, processor_time

SLICES = 20


@click.command()
@click.argument("path", type=click.Path(exists=True, path_type=Path))
@click.argument("momentum", type=float)
@click.argument("x")
def main(path: Path, momentum: float, x: str) -> None:
    """Electrons of this MOMENTUM (GeV/c) pass the point (X, 0, 0) along z. One thread is used."""
    survey = hf.read_survey(path)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=hf.FitWarning):
        fitting, model = best_time(partial(hf.fit, survey), 2, processor_time)

        def whole_bend() -> float:
            bend = model.bend(momentum, through=(x, 0, 0))
            _ = bend.multipoles, bend.slices(SLICES)
            return bend.angle.value

        bending, angle = best_time(whole_bend, 2, processor_time)
    header = ["Angle (degrees)", "Bend (s)", "Fit (s)", "Ratio"]
    row = [f"{np.degrees(angle):.3f}", bending, fitting, bending / fitting]
    print_table("A bend with its sigmas, multipoles and slices", header, [row])


if __name__ == "__main__":
    main()
