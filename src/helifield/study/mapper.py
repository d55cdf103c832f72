"""A mapper's tolerances, as the config and the command line give them."""

import os

from helifield.errors import InputError
from helifield.study.config import Config, at, read_yaml, typed
from helifield.surveys.mapper import Mapper

EXACT = "exact"
SIMULATED = "simulated"  # as a model's mapper, it declares the errors that its survey has


def read_tolerances(written: str | Config) -> Config:
    """The checked arguments of `Mapper`, from a mapping or from text.

    The text is the word EXACT, a YAML file's path, or pairs such as "gain=1e-4,lag=50um".
    """
    if not isinstance(written, str):
        return _checked(written)
    if written == EXACT:
        return {}
    path = os.path.expanduser(written)
    if not os.path.isfile(path):
        if "=" in written:
            with at(written):
                return _checked(_pairs(written))
        raise InputError(
            f"{written}: no such file. Give the path of a YAML file of the mapper's tolerances, "
            f"text such as gain=1e-4,lag=50um, or the word {EXACT}."
        )
    content = read_yaml(path, f"Give tolerances such as `gain: 1e-4`, or {EXACT} for the file.")
    with at(written):
        return _checked(content)


def inline_tolerances(entry: Config, place: str) -> None:
    """Replace an entry's `mapper` by its tolerances, so that a change to a file reruns the fit."""
    if "mapper" in entry:
        with at(f"{place}.mapper"):
            entry["mapper"] = read_tolerances(entry["mapper"])


def _pairs(text: str) -> Config:
    """The keys and values of "gain=1e-4,lag=50um", with the values still as text."""
    pairs = {}
    for pair in text.split(","):
        key, _, value = pair.partition("=")
        key = key.strip()
        if key in pairs:
            raise InputError(f"the key {key!r} is given twice. Give each key once.")
        pairs[key] = value.strip()
    return pairs


def _checked(content: Config) -> Config:
    tolerances = typed(content, "mapper")
    Mapper(**tolerances)  # It knows the range of each.
    return tolerances
