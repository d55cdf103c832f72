"""What the commands share: options for reading a table, lengths, and checks of an output's path."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TypeVar

import click

from helifield.errors import InputError
from helifield.surveys.units import parse_direction, parse_length, symbols

Command = TypeVar("Command", bound=Callable[..., Any])


class _Length(click.ParamType):
    name = "length"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        try:
            return parse_length(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


class _Direction(click.ParamType):
    name = "direction"

    def convert(self, value: Any, param: Any, ctx: Any) -> str | list[float]:
        try:
            return parse_direction(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


DIRECTION = _Direction()
LENGTH = _Length()
FILE = click.Path(path_type=Path)


def table_options(*kinds: str) -> Callable[[Command], Command]:
    """The options that say how to read a table with these kinds of unit."""
    options = [
        click.option(
            f"--{kind}-unit",
            metavar="UNIT",
            help=f"For {kind} columns that state none: {symbols(kind)}.",
        )
        for kind in kinds
    ] + [
        click.option(
            "--columns",
            metavar="NAMES",
            help="The file's columns in order, such as r,z,-,Br,Bz; - skips one, and -Br "
            "reverses one.",
        ),
        click.option("--table", metavar="NAME", help="The tree, array, group or sheet to read."),
        click.option("--sheet", metavar="NAME", help="Another name for --table."),
        click.option("--steps", is_flag=True, help="The rows give moves: sum them to positions."),
    ]

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def row_options(command: Command) -> Command:
    """The options that select, mirror and shift a survey's rows."""
    where = click.option(
        "--where",
        metavar="COLUMN=VALUE",
        multiple=True,
        help="Read only the rows with this value. Repeat it for other columns or further values.",
    )
    mirror = click.option(
        "--mirror",
        metavar="[PLANES]",
        is_flag=False,
        flag_value="auto",
        help="Mirror a half, a quadrant or an octant: auto, planes such as x,z, or planes with the "
        "field's direction on them, such as y=normal,z=tangential.",
    )
    offsets = click.option(
        "--sensor-offset",
        "sensor_offsets",
        type=(str, LENGTH, LENGTH, LENGTH),
        metavar="SENSOR X Y Z",
        multiple=True,
        callback=lambda context, option, given: {name: offset for name, *offset in given},
        help="How far a sensor lies from the listed position, along the probe's axes, such as "
        "Bx 2mm 0 0. Repeat it for each.",
    )
    return where(mirror(offsets(command)))


def check_output(output: Path, *inputs: Path) -> None:
    """Refuse, before any long work, an output that is an input or cannot be written."""
    try:
        if output.exists() and not output.is_file():
            raise InputError(f"{output}: this is a folder or a device. Give a file's name.")
        if output.exists() and any(file.exists() and file.samefile(output) for file in inputs):
            raise InputError(
                f"{output}: writing here would overwrite an input. Give -o another name."
            )
        folder = next(path for path in Path(os.path.realpath(output)).parents if path.exists())
        with TemporaryFile(dir=folder):
            pass
    except OSError as error:
        raise InputError(
            f"{output}: cannot write here ({error.strerror}). Choose a folder that is writable."
        ) from None


def show(title: str, lines: Iterable[str], err: bool = False) -> None:
    """Print a title over indented lines, or nothing if there are none."""
    if body := [f"  {line}" for line in lines]:
        click.echo("\n".join([title, *body]), err=err)
