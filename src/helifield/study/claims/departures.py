"""Which of a study's results are made with the paper's settings."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from helifield.sources.description import source_from
from helifield.study.config import Config, read_config
from helifield.study.plan import Study
from helifield.surveys.grids import grid_axes, is_arm_grid

# Nodes this close (m or rad) are the same: far above rounding, and far below any grid's step.
NODE_TOLERANCE = 1e-9


def departures_from_paper(study: Study) -> dict[str, str]:
    """For each result that the paper has, how this study's departs from it; "" if it does not.

    Keys name a stage and then the result, as in "validation/A/helical/nominal".
    """
    ours = dict(_settings_by_result(study))
    return {
        key: _departure(key, ours.get(key), papers) for key, papers in _papers_settings().items()
    }


@cache
def _papers_settings() -> dict[str, Config]:
    config = read_config([Path(__file__).with_name("paper.yaml")])
    return dict(_settings_by_result(Study(config)))


def _settings_by_result(study: Study) -> Iterator[tuple[str, Config]]:
    for name, entry in study.solenoids.items():
        yield f"truth/{name}", study.field_settings(name, entry["validation_grid"])
        for variant in study.variants(name):
            yield f"survey/{name}/{variant}", study.survey_settings(name, variant)
        for model in entry["scans"]:
            yield f"scan/{name}/{model}", study.scan_settings(name, model)
    for run in study.runs():
        yield "/".join(["fit", *run]), study.fit_settings(*run)
        yield "/".join(["validation", *run]), study.validation_settings(*run)
    for run in study.noisy_runs():
        yield "/".join(["ensemble", *run]), study.ensemble_settings(*run)


def _departure(key: str, ours: Config | None, papers: Config) -> str:
    """The first way in which one result's settings differ from the paper's, in words."""
    stage, result = key.split("/", 1)
    if ours is None:
        return f"this study has no {stage} {result}"
    solenoid = result.split("/")[0]
    for part in papers:
        if not _agree(part, ours.get(part, {}), papers[part]):
            return f"{solenoid} differs from the paper in its {part.replace('_', ' ')}"
    return ""


def _agree(part: str, ours: Any, papers: Any) -> bool:
    """Whether one part of the settings means what the paper's does, however it is written."""
    if part == "source":
        is_coils = isinstance(ours, dict) and "map" not in ours
        return is_coils and source_from(ours) == source_from(papers)
    if part in ("grid", "validation_grid"):
        return is_arm_grid(ours) and all(map(_same_nodes, grid_axes(ours), grid_axes(papers)))
    if part == "noise":  # Any seeds will do, if there are enough.
        same_size = all(ours.get(name) == papers[name] for name in ("level", "floor"))
        enough_seeds = len(ours.get("seeds", [])) >= len(papers.get("seeds", []))
        return same_size and enough_seeds
    if part == "scan":  # A wider scan holds the paper's.
        return all(set(ours[name]) >= set(papers[name]) for name in ("wavenumbers", "orders"))
    return bool(ours == papers)


def _same_nodes(ours: np.ndarray, papers: np.ndarray) -> bool:
    return ours.shape == papers.shape and np.allclose(ours, papers, rtol=0, atol=NODE_TOLERANCE)
