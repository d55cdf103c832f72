"""The prepared maps and the files of positions that a study needs, and where jobs find them."""

from collections.abc import Iterator

from helifield.paper.circuits import as_list, is_model, prepared_name, unplaced
from helifield.study.config import Config
from helifield.study.plan import Study
from helifield.study.points import points_name
from helifield.study.products.paths import POINTS, PREPARED, SURVEY_MODEL


def model_paths(design: Config | list[Config] | None) -> list[str]:
    """The file of each circuit of a source or a design that is a map's or a survey's model."""
    return [
        PREPARED.format(prepared=prepared_name(circuit))
        if "map" in circuit
        else SURVEY_MODEL.format(survey=circuit["survey"])
        for circuit in as_list(design or [])
        if is_model(circuit)
    ]


def points_paths(grid: Config) -> list[str]:
    """The file of a grid's positions, if they come from one."""
    return [POINTS.format(points=points_name(grid))] if "points" in grid else []


def maps_to_prepare(study: Study) -> dict[str, Config]:
    """Each map with the options of its preparation, by its prepared name."""
    entries = [*study.surveys.values(), *(case.solenoids[name] for case, name in _cases(study))]
    circuits = [
        circuit
        for entry in entries
        for key in ("source", "design")
        for circuit in as_list(entry.get(key, []))
    ]
    return {prepared_name(circuit): unplaced(circuit) for circuit in circuits if "map" in circuit}


def points_to_read(study: Study) -> dict[str, Config]:
    """Each grid that is a file of positions, by the name under which those are kept."""
    cases = [study, *(case for case, _ in _cases(study))]
    grids = [case.grid(name) for case in cases for name in case.config["grids"]]
    return {points_name(grid): grid for grid in grids if "points" in grid}


def _cases(study: Study) -> Iterator[tuple[Study, str]]:
    """Each solenoid's name, with the study of each of its variants and its sweeps' values."""
    for name in study.solenoids:
        for variant in [*study.variants(name), *dict(study.points(name))]:
            yield study.case(name, variant), name
