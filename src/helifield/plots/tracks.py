"""The figure by which a detector's map is judged: the error that it gives a track's sagitta."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from helifield.plots.style import (
    GREY,
    PAGE_WIDTH,
    add_legend,
    new_figure,
    plain,
    series_style,
    styled,
)
from helifield.plots.ticks import decades, log_axis
from helifield.posterior.posterior import Posterior
from helifield.quantities.sagitta import sagitta_error

ATLAS_GOAL = 5e-4  # for the map of its solenoid
FAINT = 0.03  # A source that stays below this share of the total adds under 0.1% to it.


def plot_sagitta(model: Posterior, title: str = "") -> Figure:
    """The relative error of the sagitta against the track's angle, in all and by its sources."""
    return sagitta_curves(sagitta_error(model, None, None, None), title)


@styled
def sagitta_curves(table: xr.Dataset, title: str = "", width: float = PAGE_WIDTH) -> Figure:
    """The same, from a `table` of `Model.sagitta_error`."""
    figure = new_figure(3.9, title, width)
    axes, degrees = figure.subplots(), np.degrees(table.angle)
    shares = (table.error / table.total).max("angle").to_series().sort_values(ascending=False)
    keys = {"Total": axes.plot(degrees, table.total, color="black", lw=2)[0]}
    for i, name in enumerate(shares.index[shares > FAINT]):
        (keys[plain(name).capitalize()],) = axes.plot(
            degrees, table.error.sel(source=name), markevery=(i % 4, 4), **series_style(i)
        )
    keys["ATLAS's goal"] = axes.axhline(ATLAS_GOAL, color=GREY, ls="--")
    log_axis(axes, "y", decades([*table.total.values, *table.total.values / 10, ATLAS_GOAL]))
    axes.set(xlim=(0, 180), xticks=np.arange(0, 181, 30))
    axes.set(
        xlabel="Angle of the track to the axis (degrees)", ylabel="Relative error of the sagitta"
    )
    axes.grid()
    add_legend(figure, list(keys.values()), list(keys))
    return figure
