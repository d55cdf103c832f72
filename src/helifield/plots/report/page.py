"""The report of a fit: one HTML file that holds its own figures and opens offline."""

import base64
import io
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

from helifield.coordinates import GAUSS, Array, Indices, turn
from helifield.errors import InputError
from helifield.files import PathLike, atomic_path
from helifield.plots.report import diagnostics, magnet
from helifield.plots.report.binning import cell_means
from helifield.plots.report.diagnostics import Residuals
from helifield.plots.style import freeze_layout, styled
from helifield.plots.ticks import MILLIMETRE
from helifield.posterior.placing import placed
from helifield.posterior.posterior import Posterior
from helifield.reading.memory import make_survey
from helifield.surveys.dataset import READINGS, as_survey, points_of
from helifield.surveys.residuals import residual_summary
from helifield.version import __version__

# The page stays small whatever the survey's size. It says so when it leaves something out.
MOST_PROBES = 48
MOST_OUTLIERS = 100
MOST_OUTLIER_LINES = 10_000

_PLACES = {"mm": 2, "degrees": 1, "m": 5}  # decimals of a position


def report(model: Posterior, path: PathLike, survey: xr.Dataset | pd.DataFrame | None) -> None:
    """As `Model.report`."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: not a report's name. End it in .html.")
    survey = make_survey(survey) if isinstance(survey, pd.DataFrame) else survey
    names = getattr(survey, "data_vars", ())
    if survey is None or any(name.startswith("model_") for name in names):
        write_report(model, survey, path)
    else:
        write_report(model, _beside_field(model, as_survey(survey)), path, raw=True)


def _beside_field(model: Posterior, survey: xr.Dataset) -> xr.Dataset:
    """The survey's part within the region, with the model's field as the prediction of it."""
    for note in reversed([each.numbers for each in model.findings if each.kind == "placed"]):
        back = np.transpose(note["rotation"])  # to the survey's own axes and current
        model = placed(model, -back @ note["origin"], back, 1 / note["scale"])
    if not (inside := model.region.contains(points_of(survey))).any():
        raise InputError(
            f"The survey has no point in the fitted region ({model.region}). Give the survey that "
            "the model was fitted to."
        )
    survey = survey.isel(point=inside)
    field = model.unchecked_field(points_of(survey))
    predicted = [*turn(field, -survey.theta.values).T, *field.T[:2], np.linalg.norm(field, axis=1)]
    for name, values in zip(READINGS, predicted, strict=True):
        if name in survey:
            kinds = {"model": values, "withheld": np.nan * values, "outlier": 0 * values}
            survey = survey.assign({f"{k}_{name}": ("point", each) for k, each in kinds.items()})
    return survey


def write_report(
    model: Posterior, residuals: xr.Dataset | None, path: PathLike, raw: bool = False
) -> None:
    """Write the report of a model, with the residuals of `fit_and_check` if there are any.

    They are `raw` if they hold the model's field, and not what the instrument would read of it.
    """
    readings, figures = ({}, {}) if residuals is None else _readings(Residuals(residuals))
    numbers = magnet.section(model)
    figures |= numbers.figures

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        number=_number, rounded_like=_rounded_like, measured=_measured, count="{:,}".format
    )
    template = files("helifield.plots.report").joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        model=model,
        source="" if residuals is None else residuals.attrs.get("source", ""),
        raw=raw,
        figures={name: _inline(figure) for name, figure in figures.items() if figure},
        magnet=numbers,
        geometry=_geometry_table(model),
        calibration=None if model.probes is None else _calibration_table(model.probes),
        version=__version__,
        **readings,
    )
    with atomic_path(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _readings(misses: Residuals) -> tuple[dict[str, Any], dict[str, Figure | None]]:
    """The facts and the figures of the sections that need the survey."""
    figures = {
        "data": diagnostics.data_and_model(misses),
        "maps": diagnostics.residual_maps(misses),
        "histograms": diagnostics.fit_histograms(misses),
        "withheld": diagnostics.withheld_errors(misses) if misses.has_withheld else None,
    }
    probes = None
    if "probe" in misses.dataset:
        shown, probes = _probe_table(misses)
        figures["probes"] = diagnostics.probe_residuals(misses, shown)
    summary = residual_summary(misses.dataset)[misses.names].dropna(how="all") / GAUSS
    facts = {
        "notes": str(misses.dataset.attrs.get("notes", "")).splitlines(),
        "points": misses.size,
        "names": misses.names,
        "zeros": misses.zeros,
        "summary": summary.to_dict("index"),
        "probes": probes,
        "outliers": _outlier_table(misses),
    }
    return facts, figures


def _geometry_table(model: Posterior) -> dict[Any, list[Any]] | None:
    """Each coil's quantities as built, and their departures from the drawing, in handy units."""
    if (table := model.geometry) is None or table.empty:
        return None
    factor = np.where(table.unit == "A", 1.0, 1e3)
    table = table.assign(
        unit=table.unit.replace({"m": "mm", "rad": "mrad"}),
        built=factor * table.built,
        departure=factor * (table.built - table.drawn),
        sigma=factor * table.sigma,
    )
    return {coil: list(rows.itertuples()) for coil, rows in table.groupby("coil")}


