"""`helifield prepare`."""

import warnings
from pathlib import Path
from typing import Any

import click

from helifield.cli.options import FILE, LENGTH, check_output, show, table_options


@click.command(short_help="Prepare a field map as a design, once for many fits.")
@click.argument("paths", metavar="MAP...", type=FILE, nargs=-1, required=True)
@click.option("-o", "--output", metavar="DESIGN.nc", type=FILE, required=True, help="The design.")
@table_options("length", "field", "angle")
@click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="Read only these rows.")
@click.option(
    "--mirror",
    metavar="PLANES",
    help="As for `helifield fit`. Without it, a part is mirrored if its field shows how.",
)
@click.option("--r-max", type=LENGTH, help="The radius of the map's current-free part.")
@click.option("--z-min", type=LENGTH, help="The z at which that part begins.")
@click.option("--z-max", type=LENGTH, help="The z at which it ends.")
@click.option(
    "--origin",
    type=(LENGTH, LENGTH, LENGTH),
    metavar="X Y Z",
    help="Where the map's origin lies in the survey.",
)
@click.option(
    "--rotation",
    metavar="TURNS",
    help="Turn the map into the survey's axes first, about its origin, such as 'y 90deg'.",
)
def prepare(paths: tuple[Path, ...], output: Path, **options: Any) -> None:
    """Read MAP with its own options, fit its current-free part, and write DESIGN.nc.

    That file is a model which also holds all the map's nodes. `helifield fit --design DESIGN.nc`
    then takes no time to prepare it.
    """
    check_output(output, *paths)

    from helifield.paper.circuits import placed_as_described
    from helifield.paper.preparing import prepared_map
    from helifield.posterior.storage import save_posterior

    files = [str(path) for path in paths]
    # A limit of 0 is one, but an empty tuple and False are options that were not given.
    given = {key: value for key, value in options.items() if value or isinstance(value, float)}
    circuit = given | {"map": files if len(files) > 1 else files[0]}
    with warnings.catch_warnings(record=True) as caught:
        model = placed_as_described(prepared_map(circuit), circuit)
    save_posterior(model, output, circuit)
    show(f"Model of {model.n_parameters:,} parameters in {model.region}", model.describe())
    show("Warnings", [*(str(each.message) for each in caught), *model.warnings], err=True)
    show("Verdict", [model.verdict])
    click.echo(f"Wrote {output}")
