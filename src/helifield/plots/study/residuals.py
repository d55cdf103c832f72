"""Histograms of what a model misses on its validation grid."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.plots.histograms import count_axis, signed_histogram
from helifield.plots.style import (
    BLUE,
    LEGEND_ROW_HEIGHT,
    PAGE_WIDTH,
    SEQUENTIAL,
    add_legend,
    label_text,
    new_figure,
    styled,
    text_size,
)
from helifield.plots.ticks import UNIT_SIZES, decades, largest, log_axis, two_figures, unit_for

# Sizes in inches.
SQUARE_HEIGHT = 5.0  # of one validation's four panels, in two rows
COLUMN_HEIGHT = 8.0  # of several validations, in a column each
COLUMN_WIDTH = 3.2
VARIANTS_HEIGHT = 5.2

SHADE_RANGE = (0.25, 0.88)  # of the colour map, whose ends are too near the nominal black and white
SHOWN_QUANTILES = [0.05, 1]  # of each fit's non-zero residuals
# Finer bins would resolve the grid's separate radii into a comb.
BINS_PER_DECADE = 3
FEWEST_BINS = 20
RIGHT_MARGIN = 1.3  # keeps the last bin clear of the frame
HEADROOM = 1.08  # likewise for the tallest
ZORDER_STEP = 1e-3  # puts each variant's outline beneath those before it


class _Quantity(NamedTuple):
    name: str  # of a validation's variable
    symbol: str
    unit: str


_QUANTITIES = (
    _Quantity("Bz", r"\Delta B_z", "G"),
    _Quantity("Br", r"\Delta B_r", "G"),
    _Quantity("Btheta", r"\Delta B_\theta", "G"),
    _Quantity("relative", r"\Delta|B|\,/\,|B|", "ppm"),
)


@styled
def residual_histograms(validations: Mapping[str, xr.Dataset], title: str = "") -> Figure:
    """Truth minus model in each component and in |B|, side by side and each on its own range."""
    if not validations:
        raise InputError("There is no validation to draw. Give at least one.")
    count = len(validations)
    if count == 1:
        (label,) = validations
        figure = new_figure(SQUARE_HEIGHT, f"{title} ({label})" if title else label)
        columns = figure.subplots(2, 2).reshape(1, 4)
    else:
        figure = new_figure(COLUMN_HEIGHT, title, max(PAGE_WIDTH, COLUMN_WIDTH * count))
        columns = figure.subplots(4, count).T
    for column, (label, validation) in zip(columns, validations.items(), strict=True):
        for axes, quantity in zip(column, _QUANTITIES, strict=True):
            _draw_residuals(axes, finite_values(validation, quantity.name), quantity)
        if count > 1:
            column[0].set_title(label_text(label, width=36), size=text_size(11))
    return figure


def _draw_residuals(axes: Axes, residuals: Array, quantity: _Quantity) -> None:
    """A histogram of `residuals` (n,) in SI, with their RMS and the largest written above it."""
    unit = quantity.unit
    axis_size, axis_unit = unit_for(residuals, unit)
    signed_histogram(axes, [residuals / axis_size], [{"fill": True, "color": BLUE}])
    axes.set_xlabel(f"${quantity.symbol}$, data \N{MINUS SIGN} fit ({axis_unit})")
    axes.set_ylabel("Validation points")

    rms = np.sqrt(np.sum(residuals**2) / max(residuals.size, 1)) / UNIT_SIZES[unit]
    worst = largest(residuals) / UNIT_SIZES[unit]
    remark = f"RMS {two_figures(rms)} {unit},  largest {two_figures(worst)} {unit}"
    axes.text(0.5, 0.96, remark, transform=axes.transAxes, ha="center", va="top", size=text_size(9))


@styled
def variant_histograms(
    nominal: xr.Dataset, variants: Mapping[str, xr.Dataset], title: str = ""
) -> Figure:
    """The residuals of a fit's variants, from dark to light in the order given; nominal in black.

    Variants differ by orders of magnitude, so the residuals' sizes go on a logarithmic axis. It
    starts low enough to show at least 95% of each fit's non-zero residuals.
    """
    legend_height = LEGEND_ROW_HEIGHT * (len(variants) // 4)
    figure = new_figure(VARIANTS_HEIGHT + legend_height, title)
    panels = figure.subplots(2, 2).ravel()
    fits = [nominal, *variants.values()]
    for axes, quantity in zip(panels, _QUANTITIES, strict=True):
        unit_size = UNIT_SIZES[quantity.unit]
        sizes = [np.abs(finite_values(fit, quantity.name)) / unit_size for fit in fits]
        edges, counts = _logarithmic_histograms(axes, sizes)
        outlines = _draw_variants(axes, edges, counts)
        axes.set_xlabel(f"Size of ${quantity.symbol}$ ({quantity.unit})")
        axes.set_ylabel("Validation points")
    names = [label_text(label, width=20) for label in variants]
    add_legend(figure, outlines, ["Nominal", *names])
    return figure


def _logarithmic_histograms(axes: Axes, samples: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Set up the axes for samples of sizes. Return their common bins' edges, and their counts."""
    spans = [np.quantile(sizes[sizes > 0], SHOWN_QUANTILES) for sizes in samples if sizes.any()]
    low, high = decades(np.ravel(spans))
    n_bins = max(FEWEST_BINS, round(BINS_PER_DECADE * np.log10(high / low)))
    edges = np.geomspace(low, high, n_bins + 1)
    counts = [np.histogram(sizes, edges)[0] for sizes in samples]
    log_axis(axes, "x", (low, RIGHT_MARGIN * high), most=8)
    count_axis(axes, largest(counts), HEADROOM)
    if not spans:
        axes.text(0.5, 0.5, "All zero", transform=axes.transAxes, ha="center")
    return edges, counts


def _draw_variants(axes: Axes, edges: Array, counts: Sequence[Array]) -> list[StepPatch]:
    """Draw the nominal histogram, which comes first, over the others. Return their outlines."""
    nominal, *variants = counts
    shades = colormaps[SEQUENTIAL](np.linspace(*SHADE_RANGE, len(variants)))
    outlines = [axes.stairs(nominal, edges, color="black", lw=1.1, zorder=4)]
    for i, (heights, shade) in enumerate(zip(variants, shades, strict=True)):
        axes.stairs(heights, edges, fill=True, color=shade, alpha=0.11, lw=0)
        outline = axes.stairs(heights, edges, color=shade, lw=1.5, zorder=3 - i * ZORDER_STEP)
        outlines.append(outline)
    return outlines


def finite_values(validation: xr.Dataset, name: str) -> Array:
    """One variable's finite values (n,), in double precision so that their squares are safe."""
    values = validation[name].values.ravel()
    return values[np.isfinite(values)].astype(float)
