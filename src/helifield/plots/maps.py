"""A coloured map with its colour bar."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from helifield.coordinates import Array
from helifield.plots.style import DIVERGING, LIGHT_GREY, SEQUENTIAL
from helifield.plots.ticks import few_ticks, largest, padded_range


def colour_map(
    axes: Axes, across: Array, up: Array, values: Array, label: str, signed: bool
) -> QuadMesh:
    """Colour the cells (up, across) between the given edges. Cells that hold NaN are grey.

    A `signed` map is white at zero, red above and blue below.
    """
    if signed or not np.isfinite(values).any():
        high = largest(values) or 1.0
        low = -high
    else:
        low, high = padded_range(values)
    colours = colormaps[DIVERGING if signed else SEQUENTIAL].with_extremes(bad=LIGHT_GREY)
    # As an image, the cells make a small PDF and show no seams.
    mesh = axes.pcolormesh(across, up, values, cmap=colours, vmin=low, vmax=high, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=label, ticks=few_ticks(6), pad=0.03)
    axes.xaxis.set_major_locator(few_ticks())
    axes.yaxis.set_major_locator(few_ticks(6))
    return mesh
