"""The figures that a config calls for. scripts/plot_{kind}.py draws each."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

from helifield.study.claims.departures import departures_from_paper
from helifield.study.config import Config
from helifield.study.plan import NOMINAL, Run, Study, display_labels, number_as_name
from helifield.study.products import paths
from helifield.study.products.look import figure_look
from helifield.study.products.product import (
    Product,
    campaign_product,
    coefficient_runs,
    numbers_products,
)
from helifield.surveys.grids import is_arm_grid

DIAGRAMS = ("helical_coordinates", "helical_surface", "harmonic_surfaces", "cable_cross_section")
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def list_figures(study: Study) -> Iterator[Product]:
    """Every figure, each with the study's `look` among its settings."""
    look = figure_look(study.config.get("figures", {}))
    for figure in _figures(study):
        yield replace(figure, settings=figure.settings | {"look": look})


def _figures(study: Study) -> Iterator[Product]:
    if "diagrams" in study.config:
        yield from _diagrams(study.config["diagrams"])
    for solenoid in study.solenoids:
        for figure in _solenoid_figures(study, solenoid):
            yield replace(figure, name=f"{solenoid}_{figure.name}", category=_title(solenoid))
    yield from numbers_products(study)
    for campaign in study.config["campaigns"]:
        product = campaign_product(study, campaign)
        title = f"Campaign {campaign}: each pair of surveys"
        yield replace(product, settings=product.settings | {"title": title})

    nominal_runs = [run for run in study.runs() if run.variant == NOMINAL]
    if nominal_runs:
        yield _model_comparison(study, nominal_runs)
    if runs := coefficient_runs(study):
        yield _coefficient_figure(study, runs)


def _diagrams(cable: Config) -> Iterator[Product]:
    for name in DIAGRAMS:
        arguments = cable if name == "cable_cross_section" else {}
        settings = {"diagram": name, "arguments": arguments}
        yield Product(name, kind="diagram", settings=settings, category="Diagrams")


def _model_comparison(study: Study, runs: list[Run]) -> Product:
    return Product(
        "model_comparison",
        kind="comparison",
        inputs={"validations": paths.run_paths(paths.VALIDATION, runs)},
        settings={
            "labels": _run_labels(study, runs),
            "title": "Error of each model on its validation grid",
        },
    )


def _coefficient_figure(study: Study, runs: list[Run]) -> Product:
    return Product(
        "helical_coefficients",
        kind="coefficients",
        inputs={"table": paths.TABLE.format(name="coefficients")},
        settings={
            "runs": runs,
            "labels": _run_labels(study, runs),
            "title": "Helical coefficients, in closed form and fitted",
        },
    )


def _solenoid_figures(study: Study, solenoid: str) -> Iterator[Product]:
    """One solenoid's figures. Their names are yet to get the solenoid's in front."""
    entry = study.solenoids[solenoid]
    if is_arm_grid(study.grid(entry["validation_grid"])):  # Its slices are in r and z.
        yield Product(
            "field",
            kind="field",
            inputs={"field": paths.truth_path(study, solenoid)},
            settings={"title": _title(solenoid)},
        )
    yield _validation_figure(study, solenoid, "validation", study.featured(solenoid))
    if entry["scans"]:
        yield _scan_figure(study, solenoid)
    if study.series(solenoid):
        yield _size_figure(study, solenoid)
    if entry["sweeps"]:
        yield from _sweep_figures(study, solenoid)
    for model in study.models(solenoid):
        yield from _model_figures(study, solenoid, model)


def _validation_figure(study: Study, solenoid: str, name: str, models: list[str]) -> Product:
    runs = [Run(solenoid, model) for model in models]
    return Product(
        name,
        kind="validation",
        inputs={"validations": paths.run_paths(paths.VALIDATION, runs)},
        settings={
            "labels": [_model_label(study, solenoid, model) for model in models],
            "title": f"{_title(solenoid)}: residuals on the validation grid",
        },
    )


def _scan_figure(study: Study, solenoid: str) -> Product:
    scans = paths.scan_paths(study, solenoid)
    departures = departures_from_paper(study)
    fit_keys = [f"fit/{solenoid}/{model}/{NOMINAL}" for model in scans]
    as_in_paper = all(departures.get(key) == "" for key in fit_keys)
    return Product(
        "scan",
        kind="scan",
        inputs={"scans": list(scans.values())},
        settings={
            "labels": [_model_label(study, solenoid, model) for model in scans],
            "title": f"{_title(solenoid)}: quality of fit by number of terms",
            "chosen": "Paper's choice" if as_in_paper else "Chosen",
        },
    )


