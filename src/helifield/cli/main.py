"""The `helifield` command.

Commands import the library only when they run, so that `--help` answers at once.
"""

import io
import sys
import warnings
from typing import Any

import click

from helifield.cli.evaluate import evaluate
from helifield.cli.export import export
from helifield.cli.fit import fit_command
from helifield.cli.numbers import numbers
from helifield.cli.prepare import prepare
from helifield.cli.study import config, study
from helifield.errors import FitWarning, InputError
from helifield.version import __version__


class _CommandGroup(click.Group):
    """Runs a subcommand, and shows a refusal as a plain message without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        # A column's name may hold letters that the terminal cannot show.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            # Each command shows a model's warnings and verdict itself.
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise  # click ends quietly, as `| head` expects.
        except (OSError, EOFError) as error:
            # Of a library's files, or of the output. click's answer to EOFError is "Aborted!".
            raise click.ClickException(
                f"a file could not be read or written ({error}). Check that the disk has room, "
                "and delete any damaged cache."
            ) from None


@click.group(cls=_CommandGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="helifield")
def main() -> None:
    """Model a magnet's field from a survey, and write maps for tracking codes."""


for command in (fit_command, prepare, numbers, evaluate, export, study, config):
    main.add_command(command)
