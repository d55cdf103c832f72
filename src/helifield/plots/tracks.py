"""The figure by which a detector's map is judged: the error that it gives a track's sagitta."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from helifield.plots.style import (
    GREY,
    PAGE_WIDTH,
    add_legend,
    new_figure,
    series_style,
    source_label,
    styled,
)
from helifield.plots.ticks import decades, log_axis
from helifield.posterior.posterior import Posterior
from helifield.quantities.sagitta import sagitta_error

ATLAS_GOAL = 5e-4  # for the map of its solenoid
NEGLIGIBLE = 0.03  # A source that stays below this fraction of the total adds under 0.1% to it.
HEIGHT = 3.9  # inches
DEPTH_BELOW_TOTAL = 10  # The axis reaches this factor below the total, to show its sources.
MARKER_SPACING = 4  # points of a curve. The curves take turns, so that their markers keep apart.
ANGLE_TICKS = np.arange(0, 181, 30)  # degrees


def plot_sagitta(model: Posterior, title: str = "") -> Figure:
    """The relative error of the sagitta against the track's angle, in all and by its sources."""
    return sagitta_curves(sagitta_error(model, angles=None, center=None, axis=None), title)


@styled
def sagitta_curves(
    table: xr.Dataset, title: str = "", width: float = PAGE_WIDTH, with_goal: bool = True
) -> Figure:
    """The same, from a `table` of `Model.sagitta_error`, with or without ATLAS's goal."""
    figure = new_figure(HEIGHT, title, width)
    axes = figure.subplots()
    degrees = np.degrees(table.angle)
    total = table.total.values

    keys = {}
    (keys["Total"],) = axes.plot(degrees, total, color="black", lw=2)
    for i, source in enumerate(_main_sources(table)):
        markers = (i % MARKER_SPACING, MARKER_SPACING)
        error = table.error.sel(source=source)
        (curve,) = axes.plot(degrees, error, markevery=markers, **series_style(i))
        keys[source_label(source)] = curve
    shown = [*total, *total / DEPTH_BELOW_TOTAL]
    if with_goal:
        keys["ATLAS's goal"] = axes.axhline(ATLAS_GOAL, color=GREY, ls="--")
        shown.append(ATLAS_GOAL)

    log_axis(axes, "y", decades(shown))
    axes.set(xlim=ANGLE_TICKS[[0, -1]], xticks=ANGLE_TICKS)
    axes.set_xlabel("Angle of the track to the axis (degrees)")
    axes.set_ylabel("Relative error of the sagitta")
    axes.grid()
    add_legend(figure, list(keys.values()), list(keys))
    return figure


def _main_sources(table: xr.Dataset) -> list[str]:
    """The sources that matter at some angle, the largest first."""
    fractions = (table.error / table.total).max("angle").to_series()
    fractions = fractions.sort_values(ascending=False)
    return list(fractions.index[fractions > NEGLIGIBLE])