def _size_figure(study: Study, solenoid: str) -> Product:
    return Product(
        "error_against_size",
        kind="sizes",
        inputs={"tables": paths.size_paths(study, solenoid)},
        settings={
            "labels": display_labels(study.series(solenoid)),
            "title": f"{_title(solenoid)}: error against number of parameters",
        },
    )


def _sweep_figures(study: Study, solenoid: str) -> Iterator[Product]:
    entry = study.solenoids[solenoid]
    for name, column, topic in (
        ("sweeps", "max_ppm", "error"),
        ("sweep_pulls", "pull", "honesty of the uncertainty"),
    ):
        yield Product(
            name,
            kind="sweeps",
            inputs={"table": paths.TABLE.format(name="sweeps")},
            settings={
                "solenoid": solenoid,
                "sweeps": display_labels(entry["sweeps"]),
                "models": display_labels(entry["models"]),
                "limits": entry["limits"],
                "column": column,
                "title": f"{_title(solenoid)}: {topic} against each setting",
            },
        )


def _model_figures(study: Study, solenoid: str, model: str) -> Iterator[Product]:
    """The figures of one model. A solenoid's only featured model is not named in theirs."""
    featured = study.featured(solenoid)
    suffix = "" if featured == [model] else f"_{model}"
    heading = f"{_title(solenoid)}: {_model_label(study, solenoid, model)}"
    nominal = Run(solenoid, model)
    if is_arm_grid(study.grid(study.solenoids[solenoid]["fit_grid"])):
        yield Product(
            f"fit{suffix}",
            kind="fit",
            inputs={
                "field": paths.field_path(study, solenoid),
                "model": paths.run_path(paths.MODEL, nominal),
            },
            settings={"title": heading},
        )
    if model not in featured:
        yield _validation_figure(study, solenoid, f"validation{suffix}", [model])
    if study.is_automatic(solenoid, model):
        for variant in study.solenoids[solenoid]["sagitta"]:
            yield _sagitta_figure(Run(solenoid, model, variant), f"sagitta{suffix}", heading)
    for name, topic, labels in _variant_groups(study, solenoid):
        if labels:
            yield _variant_figure(nominal, f"{name}{suffix}", labels, f"{heading}, {topic}")


def _sagitta_figure(run: Run, name: str, heading: str) -> Product:
    return Product(
        name if run.variant == NOMINAL else f"{name}_{run.variant}",
        kind="sagitta",
        inputs={"model": paths.run_path(paths.MODEL, run)},
        settings={"title": f"{heading}, {run.variant} survey"},
    )


def _variant_figure(nominal: Run, name: str, labels: dict[str, str], title: str) -> Product:
    runs = [nominal._replace(variant=variant) for variant in labels]
    return Product(
        name,
        kind="variants",
        inputs={
            "nominal": paths.run_path(paths.VALIDATION, nominal),
            "validations": paths.run_paths(paths.VALIDATION, runs),
        },
        settings={"labels": list(labels.values()), "title": title},
    )


def _variant_groups(study: Study, solenoid: str) -> list[tuple[str, str, dict[str, str]]]:
    """The variants that share a figure: its name, its topic, and the label of each variant.

    Grids and noise levels run from the best to the worst, which is the order of a figure's shades.
    """
    entry = study.solenoids[solenoid]

    def rank(grid: str) -> tuple[int, str]:
        return -prod(study.grid_shape(grid)), grid

    densest_first = sorted(entry["other_grids"], key=rank)
    grid_labels = display_labels(study.config["grids"], densest_first)
    levels = study.noise_levels(solenoid)
    noise_labels = {variant: _noise_label(level) for variant, level in levels.items()}
    return [
        ("density", "on other grids", grid_labels),
        ("noise", "with noise", noise_labels),
        ("variants", "in each variant", display_labels(entry["variants"])),
    ]


def _title(solenoid: str) -> str:
    return f"Solenoid {solenoid}"


def _model_label(study: Study, solenoid: str, model: str) -> str:
    return display_labels(study.solenoids[solenoid]["models"])[model]


def _run_labels(study: Study, runs: list[Run]) -> list[tuple[str, str]]:
    return [(_title(run.solenoid), _model_label(study, run.solenoid, run.model)) for run in runs]


def _noise_label(level: float) -> str:
    """0.00025 -> "ε = 2.5 · 10⁻⁴"."""
    digits, exponent = number_as_name(level).split("e")
    power = "10" + str(int(exponent)).translate(SUPERSCRIPTS)
    return f"ε = {power}" if digits == "1" else f"ε = {digits} · {power}"
