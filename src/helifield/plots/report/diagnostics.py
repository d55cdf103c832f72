"""The figures of a fit's report. They assume nothing about where the survey's points lie."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices, to_cartesian
from helifield.fitting.inputs.readings import probe_numbers
from helifield.plots.histograms import signed_histogram
from helifield.plots.maps import colour_map
from helifield.plots.report.binning import Cells, cell_means, cells_along, thinned
from helifield.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    VERMILION,
    add_legend,
    new_figure,
    plain,
    styled,
)
from helifield.plots.style import SYMBOLS as COMPONENT_SYMBOLS
from helifield.plots.ticks import MILLIMETRE, few_ticks, largest, padded_range, unit_for
from helifield.surveys.residuals import as_read, reading_names
from helifield.surveys.spacing import levels

SYMBOLS = COMPONENT_SYMBOLS | {"Bx": "$B_x$", "By": "$B_y$", "B": "$|B|$"}
_WIDTH = 9.0  # inches
UNITS = {"r": "mm", "theta": "degrees", "x": "m", "y": "m", "z": "m"}
_LABELS = {name: f"${name}$ ({unit})".replace("theta", r"\theta") for name, unit in UNITS.items()}


class Residuals:
    """The result of `fit_and_check`, sorted out for figures and tables.

    `fitted`, `withheld` and `outlying` hold reading minus prediction (points,) in T for each
    component that was read, and NaN at the points that are not of their kind. Outliers are in
    `outlying` alone. Components and `positions` are Cartesian if the survey's were, and the
    positions are in `UNITS`.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset = as_read(dataset)
        self.size = dataset.sizes["point"]
        read = [name for name in reading_names(dataset) if dataset[name].notnull().any()]
        # Such as Btheta of a computed r-z map: there is nothing to show.
        self.zeros = [
            name for name in read if not largest([dataset[name], dataset[f"model_{name}"]])
        ]
        self.names = [name for name in read if name not in self.zeros] or read
        self.fitted: dict[str, Array] = {}
        self.withheld: dict[str, Array] = {}
        self.outlying: dict[str, Array] = {}
        for name in self.names:
            reading, outlier = dataset[name].values, dataset[f"outlier_{name}"].values != 0
            miss = reading - dataset[f"model_{name}"].values
            self.fitted[name] = np.where(outlier, np.nan, miss)
            self.outlying[name] = np.where(outlier, miss, np.nan)
            withheld = reading - dataset[f"withheld_{name}"].values
            self.withheld[name] = np.where(outlier, np.nan, withheld)
        self.has_withheld = any(np.isfinite(each).any() for each in self.withheld.values())
        # Cut the circle just below 0, so that jitter around 0 or 360 degrees stays together.
        degrees = (np.degrees(dataset.theta.values) + 0.25) % 360 - 0.25
        self.positions = {
            "z": dataset.z.values,
            "r": dataset.r.values / MILLIMETRE,
            "theta": degrees,
        }
        self.resolutions = {"z": 1e-6, "r": 1e-3, "theta": 1e-3}
        if "Br" not in dataset:
            x, y, z = to_cartesian(dataset.r.values, dataset.theta.values, dataset.z.values).T
            # The longest side comes first. Among sides that are about equal, z does, and then x.
            sides = {"z": 1.04 * np.ptp(z), "x": 1.02 * np.ptp(x), "y": np.ptp(y)}
            order = sorted(sides, key=lambda name: -sides[name])
            self.positions = {name: {"x": x, "y": y, "z": z}[name] for name in order}
            jitter = max(1e-4 * sides[order[0]], 0.01 * sides[order[1]], 1e-6)
            self.resolutions = dict.fromkeys(order, jitter)

    @cached_property
    def cells(self) -> dict[str, Cells]:
        """Cells along those coordinates that vary, or along the first if none does."""
        across = int(np.clip(np.sqrt(self.size / 24), 3, 40))
        (first, along), *others = self.positions.items()
        cells = {first: cells_along(along, 3 * across, self.resolutions[first])}
        most = 2 * self.size // cells[first].count  # More would leave a map mostly empty.
        cells |= {
            name: cells_along(at, across, self.resolutions[name], most) for name, at in others
        }
        varying = {name: each for name, each in cells.items() if each.count > 1}
        return varying or {first: cells[first]}

    @property
    def along(self) -> str:
        """The coordinate to plot against: the first that varies."""
        return next(iter(self.cells))

    @cached_property
    def probes(self) -> tuple[NDArray[np.str_], Indices]:
        """The probes' names, in the order of the calibration, and each point's probe."""
        return probe_numbers(self.dataset)


