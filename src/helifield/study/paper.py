"""Which of a study's results are made with the paper's settings."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from helifield.sources.description import source_from
from helifield.study.config import Config, read_config
from helifield.study.plan import Study
from helifield.surveys.grids import grid_axes


def departures_from_paper(study: Study) -> dict[str, str]:
    """For each result that the paper has, how this study's departs from it; "" if it does not.

    Keys name a stage and then the result, as in "validation/A/helical/nominal".
    """
    ours = dict(_results(study))
    return {key: _departure(key, ours.get(key), wanted) for key, wanted in _paper().items()}


@cache
def _paper() -> dict[str, Config]:
    return dict(_results(Study(read_config([Path(__file__).with_name("paper.yaml")]))))


def _results(study: Study) -> Iterator[tuple[str, Config]]:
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


def _departure(key: str, ours: Config | None, paper: Config) -> str:
    if ours is None:
        return f"this study has no {key.replace('/', ' ', 1)}"
    changed = [part for part in paper if not _agree(part, ours.get(part, {}), paper[part])]
    if not changed:
        return ""
    return f"{key.split('/')[1]} differs from the paper in its {changed[0].replace('_', ' ')}"


def _agree(part: str, ours: Any, paper: Any) -> bool:
    if part == "source":
        return source_from(ours) == source_from(paper)
    if part in ("grid", "validation_grid"):
        pairs = zip(grid_axes(ours), grid_axes(paper), strict=True)
        return all(a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-9) for a, b in pairs)
    if part == "noise":  # Any seeds will do, if there are enough.
        same = all(ours.get(name) == paper[name] for name in ("level", "floor"))
        return same and len(ours.get("seeds", [])) >= len(paper.get("seeds", []))
    if part == "scan":
        return all(set(ours[name]) >= set(paper[name]) for name in ("wavenumbers", "orders"))
    return bool(ours == paper)
