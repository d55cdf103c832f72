"""The report's tables of the coils, the probes and the outliers, as the template reads them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from helifield.coordinates import GAUSS, Array, Indices
from helifield.plots.report.binning import cell_means
from helifield.plots.report.residuals import UNITS, Residuals
from helifield.plots.ticks import MILLIMETRE

# The page stays small whatever the survey's size. It says so when it leaves something out.
MOST_PROBES = 48
MOST_OUTLIERS = 100
MOST_OUTLIER_LINES = 10_000

PERCENT_PER_UNIT = 100
MILLI_PER_UNIT = 1000
_DECIMALS = {"mm": 2, "degrees": 1, "m": 5}  # of a position


def geometry_table(geometry: pd.DataFrame | None) -> dict[str, dict[Any, list[Any]]] | None:
    """Each coil's or map's quantities, and their departures from the design: in mm, mrad or A."""
    if geometry is None or geometry.empty:
        return None
    factor = np.where(geometry.unit.isin(["m", "rad"]), MILLI_PER_UNIT, 1.0)
    table = geometry.assign(
        unit=geometry.unit.replace({"m": "mm", "rad": "mrad"}),
        built=factor * geometry.built,
        departure=factor * (geometry.built - geometry.drawn),
        sigma=factor * geometry.sigma,
    )
    members: dict[str, dict[Any, list[Any]]] = {}
    for number, rows in table.groupby("coil"):
        kind = "Map" if "scale" in rows.quantity.values else "Coil"
        members.setdefault(kind, {})[number] = list(rows.itertuples())
    return members


def probe_table(residuals: Residuals) -> tuple[Indices, dict[str, Any]]:
    """The indices of the probes to show, the worst if there are many, and their residuals (G)."""
    names, probe_of_point = residuals.probes
    means, rms = _probe_means_and_rms(residuals)
    worst_rms = np.nan_to_num(rms).max(axis=1)
    worst_first = np.argsort(-worst_rms, kind="stable")
    shown = np.sort(worst_first[:MOST_PROBES])

    n_points = np.bincount(probe_of_point)
    outliers_at_point = np.isfinite(list(residuals.outlying.values())).sum(axis=0)
    n_outliers = np.bincount(probe_of_point, outliers_at_point)
    rows = [
        {
            "name": names[probe],
            "points": n_points[probe],
            "outliers": int(n_outliers[probe]),
            "residuals": list(zip(means[probe], rms[probe], strict=True)),
        }
        for probe in shown
    ]
    return shown, {"rows": rows, "total": names.size}


def _probe_means_and_rms(residuals: Residuals) -> tuple[Array, Array]:
    """The mean and the RMS of the fitted readings' residuals, each (probes, components) in G."""
    names, probe_of_point = residuals.probes
    means = []
    mean_squares = []
    for values in residuals.fitted.values():
        means.append(cell_means(probe_of_point, values, names.size))
        mean_squares.append(cell_means(probe_of_point, values**2, names.size))
    return np.transpose(means) / GAUSS, np.sqrt(mean_squares).T / GAUSS


def calibration_table(probes: xr.Dataset | None) -> dict[str, Any] | None:
    """The fitted errors of each axis that a probe read, if the probes were calibrated."""
    if probes is None:
        return None
    rows = []
    for probe, name in enumerate(probes.probe.values):
        was_read = np.isfinite(probes.offset.values[probe])
        axes = [_sensor_errors(probes, probe, int(axis)) for axis in np.flatnonzero(was_read)]
        rows.append({"name": name, "axes": axes})
    return {
        "rows": rows,
        "axes": list(probes.axis.values),
        "shifted": "shift" in probes,
        "pinned": probes.attrs["pinned"],
    }


def _sensor_errors(probes: xr.Dataset, probe: int, axis: int) -> dict[str, Any]:
    """The gain (%), tilts (mrad), offset (G) and any shifts (mm) of one axis of one probe."""
    sensor = probes.isel(probe=probe, axis=axis)
    response = _with_sigma(sensor, "response")  # a row for each component of the field
    return {
        "name": probes.axis.values[axis],
        "gain": PERCENT_PER_UNIT * response[axis],
        "tilts": MILLI_PER_UNIT * response,
        "offset": _with_sigma(sensor, "offset") / GAUSS,
        "shifts": _with_sigma(sensor, "shift") / MILLIMETRE if "shift" in sensor else [],
    }


def _with_sigma(sensor: xr.Dataset, name: str) -> Array:
    """Along the last axis: a variable, its sigma and, if known, whether it is determined."""
    columns = [key for key in (name, f"{name}_sigma", f"{name}_determined") if key in sensor]
    return sensor[columns].to_dataarray().values.T


def outlier_table(residuals: Residuals) -> dict[str, Any]:
    """The largest outliers (G), and the lines of the file that hold any."""
    dataset = residuals.dataset
    outlying = np.stack(list(residuals.outlying.values()), axis=-1)
    points, components = np.nonzero(np.isfinite(outlying))
    largest_first = np.argsort(-np.abs(outlying[points, components]), kind="stable")
    labels = [key for key in ("line", "probe") if key in dataset]
    units = {key: unit for key, unit in UNITS.items() if key in residuals.positions}
    rows = [
        _outlier_row(residuals, points[i], residuals.names[components[i]], labels, units)
        for i in largest_first[:MOST_OUTLIERS]
    ]
    lines = np.unique(dataset["line"].values[points]) if "line" in dataset else np.empty(0)
    return {
        "rows": rows,
        "total": points.size,
        "labels": labels,
        "units": units,
        "lines": lines[:MOST_OUTLIER_LINES].tolist(),
        "more_lines": max(lines.size - MOST_OUTLIER_LINES, 0),
    }


def _outlier_row(
    residuals: Residuals, point: int, component: str, labels: list[str], units: dict[str, str]
) -> dict[str, Any]:
    position = []
    for coordinate, unit in units.items():
        value = residuals.positions[coordinate][point]
        position.append(f"{value:z.{_DECIMALS[unit]}f}")
    return {
        "labels": [residuals.dataset[key].values[point] for key in labels],
        "position": position,
        "name": component,
        "reading": residuals.dataset[component].values[point] / GAUSS,
        "residual": residuals.outlying[component][point] / GAUSS,
    }