@styled
def data_and_model(residuals: Residuals) -> Figure:
    """Readings and model along a few lines of the survey, beside the residuals of all of it."""
    figure = new_figure(0.5 + 2.3 * len(residuals.names), width=_WIDTH)
    along, tracks = residuals.positions[residuals.along], _tracks(residuals)
    dots: dict[str, Any] = {"marker": "o", "ls": "", "ms": 3.2, "mec": "black", "mew": 0.6}
    keys = {"Data": Line2D([], [], color="white" if tracks else "black", **dots)}
    panels = figure.subplots(len(residuals.names), 2, squeeze=False)
    for (left, right), name in zip(panels, residuals.names, strict=True):
        data, model = residuals.dataset[name].values, residuals.dataset[f"model_{name}"].values
        size, unit = unit_for(data)
        read = np.isfinite(data) & np.isfinite(model)
        for (label, track), colour in zip(tracks.items(), (GREEN, *COLOURS[3:]), strict=False):
            shown = thinned(track[read[track]], 5000)
            (keys[label],) = left.plot(along[shown], model[shown] / size, color=colour, lw=1.6)
            shown = thinned(shown, 100)
            left.plot(along[shown], data[shown] / size, color=colour, zorder=3, **dots)
        if not tracks:
            shown = thinned(np.flatnonzero(read), 400)
            (keys["Posterior"],) = left.plot(
                along[shown], model[shown] / size, "o", color=GREEN, mfc="none", mew=0.7
            )
            left.plot(along[shown], data[shown] / size, "k.", ms=3, mew=0)
        left.set(ylabel=f"{SYMBOLS[name]} ({unit})", ylim=padded_range(left.get_ylim()))

        # One wild reading must not flatten all the rest.
        reach = 3 * largest(residuals.fitted[name]) or np.inf
        outlying = residuals.outlying[name].clip(-reach, reach)
        size, unit = unit_for([residuals.fitted[name], outlying])
        for label, misses, colour, marker, most in (
            ("Residual", residuals.fitted[name], BLUE, ".", 4000),
            ("Outlier", outlying, VERMILION, "x", 300),
        ):
            shown = _with_extremes(misses, most)
            if shown.size:
                right.plot(along[shown], misses[shown] / size, marker, color=colour, ms=3, mew=0.6)
                keys[label] = Line2D([], [], ls="", color=colour, marker=marker)
        right.axhline(0, color=GREY, lw=0.6)
        right.set_ylabel(_residual_label(name, unit))
        for axes in (left, right):
            axes.set(xlabel=_LABELS[residuals.along], xlim=padded_range(along))
    add_legend(figure, list(keys.values()), list(keys))
    return figure


@styled
def residual_maps(residuals: Residuals) -> Figure | None:
    """The mean residual in cells along the survey and across it. None for points on one line."""
    (along, columns), *others = residuals.cells.items()
    if not others:
        return None
    figure = new_figure(0.1 + 2.2 * len(residuals.names), width=_WIDTH)
    panels = figure.subplots(len(residuals.names), len(others), squeeze=False)
    for row, name in zip(panels, residuals.names, strict=True):
        for axes, (across, rows) in zip(row, others, strict=True):
            index = rows.index * columns.count + columns.index
            means = cell_means(index, residuals.fitted[name], rows.count * columns.count)
            size, unit = unit_for(means)
            values = means.reshape(rows.count, columns.count) / size
            edges = rows.edges.clip(min=0) if across == "r" else rows.edges
            colour_map(axes, columns.edges, edges, values, _residual_label(name, unit), signed=True)
            axes.set(xlabel=_LABELS[along], ylabel=_LABELS[across])
    return figure


@styled
def fit_histograms(residuals: Residuals) -> Figure:
    """The residuals of the fitted readings, and those on the withheld planes."""
    figure, panels = _panel_for_each(residuals)
    kinds = {"Fitted readings": (residuals.fitted, {"fill": True, "color": BLUE})}
    if residuals.has_withheld:
        kinds["Withheld readings"] = (residuals.withheld, {"color": COLOURS[4], "lw": 1.4})
    for name, axes in panels.items():
        samples = [misses[name][np.isfinite(misses[name])] for misses, _ in kinds.values()]
        size, unit = unit_for(np.concatenate(samples))
        looks = [look for _, look in kinds.values()]
        signed_histogram(axes, [sample / size for sample in samples], looks)
        axes.set(xlabel=_residual_label(name, unit), ylabel="Readings")
    add_legend(figure, list(axes.patches), list(kinds))
    return figure


@styled
def withheld_errors(residuals: Residuals) -> Figure:
    """The RMS residual plane by plane, of the whole fit and on the withheld planes."""
    figure, panels = _panel_for_each(residuals)
    cells = residuals.cells[residuals.along]
    centres = cell_means(cells.index, residuals.positions[residuals.along], cells.count)
    for name, axes in panels.items():
        fitted, withheld = (
            np.sqrt(cell_means(cells.index, misses[name] ** 2, cells.count))
            for misses in (residuals.fitted, residuals.withheld)
        )
        size, unit = unit_for([fitted, withheld])
        lines = axes.plot(centres, fitted / size, ".-", color=BLUE, ms=3, lw=0.8)
        lines += axes.plot(centres, withheld / size, "o", color=COLOURS[4], mec="black", mew=0.5)
        axes.set(xlabel=_LABELS[residuals.along], ylabel=f"{SYMBOLS[name]} RMS residual ({unit})")
        axes.set_ylim(0, 1.03 * axes.get_ylim()[1])
    add_legend(figure, lines, ["Fit to all readings", "Fit that never saw these"])
    return figure


