"""`helifield numbers`, and what `helifield fit` shares with it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from helifield.cli.options import FILE, LENGTH, check_output, show
from helifield.errors import InputError

if TYPE_CHECKING:
    from helifield.quantities.specification import Specification
    from helifield.quantities.suited import MagnetNumbers

_POINT: dict[str, Any] = {"type": (LENGTH, LENGTH, LENGTH), "metavar": "X Y Z"}
_OPTIONS = [
    click.option("--momentum", type=float, metavar="GEV/C", help="The beam's, to find its bend."),
    click.option("--through", **_POINT, help="A point of the beam; by default the origin."),
    click.option(
        "--direction", type=(float,) * 3, metavar="X Y Z", help="The beam's there; by default z."
    ),
    click.option("--charge", type=float, help="In units of the proton's; by default -1."),
    click.option("--radius", type=LENGTH, help="The multipoles' reference radius."),
    click.option("--chord", type=LENGTH, help="Also give the sagitta over this length."),
    click.option(
        "--skip", type=int, help="An undulator's poles to drop at each end; by default 2."
    ),
    click.option(
        "--poles",
        type=click.Choice(["peak", "zero_angle"]),
        help="Where in each pole the phase is taken; by default at its peak.",
    ),
    click.option("--center", **_POINT, help="The centre of the ball for the homogeneity."),
    click.option("--diameter", type=LENGTH, help="That ball's diameter."),
    click.option(
        "--limits",
        type=FILE,
        metavar="LIMITS.yaml",
        help="Limits on the numbers, in lines such as `angle: {min: 14.9deg, max: 15.1deg}`.",
    ),
]


def number_options(command: Callable[..., Any]) -> Any:
    """Give a command the options for the beam, the ball and the limits."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def pop_specification(options: dict[str, Any]) -> "Specification":
    """Take the values of `number_options` out of a command's, and check them."""
    from helifield.quantities.specification import BALL_KEYS, BEAM_KEYS, Specification
    from helifield.study.config import at, read_yaml

    beam = {key: options.pop(key) for key in BEAM_KEYS}
    ball = {key: options.pop(key) for key in BALL_KEYS}
    path = options.pop("limits")
    without_limits = Specification.of(beam, ball)  # Its faults are not the file's.
    if path is None:
        return without_limits
    limits = read_yaml(path, "Give lines such as `angle: {min: 14.9deg, max: 15.1deg}`.")
    with at(str(path)):
        return Specification.of(beam, ball, limits)


def check_table(path: Path, *inputs: Path) -> None:
    """Refuse, before any long work, a table that cannot be written."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: the table of numbers is a CSV file. End its name in .csv.")
    check_output(path, *inputs)


def show_numbers(found: "MagnetNumbers", path: Path | None) -> None:
    """Print the verdict of each limit and any complaints, and write the table if it has a path."""
    from helifield.quantities.table import complaints, judged_rows, numbers_table, save_numbers

    if found.asked.limits:
        rows = judged_rows(found).drop(columns="note")
        formats = {"sigma": "{:.2g}".format}
        text = rows.to_string(index=False, na_rep="", float_format="%.7g", formatters=formats)
        show("Limits", text.splitlines())
    show("Warnings on the numbers", complaints(found), err=True)
    if path:
        save_numbers(numbers_table(found), path)
        click.echo(f"Wrote {path}.")


@click.command(short_help="Tabulate a magnet's numbers, and judge them by limits.")
@click.argument("model_path", metavar="MODEL.nc", type=FILE)
@click.option("-o", "--output", metavar="TABLE.csv", type=FILE, required=True, help="The table.")
@number_options
def numbers(model_path: Path, output: Path, **options: Any) -> None:
    """Write the numbers that suit the magnet of MODEL.nc, each with its sigma and its unit.

    A number with a limit passes or fails if it is two sigmas clear of it, and is else undecided.

    \b
        helifield numbers model.nc -o numbers.csv --momentum 0.15 --through 5mm 0 0
    """
    check_table(output, model_path)
    specification = pop_specification(options)

    from helifield.api.model import load_model
    from helifield.quantities.suited import MagnetNumbers

    model = load_model(model_path)
    show_numbers(MagnetNumbers(model, specification), output)
    verdict = () if model.trusted else (model.verdict,)
    show("Warnings from the model's fit", model.warnings + verdict, err=True)