def _probe_table(misses: Residuals) -> tuple[Indices, dict[str, Any]]:
    """The indices of the probes to show, the worst if there are many, and their residuals (G)."""
    names, index = misses.probes
    means, spreads = {}, {}
    for name, values in misses.fitted.items():
        means[name] = cell_means(index, values, names.size) / GAUSS
        spreads[name] = np.sqrt(cell_means(index, values**2, names.size)) / GAUSS
    worst = np.nan_to_num(list(spreads.values())).max(axis=0)
    shown = np.sort(np.argsort(-worst, kind="stable")[:MOST_PROBES])
    points = np.bincount(index)
    outliers = sum(np.bincount(index, np.isfinite(each)) for each in misses.outlying.values())
    rows = [
        {
            "name": names[i],
            "points": points[i],
            "outliers": int(np.take(outliers, i)),
            "residuals": [(means[name][i], spreads[name][i]) for name in misses.names],
        }
        for i in shown
    ]
    return shown, {"rows": rows, "total": names.size}


def _calibration_table(probes: xr.Dataset) -> dict[str, Any]:
    """Gain (%), tilts (mrad), offset (G) and any shifts (mm) of each axis that a probe read."""

    def with_sigma(name: str, probe: int, axis: int) -> Array:
        names = [key for key in (name, f"{name}_sigma", f"{name}_determined") if key in probes]
        return probes[names].isel(probe=probe, axis=axis).to_dataarray().values.T

    rows = [
        {
            "name": name,
            "axes": [
                {
                    "name": axis,
                    "gain": 100 * with_sigma("response", p, a)[a],
                    "tilts": 1000 * with_sigma("response", p, a),
                    "offset": with_sigma("offset", p, a) / GAUSS,
                    "shifts": with_sigma("shift", p, a) / MILLIMETRE if "shift" in probes else [],
                }
                for a, axis in enumerate(probes.axis.values)
                if np.isfinite(probes.offset[p, a])
            ],
        }
        for p, name in enumerate(probes.probe.values)
    ]
    return {
        "rows": rows,
        "axes": list(probes.axis.values),
        "shifted": "shift" in probes,
        "pinned": probes.attrs["pinned"],
    }


def _outlier_table(misses: Residuals) -> dict[str, Any]:
    """The largest outliers (G), and the lines of the file that hold any."""
    dataset = misses.dataset
    outlying = np.stack(list(misses.outlying.values()), axis=-1)
    points, components = np.nonzero(np.isfinite(outlying))
    order = np.argsort(-np.abs(outlying[points, components]), kind="stable")[:MOST_OUTLIERS]
    labels = {key: dataset[key].values for key in ("line", "probe") if key in dataset}
    units = {key: unit for key, unit in diagnostics.UNITS.items() if key in misses.positions}
    rows = [
        {
            "labels": [values[point] for values in labels.values()],
            "position": [
                f"{misses.positions[key][point]:z.{_PLACES[unit]}f}" for key, unit in units.items()
            ],
            "name": misses.names[component],
            "reading": dataset[misses.names[component]].values[point] / GAUSS,
            "residual": outlying[point, component] / GAUSS,
        }
        for point, component in zip(points[order], components[order], strict=True)
    ]
    lines = np.unique(labels["line"][points]) if "line" in labels else np.empty(0)
    return {
        "rows": rows,
        "total": points.size,
        "labels": list(labels),
        "units": units,
        "lines": lines[:MOST_OUTLIER_LINES].tolist(),
        "more_lines": max(lines.size - MOST_OUTLIER_LINES, 0),
    }


@styled
def _inline(figure: Figure) -> str:
    """The figure as the address of an image that holds the image itself."""
    figure.set_dpi(160)
    with warnings.catch_warnings():
        # The fonts lack some scripts. The tables give every probe's name in the browser's fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        freeze_layout(figure)
        pixels, size = figure.canvas.print_to_buffer()  # type: ignore[attr-defined]
    image, stream = Image.frombytes("RGBA", size, pixels).convert("RGB"), io.BytesIO()
    image.save(stream, "png")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def _number(value: float, figures: int = 3) -> str:
    """A number to so many significant figures, or a dash for NaN."""
    if not np.isfinite(value):
        return "\N{EN DASH}"
    whole = value == 0 or 10 ** (figures - 1) <= abs(value) < 1e9
    text = f"{value:z.0f}" if whole else f"{value:#.{figures}g}".rstrip(".")
    return text.replace("-", "\N{MINUS SIGN}")


def _rounded_like(value: float, scale: float, figures: int = 3) -> str:
    """A number to the decimal place that gives `scale` so many significant figures."""
    if not (np.isfinite(value) and 0 < scale < np.inf):
        return _number(value)
    places = int(np.clip(figures - 1 - np.floor(np.log10(scale)), 0, 12))
    return f"{value:z.{places}f}".replace("-", "\N{MINUS SIGN}")


def _measured(numbers: tuple[float, ...]) -> str:
    """A value and its sigma, to the sigma's second figure; in brackets if a third number is 0."""
    value, sigma, *determined = numbers
    if not sigma > 0:
        return _number(value) + " (fixed)" * bool(np.isfinite(value))
    sigma = max(sigma, 1e-12)  # Rounded up to the last place that is ever shown.
    text = f"{_rounded_like(value, sigma, 2)} ± {_rounded_like(sigma, sigma, 2)}"
    return text if all(determined) else f"[{text}]"
