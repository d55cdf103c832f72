"""What the commands share: options for reading a table, lengths, and checks of an output's path."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TypeVar

import click

from helifield.errors import InputError
from helifield.units import parse_direction, parse_length, symbols

Command = TypeVar("Command", bound=Callable[..., Any])


class _Parsed(click.ParamType):
    """A value that `parse` reads. Click puts the option's name before any refusal."""

    def __init__(self, name: str, parse: Callable[[Any], Any]) -> None:
        self.name = name
        self.parse = parse

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return self.parse(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


DIRECTION = _Parsed("direction", parse_direction)
LENGTH = _Parsed("length", parse_length)
FILE = click.Path(path_type=Path)
REPORT_SUFFIX = ".html"  # A report has its model's name, with this ending.


def table_options(*kinds: str) -> Callable[[Command], Command]:
    """The options that say how to read a table with these kinds of unit."""
    unit_options = [
        click.option(
            f"--{kind}-unit",
            metavar="UNIT",
            help=f"For {kind} columns that state none: {symbols(kind)}.",
        )
        for kind in kinds
    ]
    layout_options = [
        click.option(
            "--columns",
            metavar="NAMES",
            help="The file's columns in order, such as r,z,-,Br,Bz; - skips one, and -Br "
            "reverses one.",
        ),
        click.option("--table", metavar="NAME", help="The tree, array, sheet or page to read."),
        click.option("--sheet", metavar="NAME", help="Another name for --table."),
        click.option("--steps", is_flag=True, help="The rows give moves: sum them to positions."),
    ]

    def decorate(command: Command) -> Command:
        for option in reversed(unit_options + layout_options):
            command = option(command)
        return command

    return decorate


def check_output(output: Path, *inputs: Path) -> None:
    """Refuse, before any long work, an output that is an input or cannot be written."""
    try:
        if output.exists():
            _check_replaceable(output, inputs)
        # Missing folders are made later, so it is the nearest existing one that must be writable.
        folders = Path(os.path.realpath(output)).parents
        nearest = next(folder for folder in folders if folder.exists())
        with TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise InputError(
            f"{output}: cannot write here ({error.strerror}). Choose a folder that is writable."
        ) from None


def _check_replaceable(output: Path, inputs: Iterable[Path]) -> None:
    if not output.is_file():
        raise InputError(f"{output}: this is a folder or a device. Give a file's name.")
    if any(file.exists() and file.samefile(output) for file in inputs):
        raise InputError(f"{output}: writing here would overwrite an input. Give -o another name.")


def show(title: str, lines: Iterable[str], err: bool = False) -> None:
    """Print a title over indented lines, or nothing if there are none."""
    body = [f"  {line}" for line in lines]
    if body:
        click.echo("\n".join([title, *body]), err=err)
