"""What `helifield fit` prints of a finished fit."""

from typing import Any

import pandas as pd
import xarray as xr

from helifield.api.model import Model
from helifield.cli.options import show
from helifield.coordinates import GAUSS
from helifield.posterior.budget import typical
from helifield.surveys.residuals import as_read, residual_summary

# Each probe takes up to six lines, so more than these would bury the rest of the summary.
MAX_PROBES_SHOWN = 24
PRIOR_MARK = "*"
PERCENT = 1e-2
MILLI = 1e-3


def show_summary(model: Model, residuals: xr.Dataset) -> None:
    """Print the model's terms, residuals, probes, coils, uncertainty, findings and verdict."""
    show(f"Model of {model.n_parameters:,} parameters in {model.region}", model.describe())
    show("RMS residuals (G)", _residual_lines(residuals))
    if model.probes is not None:
        show("Probes, with one standard deviation", probe_lines(model.probes))
    geometry = model.geometry
    if geometry is not None and len(geometry):
        members = "The design" if "scale" in geometry.quantity.values else "Coils"
        show(f"{members} as built, with one standard deviation", _geometry_lines(geometry))
    show("Uncertainty by source, as RMS over the region (G)", _budget_lines(model))
    show("Notes", model.notes)
    show("Warnings", model.warnings, err=True)
    show("Verdict", [model.verdict])


def _residual_lines(residuals: xr.Dataset) -> list[str]:
    table = residual_summary(as_read(residuals))
    table = table.dropna(how="all").dropna(how="all", axis=1)
    text = (table / GAUSS).to_string(float_format="{:.3g}".format)
    return text.splitlines()


def _geometry_lines(geometry: pd.DataFrame) -> list[str]:
    text = geometry.to_string(
        index=False, float_format="{:.7g}".format, formatters={"sigma": "{:.2g}".format}
    )
    return text.splitlines()


def _budget_lines(model: Model) -> list[str]:
    """A table of the sources of uncertainty, the largest first, and their sum in quadrature."""
    variances = (typical(model) / GAUSS) ** 2
    largest_first = variances.sortby(-variances.sum("component"))
    table = largest_first.to_series().unstack(sort=False)
    if len(table) > 1:
        table.loc["all"] = table.sum()
    sigmas = table**0.5
    text = sigmas.to_string(float_format="{:.3g}".format, index_names=False)
    return text.splitlines()


def probe_lines(probes: xr.Dataset) -> list[str]:
    """Tables with a row for each axis of each probe, where reading = (1 + response) B + offset."""
    responses = {}
    shifts = {}
    for probe in probes["probe"].values[:MAX_PROBES_SHOWN]:
        for axis in probes["axis"].values:
            sensor = probes.sel(probe=probe, axis=axis)
            responses[probe, axis] = _response_row(sensor, axis)
            if "shift" in probes:
                shifts[probe, axis] = _shift_row(sensor)

    lines = []
    any_marked = False
    for rows in (responses, shifts):
        if rows:
            table = pd.DataFrame.from_dict(rows, orient="index")
            lines += [line.rstrip() for line in table.to_string().splitlines()]
            any_marked |= any(PRIOR_MARK in cell for cell in table.to_numpy().flat)
    if any_marked:
        lines.append(f"{PRIOR_MARK} This sigma is mostly the prior's, and not the readings'.")
    if probes.sizes["probe"] > MAX_PROBES_SHOWN:
        lines.append(
            f"These are the first {MAX_PROBES_SHOWN}; the model's `probes` holds them all."
        )
    lines.append(str(probes.attrs["pinned"]))
    return lines


def _response_row(sensor: xr.Dataset, axis: Any) -> dict[str, str]:
    """A sensor's response to its own component is its gain, and to each other one a tilt."""
    row = {"gain error (%)": _cell(sensor.sel(source=axis), "response", PERCENT)}
    for source in sensor["source"].values:
        tilt = "" if source == axis else _cell(sensor.sel(source=source), "response", MILLI)
        row[f"tilt to {source} (mrad)"] = tilt
    row["offset (G)"] = _cell(sensor, "offset", GAUSS)
    return row


def _shift_row(sensor: xr.Dataset) -> dict[str, str]:
    return {
        f"shift in {source} (mm)": _cell(sensor.sel(source=source), "shift", MILLI)
        for source in sensor["source"].values
    }


def _cell(entry: xr.Dataset, name: str, unit: float) -> str:
    """A parameter with its sigma, in `unit`. It is empty if the parameter was not fitted."""
    value = float(entry[name]) / unit
    sigma = float(entry[f"{name}_sigma"]) / unit
    if not sigma > 0:
        return ""
    determined = entry.get(f"{name}_determined", True)
    mark = " " if determined else PRIOR_MARK
    return f"{value:.3f} +- {sigma:.3f}{mark}"
