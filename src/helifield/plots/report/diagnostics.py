"""The report's figures of the readings and their residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.coordinates import Array, Indices
from helifield.plots.histograms import signed_histogram
from helifield.plots.maps import colour_map
from helifield.plots.report.binning import Binning, cell_means, random_subset
from helifield.plots.report.lattice import lattice_lines
from helifield.plots.report.residuals import UNITS, Residuals
from helifield.plots.style import (
    BAR_WIDTH,
    BLUE,
    GREEN,
    GREY,
    MEDIAN_LOOK,
    ORANGE,
    PURPLE,
    REPORT_WIDTH,
    VERMILION,
    add_legend,
    downward_rows,
    label_text,
    new_figure,
    styled,
)
from helifield.plots.style import SYMBOLS as COMPONENT_SYMBOLS
from helifield.plots.ticks import few_ticks, largest, padded_range, unit_for

SYMBOLS = COMPONENT_SYMBOLS | {"Bx": "$B_x$", "By": "$B_y$", "B": "$|B|$"}
_LABELS = {name: f"${name}$ ({unit})".replace("theta", r"\theta") for name, unit in UNITS.items()}

# Heights in inches: of a figure's margins, and of its row for each component or probe.
DATA_MARGIN_HEIGHT = 0.5
DATA_ROW_HEIGHT = 2.3
MAP_MARGIN_HEIGHT = 0.1
MAP_ROW_HEIGHT = 2.2
PROBE_MARGIN_HEIGHT = 1.2
PROBE_ROW_HEIGHT = 0.22
ONE_ROW_HEIGHT = 3.0

# More points than these would hide each other, so a random subset is drawn.
MOST_CURVE_POINTS = 5000
MOST_READINGS_ON_CURVE = 100
MOST_SCATTERED_READINGS = 400
MOST_RESIDUAL_MARKERS = 4000
MOST_OUTLIER_MARKERS = 300

OUTLIER_REACH = 3  # times the largest other residual: one wild reading must not flatten the rest
HEADROOM = 1.03  # keeps the highest marker clear of the frame
PROBE_QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

LINE_COLOURS = (GREEN, PURPLE, ORANGE)
READING_LOOK: dict[str, Any] = {"marker": "o", "ls": "", "ms": 3.2, "mec": "black", "mew": 0.6}
ZERO_LOOK: dict[str, Any] = {"color": GREY, "lw": 0.6}

Keys = dict[str, Artist]  # a legend's entries, by their labels


@styled
def data_and_model(residuals: Residuals) -> Figure:
    """Readings and model along a few lines of the survey, beside the residuals of all of it."""
    n_rows = len(residuals.names)
    figure = new_figure(DATA_MARGIN_HEIGHT + DATA_ROW_HEIGHT * n_rows, width=REPORT_WIDTH)
    along = residuals.positions[residuals.along]
    lines = lattice_lines(residuals.positions, residuals.cells)
    keys: Keys = {"Data": Line2D([], [], color="white" if lines else "black", **READING_LOOK)}
    panels = figure.subplots(n_rows, 2, squeeze=False)
    for (left, right), name in zip(panels, residuals.names, strict=True):
        data = residuals.dataset[name].values
        model = residuals.dataset[f"model_{name}"].values
        size, unit = unit_for(data)
        if lines:
            keys |= _draw_on_lines(left, along, data / size, model / size, lines)
        else:
            keys |= _draw_scattered(left, along, data / size, model / size)
        left.set(ylabel=f"{SYMBOLS[name]} ({unit})", ylim=padded_range(left.get_ylim()))
        keys |= _draw_residuals(right, along, residuals, name)
    for axes in panels.flat:
        axes.set(xlabel=_LABELS[residuals.along], xlim=padded_range(along))
    add_legend(figure, list(keys.values()), list(keys))
    return figure


def _draw_on_lines(
    axes: Axes, along: Array, data: Array, model: Array, lines: dict[str, Indices]
) -> Keys:
    """The model as a curve along each line, with some of the readings on it."""
    was_read = np.isfinite(data) & np.isfinite(model)
    keys: Keys = {}
    for (label, line), colour in zip(lines.items(), LINE_COLOURS, strict=False):
        on_curve = random_subset(line[was_read[line]], MOST_CURVE_POINTS)
        (keys[label],) = axes.plot(along[on_curve], model[on_curve], color=colour, lw=1.6)
        marked = random_subset(on_curve, MOST_READINGS_ON_CURVE)
        axes.plot(along[marked], data[marked], color=colour, zorder=3, **READING_LOOK)
    return keys


def _draw_scattered(axes: Axes, along: Array, data: Array, model: Array) -> Keys:
    """Some of the readings as dots, with the model as a ring at each."""
    was_read = np.isfinite(data) & np.isfinite(model)
    shown = random_subset(np.flatnonzero(was_read), MOST_SCATTERED_READINGS)
    (rings,) = axes.plot(along[shown], model[shown], "o", color=GREEN, mfc="none", mew=0.7)
    axes.plot(along[shown], data[shown], "k.", ms=3, mew=0)
    return {"Model": rings}


def _draw_residuals(axes: Axes, along: Array, residuals: Residuals, name: str) -> Keys:
    """The residuals and the outliers of the component `name`."""
    fitted = residuals.fitted[name]
    reach = OUTLIER_REACH * largest(fitted) or np.inf
    outlying = residuals.outlying[name].clip(-reach, reach)
    size, unit = unit_for([fitted, outlying])
    keys: Keys = {}
    for label, values, colour, marker, most in (
        ("Residual", fitted, BLUE, ".", MOST_RESIDUAL_MARKERS),
        ("Outlier", outlying, VERMILION, "x", MOST_OUTLIER_MARKERS),
    ):
        shown = _subset_with_extremes(values, most)
        if shown.size:
            axes.plot(along[shown], values[shown] / size, marker, color=colour, ms=3, mew=0.6)
            keys[label] = Line2D([], [], ls="", color=colour, marker=marker)
    axes.axhline(0, **ZERO_LOOK)
    axes.set_ylabel(_residual_label(name, unit))
    return keys


def _subset_with_extremes(values: Array, most: int) -> Indices:
    """A sample of the finite values' indices that holds the lowest and the highest."""
    finite = np.flatnonzero(np.isfinite(values))
    if not finite.size:
        return finite
    return np.r_[random_subset(finite, most), np.nanargmin(values), np.nanargmax(values)]