@styled
def probe_residuals(residuals: Residuals, shown: Indices) -> Figure:
    """The median and the spread of the residuals of the probes with the indices `shown`."""
    names, index = residuals.probes
    figure = new_figure(1.2 + 0.22 * shown.size, width=_WIDTH)
    panels = figure.subplots(1, len(residuals.names), sharey=True, squeeze=False)[0]
    wanted, rows = np.isin(index, shown), np.arange(shown.size)
    for axes, name in zip(panels, residuals.names, strict=True):
        groups = pd.Series(residuals.fitted[name][wanted]).groupby(index[wanted])
        spread = groups.quantile(np.array([0.05, 0.25, 0.5, 0.75, 0.95])).unstack().loc[shown]
        size, unit = unit_for(spread)
        low, lower, median, upper, high = spread.to_numpy().T / size
        axes.axvline(0, color=GREY, lw=0.6, zorder=1)
        keys = [
            *axes.plot(median, rows, "o", mfc="white", mec="black", mew=0.8, zorder=3),
            axes.hlines(rows, lower, upper, color=BLUE, lw=7),
            axes.hlines(rows, low, high, color=BLUE, lw=1.1),
        ]
        axes.set_xlabel(_residual_label(name, unit))
        axes.xaxis.set_major_locator(few_ticks())
    panels[0].set_yticks(rows, [plain(name, 24, lines=1) for name in names[shown]])
    panels[0].set(ylabel="Probe", ylim=(shown.size - 0.5, -0.5))
    add_legend(figure, keys, ["Median", "Middle 50%", "Middle 90%"])
    return figure


def _tracks(residuals: Residuals) -> dict[str, Indices]:
    """Up to three lines of a lattice along z, at spread radii, by name. None if there are none."""
    if "x" in residuals.positions:
        return _cartesian_tracks(residuals)
    if residuals.along != "z":
        return {}
    z, r, degrees = residuals.positions.values()
    radii = residuals.cells["r"].index if "r" in residuals.cells else np.zeros(z.size, dtype=int)
    occupied = np.unique(radii)
    tracks = {}
    for radius in np.unique(occupied[[0, occupied.size // 2, -1]]):
        ring = np.flatnonzero(radii == radius)
        first = ring[np.argmax(np.cos(np.radians(degrees[ring])))]
        # Within a thousandth of the survey's radius, and half a degree, of that point's line.
        near = np.abs(r[ring] - r[first]) <= 1e-3 * r.max()
        line = ring[near & (np.abs(degrees[ring] - degrees[first]) < 0.5)]
        if np.unique(z[line]).size < 3 or np.ptp(z[line]) < 0.5 * np.ptp(z) or near.mean() < 0.2:
            continue
        label = f"Model at $r$ = {np.median(r[line]):.4g} mm"
        if "theta" in residuals.cells and r[first] > 0:
            label += rf", $\theta$ = {round(degrees[first])}°"
        tracks[label] = line[np.argsort(z[line], kind="stable")]
    return tracks


def _cartesian_tracks(residuals: Residuals) -> dict[str, Indices]:
    """Likewise along the survey's longest side: the first, the middle and the last line."""
    along, *others = residuals.positions.values()
    lines = np.zeros(len(along), dtype=np.intp)
    for name in list(residuals.cells)[1:]:
        lines = lines * len(along) + levels(residuals.positions[name])[1]
    counts = pd.Series(levels(along)[1]).groupby(lines).nunique()
    numbers, tracks = counts.index[counts >= max(3, counts.max() / 2)], {}
    for number in np.unique(numbers[[0, numbers.size // 2, -1]]) if numbers.size else ():
        line = np.flatnonzero(lines == number)
        places = zip(list(residuals.positions)[1:], others, strict=True)
        where = (f"${name}$ = {np.median(at[line]) / MILLIMETRE:z.1f}" for name, at in places)
        tracks[f"Model at {', '.join(where)} mm"] = line[np.argsort(along[line], kind="stable")]
    return tracks


def _with_extremes(misses: Array, most: int) -> Indices:
    """A sample of the finite values' indices that holds the lowest and the highest."""
    finite = np.flatnonzero(np.isfinite(misses))
    if not finite.size:
        return finite
    return np.r_[thinned(finite, most), np.nanargmin(misses), np.nanargmax(misses)]


def _panel_for_each(residuals: Residuals) -> tuple[Figure, dict[str, Axes]]:
    figure = new_figure(3.0, width=_WIDTH)
    panels = figure.subplots(1, len(residuals.names), squeeze=False)[0]
    return figure, dict(zip(residuals.names, panels, strict=True))


def _residual_label(name: str, unit: str) -> str:
    return f"{SYMBOLS[name]} residual ({unit})"
