"""`helifield evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from helifield.cli.options import FILE, check_output, show, table_options
from helifield.errors import InputError

if TYPE_CHECKING:
    from helifield.api.model import Model


@click.command(short_help="Give a model's field at a list of points.")
@click.argument("model_path", metavar="MODEL.nc", type=FILE)
@click.argument("points_path", metavar="POINTS", type=FILE)
@click.option("-o", "--output", metavar="OUT.csv", type=FILE, required=True, help="The table.")
@table_options("length", "angle")
def evaluate(model_path: Path, points_path: Path, output: Path, **reading: Any) -> None:
    """Write the field of MODEL.nc, and its uncertainty, at each of POINTS.

    POINTS has the columns x, y, z or r, theta, z, in any form that `helifield fit` reads. OUT.csv
    has a row for each, in the same order: Cartesian position (m), field (T) and one standard
    deviation (T), and `inside`, which is 0 where the model extrapolates. If the model is not to
    be trusted, the heading of one more column, which stays empty, says so.
    """
    check_output(output, model_path, points_path)

    from helifield.export.points import write_points
    from helifield.reading.survey import read_points

    model = _load_model(model_path, points_path)
    if not model.trusted:
        click.echo(f"Warning: {model.verdict}", err=True)
    points, notes = read_points(points_path, **reading)
    show(f"Points {points_path}", notes)
    outside = write_points(model, points, output, progress=True)
    noun = "point" if len(points) == 1 else "points"
    click.echo(f"Wrote the field at {len(points):,} {noun} to {output}.")
    if outside:
        click.echo(
            f"Warning: {outside:,} of {len(points):,} points lie outside the fitted region "
            f"({model.region}). Their field is extrapolated and can be far off; `inside` is 0.",
            err=True,
        )
    show("Warnings from the model's fit", model.warnings, err=True)


def _load_model(model_path: Path, points_path: Path) -> "Model":
    """Load the model. If it is the other file that holds one, say that the two are swapped."""
    from helifield.api.model import load_model

    try:
        return load_model(model_path)
    except InputError as error:
        try:
            load_model(points_path)
        except InputError:
            raise error from None
        raise InputError(
            f"The model comes first, and then the points. Give {points_path} before {model_path}."
        ) from None
