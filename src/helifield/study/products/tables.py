"""The tables that a config calls for. scripts/table_{kind}.py writes each."""

from collections.abc import Iterator

from helifield.study.claims.departures import departures_from_paper
from helifield.study.plan import Run, Study
from helifield.study.points import grid_outline, node_count
from helifield.study.products import paths
from helifield.study.products.product import (
    Product,
    campaign_product,
    coefficient_runs,
    numbers_products,
)
from helifield.surveys.grids import grid_axes

# The paths of the results that belong to a run, by the first word of their keys in the claims.
STAGE_PATTERNS = {
    "fit": paths.MODEL,
    "validation": paths.VALIDATION,
    "ensemble": paths.ENSEMBLE,
    "scan": paths.SCAN,
}


def list_tables(study: Study) -> Iterator[Product]:
    if study.solenoids:
        yield _solenoid_table(study)
        yield _grid_table(study)
        yield _summary_table(study)
        yield from _noise_table(study)
        yield from _coefficient_table(study)
        yield from _size_table(study)
        yield from _sweep_tables(study)
        yield from _published_table(study)
        yield from _geometry_table(study)
        yield _claim_table(study)
    if study.surveys:
        yield _survey_table(study)
    yield from numbers_products(study)
    for campaign in study.config["campaigns"]:
        yield campaign_product(study, campaign)


def _solenoid_table(study: Study) -> Product:
    sources = [(name, entry["source"]) for name, entry in study.solenoids.items()]
    return Product(
        "solenoids",
        kind="solenoids",
        inputs={"fields": [paths.truth_path(study, name) for name in study.solenoids]},
        settings={"sources": sources},
    )


def _grid_table(study: Study) -> Product:
    uses = []
    for solenoid, entry in study.solenoids.items():
        validation_points = node_count(study.grid(entry["validation_grid"]))
        for name in study.grids(solenoid):
            uses.append((solenoid, name, grid_outline(study.grid(name)), validation_points))
    return Product("grids", kind="grids", settings={"uses": uses})


def _summary_table(study: Study) -> Product:
    runs = study.runs()
    inputs = _models_and_validations(runs)
    return Product("summary", kind="summary", inputs=inputs, settings={"runs": runs})


def _noise_table(study: Study) -> Iterator[Product]:
    if runs := study.noisy_runs():
        yield Product(
            "noise",
            kind="noise",
            inputs={"ensembles": paths.run_paths(paths.ENSEMBLE, runs)},
            settings={"runs": runs},
        )


def _coefficient_table(study: Study) -> Iterator[Product]:
    runs = coefficient_runs(study)
    if not runs:
        return
    cases = []
    for run in runs:
        entry = study.solenoids[run.solenoid]
        radii, _, _ = grid_axes(study.grid(entry["fit_grid"]))
        case = {
            "solenoid": run.solenoid,
            "model": run.model,
            "source": entry["source"],
            "count": entry["harmonics"],
            "radius": radii[-1],
        }
        cases.append(case)
    yield Product(
        "coefficients",
        kind="coefficients",
        inputs={"models": paths.run_paths(paths.MODEL, runs)},
        settings={"cases": cases},
    )


def _size_table(study: Study) -> Iterator[Product]:
    files = []
    for solenoid in study.solenoids:
        files += paths.size_paths(study, solenoid)
    if files:
        yield Product("error_against_size", kind="sizes", inputs={"tables": files})


def _sweep_tables(study: Study) -> Iterator[Product]:
    points = study.swept_runs()
    if not points:
        return
    leading_cells = []
    limits = {}
    for run, point in points.items():
        entry = study.solenoids[run.solenoid]
        # Pairs keep the order of the columns, where a job's settings have their keys sorted.
        cells = [
            ("solenoid", run.solenoid),
            ("sweep", point.sweep),
            ("unit", entry["sweeps"][point.sweep]["unit"]),
            ("model", run.model),
            ("value", point.value),
        ]
        leading_cells.append(cells)
        limits[run.solenoid] = entry["limits"]
    yield Product(
        "sweeps",
        kind="sweeps",
        inputs={"trials": paths.run_paths(paths.TRIALS, points)},
        settings={"points": leading_cells},
    )
    yield Product(
        "limits",
        kind="limits",
        inputs={"table": paths.TABLE.format(name="sweeps")},
        settings={"limits": limits},
    )


def _published_table(study: Study) -> Iterator[Product]:
    published = {}
    for solenoid, entry in study.solenoids.items():
        if "published" in entry:
            published[solenoid] = entry["published"]
    runs = [run for run in study.runs() if run.solenoid in published]
    if runs:
        yield Product(
            "published",
            kind="published",
            inputs=_models_and_validations(runs),
            settings={"runs": runs, "published": published},
        )


def _geometry_table(study: Study) -> Iterator[Product]:
    runs = [run for run in study.runs() if _starts_from_design(study, run)]
    if runs:
        yield Product(
            "geometry",
            kind="geometry",
            inputs={"models": paths.run_paths(paths.MODEL, runs)},
            settings={"runs": runs},
        )


def _starts_from_design(study: Study, run: Run) -> bool:
    recipe = study.fit_settings(*run)["recipe"]
    return bool(recipe.get("auto", {}).get("design"))


def _claim_table(study: Study) -> Product:
    """The claims table reads those results that were made with the paper's settings.

    A study that has none of those is not about the paper, and gets the table only on request.
    """
    departures = departures_from_paper(study)
    files = {}
    for key, departure in departures.items():
        if departure:
            continue
        stage, solenoid, *names = key.split("/")
        entry = study.solenoids[solenoid]
        if stage == "truth":
            files[key] = paths.truth_path(study, solenoid)
        elif "design" in entry or "errors" in entry:
            departures[key] = f"{solenoid} has a design or errors, which the paper's has not"
        elif stage == "survey":
            files[key] = paths.survey_path(study, solenoid, *names)
        else:
            files[key] = paths.run_path(STAGE_PATTERNS[stage], Run(solenoid, *names))
    return Product(
        "claims",
        kind="claims",
        inputs={"results": list(files.values())},
        settings={"labels": list(files), "departures": departures},
        by_default=bool(files),
    )


def _survey_table(study: Study) -> Product:
    names = list(study.surveys)
    return Product(
        "surveys",
        kind="surveys",
        inputs={
            "models": [paths.SURVEY_MODEL.format(survey=name) for name in names],
            "residuals": [paths.SURVEY_RESIDUALS.format(survey=name) for name in names],
        },
        settings={"labels": names},
    )


def _models_and_validations(runs: list[Run]) -> dict[str, str | list[str]]:
    return {
        "models": paths.run_paths(paths.MODEL, runs),
        "validations": paths.run_paths(paths.VALIDATION, runs),
    }