@styled
def residual_maps(residuals: Residuals) -> Figure | None:
    """The mean residual in cells along the survey and across it. None for points on one line."""
    along, *others = residuals.cells
    if not others:
        return None
    columns = residuals.cells[along]
    n_rows = len(residuals.names)
    figure = new_figure(MAP_MARGIN_HEIGHT + MAP_ROW_HEIGHT * n_rows, width=REPORT_WIDTH)
    panels = figure.subplots(n_rows, len(others), squeeze=False)
    for row_of_panels, name in zip(panels, residuals.names, strict=True):
        for axes, across in zip(row_of_panels, others, strict=True):
            rows = residuals.cells[across]
            means = _map_of_means(rows, columns, residuals.fitted[name])
            size, unit = unit_for(means)
            edges = rows.edges.clip(min=0) if across == "r" else rows.edges
            label = _residual_label(name, unit)
            colour_map(axes, columns.edges, edges, means / size, label, signed=True)
            axes.set(xlabel=_LABELS[along], ylabel=_LABELS[across])
    return figure


def _map_of_means(rows: Binning, columns: Binning, values: Array) -> Array:
    """The mean (rows, columns) of the `values` (points,) in each cell."""
    cell = rows.index * columns.count + columns.index
    means = cell_means(cell, values, rows.count * columns.count)
    return means.reshape(rows.count, columns.count)


@styled
def fit_histograms(residuals: Residuals) -> Figure:
    """The residuals of the fitted readings, and those on the withheld planes."""
    kinds = {"Fitted readings": residuals.fitted}
    looks: list[dict[str, Any]] = [{"fill": True, "color": BLUE}]
    if residuals.has_withheld:
        kinds["Withheld readings"] = residuals.withheld
        looks.append({"color": ORANGE, "lw": 1.4})
    figure, panels = _panel_for_each(residuals.names)
    for name, axes in panels.items():
        samples = [kind[name][np.isfinite(kind[name])] for kind in kinds.values()]
        size, unit = unit_for(np.concatenate(samples))
        signed_histogram(axes, [sample / size for sample in samples], looks)
        axes.set(xlabel=_residual_label(name, unit), ylabel="Readings")
    add_legend(figure, list(axes.patches), list(kinds))
    return figure


