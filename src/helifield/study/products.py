"""The files that a study makes: their paths, and which figures and tables a config calls for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import prod

from helifield.export.formats import FORMATS
from helifield.study.config import Config
from helifield.study.paper import departures_from_paper
from helifield.study.plan import NOMINAL, Run, Study, labels, short_number
from helifield.surveys.grids import grid_axes

FIELD = "results/fields/{solenoid}/{grid}.nc"
NOISY = "results/noisy/{solenoid}/{variant}.nc"
MODEL = "results/models/{solenoid}/{model}/{variant}.nc"
VALIDATION = "results/validations/{solenoid}/{model}/{variant}.nc"
ENSEMBLE = "results/ensembles/{solenoid}/{model}/{variant}.nc"
SCAN = "results/scans/{solenoid}/{model}.nc"
TRIALS = "results/sweeps/{solenoid}/{model}/{variant}.csv"
SIZES = "results/sizes/{solenoid}/{series}.csv"
TABLE = "results/tables/{name}.csv"
TABLE_PAGE = "results/tables/{name}.html"
PNG = "results/figures/{name}.png"
PDF = "results/figures/{name}.pdf"
SURVEY = "results/surveys/{survey}/survey.nc"
SURVEY_MODEL = "results/surveys/{survey}/model.nc"
SURVEY_RESIDUALS = "results/surveys/{survey}/residuals.nc"
SURVEY_REPORT = "results/surveys/{survey}/report.html"
SURVEY_MAP = "results/surveys/{survey}/maps/{map}"

DIAGRAMS = ("helical_coordinates", "helical_surface", "harmonic_surfaces", "cable_cross_section")


@dataclass(frozen=True)
class Product:
    """A figure or a table. `kind` picks its script, which gets `inputs` and `settings`."""

    name: str
    kind: str
    inputs: dict[str, str | list[str]] = field(default_factory=dict)
    settings: Config = field(default_factory=dict)
    category: str = "Overview"  # its place in the report


def paths(pattern: str, runs: Iterable[Run]) -> list[str]:
    return [pattern.format(**run._asdict()) for run in runs]


def field_path(study: Study, solenoid: str, variant: str = NOMINAL) -> str:
    """The true field at a variant's survey points."""
    return FIELD.format(solenoid=solenoid, grid=study.field_name(solenoid, variant, "fit_grid"))


def survey_path(study: Study, solenoid: str, variant: str = NOMINAL) -> str:
    """The simulated readings that a variant is fitted to."""
    if {"noise", "errors"} & study.survey_settings(solenoid, variant).keys():
        return NOISY.format(solenoid=solenoid, variant=variant)
    return field_path(study, solenoid, variant)


def truth_path(study: Study, solenoid: str, variant: str = NOMINAL) -> str:
    """The field that a variant's models are judged against."""
    grid = study.field_name(solenoid, variant, "validation_grid")
    return FIELD.format(solenoid=solenoid, grid=grid)


def scan_paths(study: Study, solenoid: str) -> dict[str, str]:
    scanned = [m for m in study.models(solenoid) if m in study.solenoids[solenoid]["scans"]]
    return {model: SCAN.format(solenoid=solenoid, model=model) for model in scanned}


def size_paths(study: Study, solenoid: str) -> dict[str, str]:
    return {
        series: SIZES.format(solenoid=solenoid, series=series) for series in study.series(solenoid)
    }


def map_name(study: Study, survey: str, export: str) -> str:
    return export + FORMATS[study.surveys[survey]["exports"][export]["format"]].suffix


def grid_shape(study: Study, grid: str) -> tuple[int, int, int]:
    r, theta, z = grid_axes(study.grid(grid))
    return r.size, theta.size, z.size


def figures(study: Study) -> Iterator[Product]:
    if "diagrams" in study.config:
        for name in DIAGRAMS:
            arguments = study.config["diagrams"] if name == "cable_cross_section" else {}
            settings = {"diagram": name, "arguments": arguments}
            yield Product(name, "diagram", settings=settings, category="Diagrams")
    for solenoid in study.solenoids:
        for name, kind, inputs, settings in _solenoid_figures(study, solenoid):
            yield Product(f"{solenoid}_{name}", kind, inputs, settings, f"Solenoid {solenoid}")
    for name, product in _campaigns(study):
        title = f"Campaign {name}: each pair of surveys"
        yield replace(product, settings=product.settings | {"title": title})
    if runs := [run for run in study.runs() if run.variant == NOMINAL]:
        settings = {
            "labels": _run_labels(study, runs),
            "title": "Error of each model on its validation grid",
        }
        yield Product(
            "model_comparison", "comparison", {"validations": paths(VALIDATION, runs)}, settings
        )
    if runs := _coefficient_runs(study):
        yield Product(
            "helical_coefficients",
            "coefficients",
            {"table": TABLE.format(name="coefficients")},
            {
                "runs": runs,
                "labels": _run_labels(study, runs),
                "title": "Helical coefficients, in closed form and fitted",
            },
        )


