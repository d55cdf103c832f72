"""Checks of a config's entries for users' surveys."""

import os
from math import hypot, inf

from helifield.errors import InputError
from helifield.export.writing import check_export
from helifield.quantities.specification import Specification
from helifield.reading.options import PARSERS
from helifield.study.checks.circuits import resolved_design
from helifield.study.checks.names import check_distinct
from helifield.study.config import Config, at
from helifield.study.mapper import inline_tolerances
from helifield.study.plan import Study
from helifield.study.products.paths import map_name
from helifield.units import parse_direction


def check_survey_entry(study: Study, name: str) -> None:
    """Check a survey's entry, and put its design, mapper and direction in their parsed forms."""
    entry = study.surveys[name]
    place = f"surveys.{name}"
    with at(f"{place}.file"):
        for file in study.survey_files(name):
            if not os.path.isfile(os.path.expanduser(file)):
                raise InputError(f"no such file: {file}. Give its path from the working folder.")
    for key, parse in PARSERS.items():
        if key in entry:
            with at(f"{place}.{key}"):
                parse(entry[key])
    _check_fit_options(entry, place, study.surveys)
    _check_steps(entry, place)
    with at(place):
        _check_numbers(study, name)
    _check_exports(study, name)


def _check_fit_options(entry: Config, place: str, surveys: Config) -> None:
    if "design" in entry:
        with at(f"{place}.design"):
            entry["design"] = resolved_design(entry["design"], surveys)
    inline_tolerances(entry, place)
    if "field_direction" in entry:
        with at(f"{place}.field_direction"):
            entry["field_direction"] = parse_direction(entry["field_direction"])
    if entry.get("z_min", -inf) >= entry.get("z_max", inf):
        raise InputError(f"{place}: z_min is not below z_max. Swap them.")


def _check_steps(entry: Config, place: str) -> None:
    for step in ("check", "report"):
        if step in entry and entry[step] == entry.get(f"no_{step}"):
            raise InputError(f"{place}: {step} and no_{step} contradict each other. Remove one.")


def _check_numbers(study: Study, name: str) -> None:
    """Check the beam, the ball and the limits, and that the beam is not cut out of the fit."""
    particle = Specification.of(**study.number_settings(name)).particle
    if particle is None:
        return
    entry = study.surveys[name]
    x, y, z = particle.through
    is_within_z = entry.get("z_min", -inf) <= z <= entry.get("z_max", inf)
    if not is_within_z or hypot(x, y) > entry.get("r_max", inf):
        raise InputError(
            "the beam's point `through` lies beyond r_max, z_min or z_max, and so outside the "
            "fitted region. Move it, or widen those."
        )


def _check_exports(study: Study, name: str) -> None:
    exports = study.surveys[name]["exports"]
    place = f"surveys.{name}.exports"
    with at(place):
        file_names = [map_name(study, name, export) for export in exports]
        check_distinct(file_names, "maps")
    for export in exports:
        with at(f"{place}.{export}"):
            check_export(**study.export_settings(name, export))
