"""Histograms of what a model misses on its validation grid."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from helifield.coordinates import GAUSS, PPM, Array
from helifield.errors import InputError
from helifield.plots.histograms import count_axis, signed_histogram
from helifield.plots.style import (
    BLUE,
    PAGE_WIDTH,
    SYMBOLS,
    add_legend,
    new_figure,
    plain,
    styled,
)
from helifield.plots.ticks import decades, largest, log_axis, short_number, unit_for

# A validation's variables, each with its symbol, its unit and that unit's size.
_QUANTITIES = {name: (rf"\Delta {symbol[1:-1]}", "G", GAUSS) for name, symbol in SYMBOLS.items()}
_QUANTITIES["relative"] = (r"\Delta|B|\,/\,|B|", "ppm", PPM)


@styled
def residual_histograms(validations: Mapping[str, xr.Dataset], title: str = "") -> Figure:
    """Truth minus model in each component and in |B|, side by side and each on its own range."""
    if not validations:
        raise InputError("There is no validation to draw. Give at least one.")
    count = len(validations)
    if count == 1:
        figure = new_figure(5.0, title)
        columns = figure.subplots(2, 2).reshape(1, 4)
    else:
        figure = new_figure(8.0, title, max(PAGE_WIDTH, 3.2 * count))
        columns = figure.subplots(4, count).T
    for column, (label, validation) in zip(columns, validations.items(), strict=True):
        for axes, (name, (symbol, unit, size)) in zip(column, _QUANTITIES.items(), strict=True):
            values = finite_values(validation, name)
            multiple, multiple_name = unit_for(values, unit)
            signed_histogram(axes, [values / multiple], [{"fill": True, "color": BLUE}])
            axes.set(xlabel=f"${symbol}$, data \N{MINUS SIGN} fit ({multiple_name})")
            axes.set(ylabel="Validation points")
            rms = np.sqrt(np.sum(values**2) / max(values.size, 1))
            spread, worst = short_number(rms / size), short_number(largest(values) / size)
            remark = f"RMS {spread} {unit},  largest {worst} {unit}"
            axes.text(0.5, 0.96, remark, transform=axes.transAxes, ha="center", va="top", size=9)
        if count > 1 or not title:
            column[0].set_title(plain(label, 36), size=11)
    return figure


@styled
def variant_histograms(
    nominal: xr.Dataset, variants: Mapping[str, xr.Dataset], title: str = ""
) -> Figure:
    """The residuals of a fit's variants, from dark to light in the order given; nominal in black.

    Variants differ by orders of magnitude, so the residuals' sizes go on a logarithmic axis. It
    starts low enough to show at least 95% of each fit's non-zero residuals.
    """
    figure = new_figure(5.2 + 0.35 * (len(variants) // 4), title)
    shades = colormaps["viridis"](np.linspace(0.25, 0.88, len(variants)))
    panels = figure.subplots(2, 2).ravel()
    for axes, (name, (symbol, unit, size)) in zip(panels, _QUANTITIES.items(), strict=True):
        sizes = [np.abs(finite_values(fit, name)) / size for fit in (nominal, *variants.values())]
        spans = [np.quantile(each[each > 0], [0.05, 1]) for each in sizes if each.any()]
        limits = decades(np.ravel(spans))
        # Finer bins would resolve the grid's separate radii into a comb.
        edges = np.geomspace(*limits, 1 + max(20, round(3 * np.log10(limits[1] / limits[0]))))
        counts = [np.histogram(each, edges)[0] for each in sizes]
        log_axis(axes, "x", (limits[0], 1.3 * limits[1]), most=8)
        count_axis(axes, largest(counts), headroom=1.08)
        steps = [axes.stairs(counts[0], edges, color="black", lw=1.1, zorder=4)]
        for i, (heights, shade) in enumerate(zip(counts[1:], shades, strict=True)):
            axes.stairs(heights, edges, fill=True, color=shade, alpha=0.11, lw=0)
            steps.append(axes.stairs(heights, edges, color=shade, lw=1.5, zorder=3 - i / 1000))
        axes.set(xlabel=f"Size of ${symbol}$ ({unit})", ylabel="Validation points")
        if not spans:
            axes.text(0.5, 0.5, "All zero", transform=axes.transAxes, ha="center")
    add_legend(figure, steps, ["Nominal", *(plain(label, 20) for label in variants)])
    return figure


def finite_values(validation: xr.Dataset, name: str) -> Array:
    """One variable's finite values (n,), in double precision so that their squares are safe."""
    values = validation[name].values.ravel()
    return values[np.isfinite(values)].astype(float)
