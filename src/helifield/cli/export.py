"""`helifield export`."""

from pathlib import Path
from typing import Any

import click

from helifield.cli.options import FILE, LENGTH, check_output, show


def _axis(name: str, help: str) -> Any:
    """The option for one axis of the grid."""
    kinds = (LENGTH, LENGTH, click.INT)
    return click.option(f"--{name}", type=kinds, metavar="FIRST LAST NODES", help=help)


@click.command(short_help="Write a model as a field map for a tracking code.")
@click.argument("model_path", metavar="MODEL.nc", type=FILE)
@click.option(
    "--format",
    metavar="FORMAT",
    required=True,
    help="bmad, elegant, impact-t, g4beamline, mu2e, bdsim, acts, geant4, topas, astra, openpmd, "
    "root, csv or netcdf; or an undulator's kickmap (Accelerator Toolbox) or ukickmap (elegant).",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=FILE,
    required=True,
    help="The map; .gz compresses a mu2e, bdsim or csv map.",
)
@_axis("x", "The grid's x axis.")
@_axis("y", "Its y axis, if it differs from x.")
@_axis("z", "Its z axis, which is the only one for astra.")
@_axis("r", "In place of x and y: an r-z map of the mean over theta.")
@click.option("--rz", is_flag=True, help="With no axes: choose an r-z grid.")
@click.option(
    "--tolerance",
    metavar="FIELD",
    help="The largest error that interpolation may add, with its unit, such as 0.1G. By default "
    "it is the model's own uncertainty.",
)
@click.option(
    "--outside",
    type=click.Choice(["refuse", "extrapolate", "zero", "design"]),
    default="refuse",
    show_default=True,
    help="What to do with nodes outside the fitted region. With design, the field goes on as "
    "the design that the fit started from.",
)
@click.option(
    "--origin",
    type=(LENGTH, LENGTH, LENGTH),
    metavar="X Y Z",
    help="Where the survey's origin lies in the experiment. The grid is in the experiment's axes.",
)
@click.option(
    "--rotation",
    metavar="TURNS",
    help="Turn the magnet first, about the survey's origin, such as 'y 90deg, z 2mrad'.",
)
@click.option(
    "--scale",
    type=float,
    default=1.0,
    metavar="FACTOR",
    help="The current over the surveyed one; negative if it is reversed.",
)
@click.option(
    "--momentum", type=float, metavar="GEV/C", help="For a kick map: the electrons' momentum."
)
def export(model_path: Path, output: Path, **settings: Any) -> None:
    """Write the field of MODEL.nc on a regular grid, and say what is lost between its nodes.

    With no axes, the grid is the largest that the fitted region holds, and is fine enough for the
    tolerance. The last lines printed are the code's own input for the map, and are saved beside
    it with .input added to its name. Lengths are in metres, whatever the format's units, unless
    they have a unit of their own:

    \b
        helifield export model.nc --format bmad -o map.h5 --tolerance 0.1G
        helifield export model.nc --format bdsim -o map.dat \\
            --x -50mm 50mm 11 --z -0.5 0.5 101
    """
    check_output(output, model_path)

    from helifield.api.model import load_model
    from helifield.export.writing import export_model

    model = load_model(model_path)
    for remark in export_model(model, output, **settings, progress=True):
        click.echo(remark, err=remark.startswith("Warning"))
    show("Warnings from the model's fit", model.warnings, err=True)
