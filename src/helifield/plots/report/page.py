"""The report of a fit: one HTML file that holds its own figures and opens offline."""

import base64
import html
import io
import re
import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

from helifield.coordinates import GAUSS, turn
from helifield.errors import InputError
from helifield.files import PathLike, atomic_path
from helifield.plots.report import diagnostics, magnet, tables
from helifield.plots.report.formatting import (
    format_bound,
    format_like,
    format_measured,
    format_number,
)
from helifield.plots.report.residuals import Residuals
from helifield.plots.style import freeze_layout, styled
from helifield.posterior.placing import place_model
from helifield.posterior.posterior import Posterior
from helifield.quantities.specification import Specification
from helifield.quantities.suited import MagnetNumbers
from helifield.reading.memory import make_survey
from helifield.surveys.dataset import as_survey, points_of
from helifield.surveys.residuals import residual_summary
from helifield.version import __version__

IMAGE_DPI = 160  # trades the figures' sharpness against the page's size


def report(
    model: Posterior, path: PathLike, survey: xr.Dataset | pd.DataFrame | None, **asked: Any
) -> None:
    """As `Model.report`: write the report with no survey, with a survey, or with its residuals."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: not a report's name. End it in .html.")
    numbers = MagnetNumbers(model, Specification.of(**asked)) if asked else None
    if isinstance(survey, pd.DataFrame):
        survey = make_survey(survey)
    variables = getattr(survey, "data_vars", ())
    has_predictions = any(name.startswith("model_") for name in variables)
    if survey is None or has_predictions:
        write_report(model, survey, path, numbers=numbers)
    else:
        residuals = _with_predictions(as_survey(survey), _unplaced(model))
        write_report(model, residuals, path, raw=True, numbers=numbers)


def _unplaced(model: Posterior) -> Posterior:
    """The model in the survey's own axes and at its current, with each `placed` undone."""
    placements = [finding.numbers for finding in model.findings if finding.kind == "placed"]
    for placement in reversed(placements):
        inverse = np.transpose(placement["rotation"])
        model = place_model(model, -inverse @ placement["origin"], inverse, 1 / placement["scale"])
    return model


def _with_predictions(survey: xr.Dataset, model: Posterior) -> xr.Dataset:
    """The survey's part within the region, with the model's field as the prediction of it."""
    inside = model.region.contains(points_of(survey))
    if not inside.any():
        raise InputError(
            f"The survey has no point in the fitted region ({model.region}). Give the survey that "
            "the model was fitted to."
        )
    survey = survey.isel(point=inside)
    field = model.unchecked_field(points_of(survey))
    cylindrical = turn(field, -survey.theta.values)
    predictions = {
        "Br": cylindrical[:, 0],
        "Btheta": cylindrical[:, 1],
        "Bz": cylindrical[:, 2],
        "Bx": field[:, 0],
        "By": field[:, 1],
        "B": np.linalg.norm(field, axis=1),
    }
    columns = {}
    for name, values in predictions.items():
        if name in survey:
            columns[f"model_{name}"] = ("point", values)
            columns[f"withheld_{name}"] = ("point", np.full_like(values, np.nan))
            columns[f"outlier_{name}"] = ("point", np.zeros_like(values))
    return survey.assign(columns)


def write_report(
    model: Posterior,
    residuals: xr.Dataset | None,
    path: PathLike,
    raw: bool = False,
    numbers: MagnetNumbers | None = None,
) -> None:
    """Write the report of a model, with the residuals of `fit_and_check` if there are any.

    They are `raw` if they hold the model's field, and not what the instrument would read of it.
    The magnet's `numbers` are found here, unless they are given.
    """
    survey_facts: dict[str, Any] = {"source": ""}
    figures: dict[str, Figure | None] = {}
    if residuals is not None:
        survey_facts, figures = _survey_sections(Residuals(residuals))
        survey_facts["source"] = residuals.attrs.get("source", "")
    magnet_section = magnet.section(model, numbers)
    figures |= magnet_section.figures

    page = _template().render(
        model=model,
        raw=raw,
        figures={name: _data_url(figure) for name, figure in figures.items() if figure},
        magnet=magnet_section,
        geometry=tables.geometry_table(model.geometry),
        calibration=tables.calibration_table(model.probes),
        version=__version__,
        **survey_facts,
    )
    with atomic_path(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        number=format_number,
        bound=format_bound,
        rounded_like=format_like,
        measured=format_measured,
        with_code=_with_code,
        count="{:,}".format,
    )
    # The workflow learns that a report depends on the template from its quoted name here.
    text = files("helifield.plots.report").joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(text)


def _with_code(sentence: str) -> str:
    """A sentence as HTML, with each flag, and each name between backticks, set as code."""
    return re.sub(r"`(\w+)`|(?<= )(--[a-z-]+)", r"<code>\1\2</code>", html.escape(sentence))


def _survey_sections(residuals: Residuals) -> tuple[dict[str, Any], dict[str, Figure | None]]:
    """The facts and the figures of the sections that need the survey."""
    dataset = residuals.dataset
    figures = {
        "data": diagnostics.data_and_model(residuals),
        "maps": diagnostics.residual_maps(residuals),
        "histograms": diagnostics.fit_histograms(residuals),
    }
    if residuals.has_withheld:
        figures["withheld"] = diagnostics.withheld_errors(residuals)
    probes = None
    if "probe" in dataset:
        shown, probes = tables.probe_table(residuals)
        figures["probes"] = diagnostics.probe_residuals(residuals, shown)
    summary = residual_summary(dataset)[residuals.names].dropna(how="all") / GAUSS
    facts = {
        "notes": str(dataset.attrs.get("notes", "")).splitlines(),
        "points": residuals.size,
        "names": residuals.names,
        "zeros": residuals.zeros,
        "summary": summary.to_dict("index"),
        "probes": probes,
        "outliers": tables.outlier_table(residuals),
    }
    return facts, figures


@styled
def _data_url(figure: Figure) -> str:
    """The figure as the address of an image that holds the image itself."""
    figure.set_dpi(IMAGE_DPI)
    with warnings.catch_warnings():
        # The fonts lack some scripts. The tables give every probe's name in the browser's fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        freeze_layout(figure)
        pixels, size = figure.canvas.print_to_buffer()  # type: ignore[attr-defined]
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    png = io.BytesIO()
    image.save(png, "png")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