@styled
def withheld_errors(residuals: Residuals) -> Figure:
    """The RMS residual plane by plane, of the whole fit and on the withheld planes."""
    figure, panels = _panel_for_each(residuals.names)
    planes = residuals.cells[residuals.along]
    centres = cell_means(planes.index, residuals.positions[residuals.along], planes.count)
    for name, axes in panels.items():
        fitted = _rms_in_cells(planes, residuals.fitted[name])
        withheld = _rms_in_cells(planes, residuals.withheld[name])
        size, unit = unit_for([fitted, withheld])
        keys = axes.plot(centres, fitted / size, ".-", color=BLUE, ms=3, lw=0.8)
        keys += axes.plot(centres, withheld / size, "o", color=ORANGE, mec="black", mew=0.5)
        axes.set(xlabel=_LABELS[residuals.along], ylabel=f"{SYMBOLS[name]} RMS residual ({unit})")
        _, top = axes.get_ylim()
        axes.set_ylim(0, HEADROOM * top)
    add_legend(figure, keys, ["Fit to all readings", "Fit that never saw these"])
    return figure


def _rms_in_cells(cells: Binning, values: Array) -> Array:
    return np.sqrt(cell_means(cells.index, values**2, cells.count))


@styled
def probe_residuals(residuals: Residuals, shown: Indices) -> Figure:
    """The median and the spread of the residuals of the probes with the indices `shown`."""
    probe_names, probe_of_point = residuals.probes
    figure = new_figure(PROBE_MARGIN_HEIGHT + PROBE_ROW_HEIGHT * shown.size, width=REPORT_WIDTH)
    panels = figure.subplots(1, len(residuals.names), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, residuals.names, strict=True):
        quantiles = _probe_quantiles(residuals.fitted[name], probe_of_point, shown)
        size, unit = unit_for(quantiles)
        keys = _draw_quantiles(axes, quantiles / size)
        axes.set_xlabel(_residual_label(name, unit))
    labels = [label_text(name, width=24, lines=1) for name in probe_names[shown]]
    panels[0].set_yticks(np.arange(shown.size), labels)
    panels[0].set(ylabel="Probe", ylim=downward_rows(shown.size))
    add_legend(figure, list(keys.values()), list(keys))
    return figure


def _probe_quantiles(values: Array, probe_of_point: Indices, shown: Indices) -> Array:
    """The PROBE_QUANTILES (shown, 5) of the `values` (points,) of each probe that is shown."""
    wanted = np.isin(probe_of_point, shown)
    by_probe = pd.Series(values[wanted]).groupby(probe_of_point[wanted])
    return by_probe.quantile(PROBE_QUANTILES).unstack().loc[shown].to_numpy()


def _draw_quantiles(axes: Axes, quantiles: Array) -> Keys:
    rows = np.arange(len(quantiles))
    low, lower_quartile, median, upper_quartile, high = quantiles.T
    axes.axvline(0, zorder=1, **ZERO_LOOK)
    (dots,) = axes.plot(median, rows, zorder=3, **MEDIAN_LOOK)
    bars = axes.hlines(rows, lower_quartile, upper_quartile, color=BLUE, lw=BAR_WIDTH)
    whiskers = axes.hlines(rows, low, high, color=BLUE, lw=1.1)
    axes.xaxis.set_major_locator(few_ticks())
    return {"Median": dots, "Middle 50%": bars, "Middle 90%": whiskers}


def _panel_for_each(names: list[str]) -> tuple[Figure, dict[str, Axes]]:
    figure = new_figure(ONE_ROW_HEIGHT, width=REPORT_WIDTH)
    panels = figure.subplots(1, len(names), squeeze=False)[0]
    return figure, dict(zip(names, panels, strict=True))


def _residual_label(name: str, unit: str) -> str:
    return f"{SYMBOLS[name]} residual ({unit})"
