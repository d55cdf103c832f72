"""Checks of what a config gives as a source or a design: coils, maps, or other surveys."""

import os
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from helifield.errors import InputError
from helifield.paper.circuits import PLACING_KEYS, as_list, is_model
from helifield.posterior.placing import checked_placement
from helifield.reading.options import PARSERS, READING_KEYS
from helifield.sources.description import source_from
from helifield.study.checks.names import check_known
from helifield.study.config import Config, at
from helifield.study.design import read_description
from helifield.study.location import CONFIG, local_or_bundled
from helifield.study.plan import LIMIT_KEYS, Study

MAP_KEYS = {"map", *READING_KEYS, *LIMIT_KEYS, *PLACING_KEYS}
SURVEY_KEYS = {"survey", *PLACING_KEYS}


def check_circuit(circuit: Config, surveys: Config | None = None) -> None:
    """Check one circuit. Only where `surveys` are given may it name one of them."""
    if not is_model(circuit):
        for key in circuit.keys() & MAP_KEYS:
            raise InputError(f"`{key}` belongs to a map. Add `map`, or remove the key.")
        source_from(circuit)
        return
    kind, known = ("map", MAP_KEYS) if "map" in circuit else ("survey", SURVEY_KEYS)
    for key in circuit.keys() - known:
        raise InputError(f"`{key}` does not go with `{kind}`. List each circuit of a design apart.")
    checked_placement(
        circuit.get("origin", (0, 0, 0)), circuit.get("rotation"), circuit.get("scale", 1)
    )
    if kind == "survey":
        if surveys is None:
            raise InputError("only the design of a survey may name another survey. Give a `map`.")
        check_known(circuit["survey"], surveys, "survey")
        return
    for key in circuit.keys() & PARSERS.keys():
        with at(key):
            PARSERS[key](circuit[key])
    for file in map_files(circuit):
        if not os.path.isfile(file):
            raise InputError(f"no such file: {file}. Give its path from the working folder.")


def map_files(circuit: Config) -> list[str]:
    """The paths of a circuit's map. That of a shipped study is also found without a checkout."""
    paths = [Path(os.path.expanduser(file)) for file in as_list(circuit["map"])]
    shipped = {path: local_or_bundled(path) for path in paths if path.parent == CONFIG.parent}
    found = {path: there for path, there in shipped.items() if not path.exists() and there.exists()}
    return [str(found.get(path, path)) for path in paths]


def resolved_design(design: Any, surveys: Config) -> Any:
    """A survey's design, checked, with a description in the place of each name and each path.

    A YAML file's content takes its place, so that a change to it reruns the fit.
    """
    if isinstance(design, list):
        return [resolved_design(circuit, surveys) for circuit in design]
    if isinstance(design, str):
        if design not in surveys and not os.path.isfile(os.path.expanduser(design)):
            raise InputError(
                f"no such file or survey: {design}. Give a path from the working folder, or one "
                f"of: {', '.join(surveys)}."
            )
        design = {"survey": design} if design in surveys else read_description(design)
    check_circuit(design, surveys)
    return design


def check_no_circle(study: Study) -> None:
    """Refuse surveys that are each other's designs."""
    needs = {
        name: [each["survey"] for each in as_list(entry.get("design", [])) if "survey" in each]
        for name, entry in study.surveys.items()
    }
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = ", then ".join(error.args[1])
        raise InputError(
            f"surveys: the designs go round in a circle ({circle}). Remove one of them."
        ) from None