def _campaigns(study: Study) -> Iterator[tuple[str, Product]]:
    """Each campaign's name, and what its table and its figure have in common."""
    for name, surveys in study.config["campaigns"].items():
        inputs: Config = {"models": [SURVEY_MODEL.format(survey=survey) for survey in surveys]}
        currents = {
            s: study.surveys[s]["current"] for s in surveys if "current" in study.surveys[s]
        }
        settings = {"labels": surveys, "currents": currents}
        yield name, Product(f"campaign_{name}", "campaign", inputs, settings, "Campaigns")


def _run_labels(study: Study, runs: list[Run]) -> list[tuple[str, str]]:
    return [
        (f"Solenoid {solenoid}", labels(study.solenoids[solenoid]["models"])[model])
        for solenoid, model, _ in runs
    ]


def _solenoid_figures(study: Study, solenoid: str) -> Iterator[tuple[str, str, Config, Config]]:
    """Each figure's name after the solenoid's, its kind, its inputs and its settings."""
    title = f"Solenoid {solenoid}"
    featured = study.featured(solenoid)
    settings: Config
    shown = labels(study.solenoids[solenoid]["models"])

    def validations(name: str, models: list[str]) -> tuple[str, str, Config, Config]:
        files = paths(VALIDATION, [Run(solenoid, model) for model in models])
        settings = {
            "labels": [shown[model] for model in models],
            "title": f"{title}: residuals on the validation grid",
        }
        return name, "validation", {"validations": files}, settings

    yield "field", "field", {"field": truth_path(study, solenoid)}, {"title": title}
    yield validations("validation", featured)
    if scans := scan_paths(study, solenoid):
        departures = departures_from_paper(study)
        papers = all(departures.get(f"fit/{solenoid}/{model}/{NOMINAL}") == "" for model in scans)
        settings = {
            "labels": [shown[model] for model in scans],
            "title": f"{title}: quality of fit by number of terms",
            "chosen": "Paper's choice" if papers else "Chosen",
        }
        yield "scan", "scan", {"scans": list(scans.values())}, settings
    if sizes := size_paths(study, solenoid):
        settings = {
            "labels": labels(study.series(solenoid)),
            "title": f"{title}: error against number of parameters",
        }
        yield "error_against_size", "sizes", {"tables": list(sizes.values())}, settings
    if sweeps := study.solenoids[solenoid]["sweeps"]:
        settings = {"solenoid": solenoid, "sweeps": labels(sweeps), "models": shown}
        settings["limits"] = study.solenoids[solenoid]["limits"]
        for name, column, topic in (
            ("sweeps", "max_ppm", "error"),
            ("sweep_pulls", "pull", "honesty of the uncertainty"),
        ):
            own = {"column": column, "title": f"{title}: {topic} against each setting"}
            yield name, "sweeps", {"table": TABLE.format(name="sweeps")}, settings | own

    # Variants run from the best to the worst, which is the order of the shades in a figure.
    grids = labels(study.config["grids"], study.solenoids[solenoid]["other_grids"])
    densest_first = sorted(grids, key=lambda grid: (-prod(grid_shape(study, grid)), grid))
    densities = {grid: grids[grid] for grid in densest_first}
    levels = {name: _noise_label(x) for name, x in study.noise_levels(solenoid).items()}

    for model in study.models(solenoid):
        suffix = "" if featured == [model] else f"_{model}"
        heading = f"{title}: {shown[model]}"
        nominal = Run(solenoid, model)._asdict()
        inputs = {"field": field_path(study, solenoid), "model": MODEL.format(**nominal)}
        yield f"fit{suffix}", "fit", inputs, {"title": heading}
        if model not in featured:
            yield validations(f"validation{suffix}", [model])
        if "auto" in study.recipe(solenoid, model):
            for variant in study.solenoids[solenoid]["sagitta"]:
                inputs = {"model": MODEL.format(solenoid=solenoid, model=model, variant=variant)}
                name = f"sagitta{suffix}" + f"_{variant}" * (variant != NOMINAL)
                yield name, "sagitta", inputs, {"title": f"{heading}, {variant} survey"}
        for name, topic, variants in (
            ("density", "on other grids", densities),
            ("noise", "with noise", levels),
            ("variants", "in each variant", labels(study.solenoids[solenoid]["variants"])),
        ):
            if variants:
                files = paths(VALIDATION, [Run(solenoid, model, variant) for variant in variants])
                yield (
                    f"{name}{suffix}",
                    "variants",
                    {"nominal": VALIDATION.format(**nominal), "validations": files},
                    {"labels": list(variants.values()), "title": f"{heading}, {topic}"},
                )


