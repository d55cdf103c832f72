"""A mapper's tolerances, as the config and the command line give them."""

import os

from helifield.errors import InputError
from helifield.study.config import Config, at, read_yaml, typed
from helifield.surveys.mapper import Mapper

EXACT = "exact"


def read_tolerances(given: str | Config) -> Config:
    """The checked arguments of `Mapper`, from a mapping, a YAML file's path or the word EXACT."""
    if not isinstance(given, str):
        tolerances = typed(given, "mapper")
        Mapper(**tolerances)  # It knows the range of each.
        return tolerances
    if given == EXACT:
        return {}
    if not os.path.isfile(path := os.path.expanduser(given)):
        raise InputError(
            f"{given}: no such file. Give the path of a YAML file of the mapper's tolerances, "
            f"or the word {EXACT}."
        )
    content = read_yaml(path, f"Give tolerances such as `gain: 1e-4`, or {EXACT} for the file.")
    with at(given):
        return read_tolerances(content)
