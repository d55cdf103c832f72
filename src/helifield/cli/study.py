"""`helifield study` and `helifield config`: the workflow, with or without a checkout."""

import argparse
import os
import sys
from pathlib import Path

import click

from helifield.errors import InputError
from helifield.study import SNAKEFILE
from helifield.study.location import CONFIG, ROOT, SLURM_PROFILE, local_or_bundled


@click.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[SNAKEMAKE ARGUMENTS]...")
def study(arguments: tuple[str, ...]) -> None:
    """Run a study, with its results in ./results.

    The study is the one in --configfile, else in ./config/config.yaml, else the paper's. All
    arguments go to Snakemake, which `snakemake --help` describes.

    \b
    helifield study --cores 2
    helifield study --cores 2 figures
    helifield study --cores 2 --configfile mine.yaml
    helifield study --profile workflow/profiles/slurm
    """
    from helifield.study.config import read_yaml

    # Snakemake opens these before the workflow can, and meets a bad one with a traceback.
    for file in _config_files(arguments):
        read_yaml(file)
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE]
    command += [_find_profile(argument) for argument in arguments]
    # Snakemake loads numpy, which would start a thread for each core of a login node.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Snakemake takes this process's place, so that signals and the exit status are its own.
    os.execv(sys.executable, command)


def _config_files(arguments: tuple[str, ...]) -> list[str]:
    """The files that Snakemake's arguments name after --configfile."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", default=[])
    known, _ = parser.parse_known_args(arguments)
    return known.configfile


def _find_profile(argument: str) -> str:
    """Let the Slurm profile's path work where there is no checkout."""
    profile = argument.removeprefix("--profile=")
    if Path(profile) != SLURM_PROFILE.parent:
        return argument
    flag = argument.removesuffix(profile)
    folder = local_or_bundled(SLURM_PROFILE).parent
    return f"{flag}{folder}"


@click.command()
@click.argument("path", required=False, type=click.Path(path_type=Path))
@click.option(
    "--study",
    "name",
    type=click.Choice(["two_layer", "tolerances", "detector", "planning"]),
    help="Copy this study's config instead of the paper's.",
)
@click.option("--slurm", is_flag=True, help=f"Copy the Slurm profile instead, to {SLURM_PROFILE}.")
def config(path: Path | None, name: str | None, slurm: bool) -> None:
    """Write a copy of the paper's config, or of another study's, to edit.

    PATH is config/config.yaml unless given, which is where `helifield study` looks. An existing
    file is never overwritten.
    """
    from helifield.files import atomic_path

    if name and slurm:
        raise click.UsageError("Give --study or --slurm, one at a time.")
    usual = SLURM_PROFILE if slurm else CONFIG
    original = usual.with_stem(name or usual.stem)
    path = path or usual
    if os.path.lexists(path):
        raise InputError(f"{path}: this exists already. Give the name of a new file.")
    with atomic_path(path) as scratch:
        scratch.write_bytes((ROOT / original).read_bytes())
    click.echo(f"Wrote {path}")