def _noise_label(level: float) -> str:
    digits, exponent = short_number(level).split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"ε = {power}" if digits == "1" else f"ε = {digits} · {power}"


def tables(study: Study) -> Iterator[Product]:
    if study.solenoids:
        yield from _solenoid_tables(study)
    if study.surveys:
        inputs: Config = {
            "models": [SURVEY_MODEL.format(survey=name) for name in study.surveys],
            "residuals": [SURVEY_RESIDUALS.format(survey=name) for name in study.surveys],
        }
        yield Product("surveys", "surveys", inputs, {"labels": list(study.surveys)})
    yield from (product for _, product in _campaigns(study))


def _solenoid_tables(study: Study) -> Iterator[Product]:
    sources = {name: entry["source"] for name, entry in study.solenoids.items()}
    truths = [truth_path(study, solenoid) for solenoid in sources]
    yield Product("solenoids", "solenoids", {"fields": truths}, {"sources": list(sources.items())})

    uses = [
        (solenoid, grid, study.grid(grid), study.grid(entry["validation_grid"]))
        for solenoid, entry in study.solenoids.items()
        for grid in study.grids(solenoid)
    ]
    yield Product("grids", "grids", settings={"uses": uses})

    runs = study.runs()
    inputs: Config = {"models": paths(MODEL, runs), "validations": paths(VALIDATION, runs)}
    yield Product("summary", "summary", inputs, {"runs": runs})

    if runs := study.noisy_runs():
        yield Product("noise", "noise", {"ensembles": paths(ENSEMBLE, runs)}, {"runs": runs})

    if runs := _coefficient_runs(study):
        cases = [
            {
                "solenoid": run.solenoid,
                "model": run.model,
                "source": sources[run.solenoid],
                "count": study.solenoids[run.solenoid]["harmonics"],
                "radius": grid_axes(study.grid(study.solenoids[run.solenoid]["fit_grid"]))[0][-1],
            }
            for run in runs
        ]
        yield Product(
            "coefficients", "coefficients", {"models": paths(MODEL, runs)}, {"cases": cases}
        )

    if sizes := [path for name in sources for path in size_paths(study, name).values()]:
        yield Product("error_against_size", "sizes", {"tables": sizes})

    if points := study.swept_runs():
        names = [
            [
                ("solenoid", run.solenoid),
                ("sweep", point.sweep),
                ("unit", study.solenoids[run.solenoid]["sweeps"][point.sweep]["unit"]),
                ("model", run.model),
                ("value", point.value),
            ]
            for run, point in points.items()
        ]
        yield Product("sweeps", "sweeps", {"trials": paths(TRIALS, points)}, {"points": names})
        limits = {run.solenoid: study.solenoids[run.solenoid]["limits"] for run in points}
        yield Product(
            "limits", "limits", {"table": TABLE.format(name="sweeps")}, {"limits": limits}
        )

    published = {name: e["published"] for name, e in study.solenoids.items() if "published" in e}
    if runs := [run for run in study.runs() if run.solenoid in published]:
        inputs = {"models": paths(MODEL, runs), "validations": paths(VALIDATION, runs)}
        yield Product("published", "published", inputs, {"runs": runs, "published": published})

    recipes = {run: study.fit_settings(*run)["recipe"] for run in study.runs()}
    if runs := [run for run, recipe in recipes.items() if recipe.get("auto", {}).get("design")]:
        yield Product("geometry", "geometry", {"models": paths(MODEL, runs)}, {"runs": runs})

    yield _claims(study)


def _coefficient_runs(study: Study) -> list[Run]:
    return [
        Run(solenoid, model)
        for solenoid, entry in study.solenoids.items()
        for model in study.models(solenoid)
        if "harmonics" in entry and {"helical", "auto"} & study.recipe(solenoid, model).keys()
    ]


def _claims(study: Study) -> Product:
    """The claims table reads those results that were made with the paper's settings."""
    departures = departures_from_paper(study)
    patterns = {"fit": MODEL, "validation": VALIDATION, "ensemble": ENSEMBLE, "scan": SCAN}
    files = {}
    for key, departure in departures.items():
        if not departure:
            stage, solenoid, *rest = key.split("/")
            if stage != "truth" and {"design", "errors"} & study.solenoids[solenoid].keys():
                departures[key] = f"{solenoid} has a design or errors, which the paper's has not"
            elif stage == "truth":
                files[key] = truth_path(study, solenoid)
            elif stage == "survey":
                files[key] = survey_path(study, solenoid, *rest)
            else:
                files[key] = paths(patterns[stage], [Run(solenoid, *rest)])[0]
    settings = {"labels": list(files), "departures": departures}
    return Product("claims", "claims", {"results": list(files.values())}, settings)
