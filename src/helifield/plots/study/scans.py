"""The quality of a fit against its numbers of terms."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from helifield.coordinates import GAUSS, Array
from helifield.errors import InputError
from helifield.plots.maps import colour_map
from helifield.plots.style import (
    ORANGE,
    PAGE_WIDTH,
    add_legend,
    label_text,
    new_figure,
    styled,
    text_size,
)
from helifield.plots.ticks import padded_range

_COUNTS = ("wavenumbers", "orders")

# By the number of maps in a row: the figure's width and a row's height (inches), and the most
# columns of cells that have room for their values.
FIGURE_WIDTH = {1: 5.2, 2: PAGE_WIDTH}
ROW_HEIGHT = {1: 4.0, 2: 5.6}
MOST_WRITTEN_COLUMNS = {1: 15, 2: 7}
TITLE_HEIGHT = 0.3  # inches
MOST_ROWS = 24  # that have room for a tick each, or for their values
MOST_COLUMN_TICKS = 12

CHOSEN_LOOK: dict[str, Any] = {"ec": ORANGE, "ls": "-", "lw": 1.9}
STOP_LOOK: dict[str, Any] = {"ec": "black", "ls": (0, (2, 2)), "lw": 1.2}


@styled
def scan_maps(
    scans: Mapping[str, xr.Dataset], title: str = "", chosen_label: str = "Chosen"
) -> Figure:
    """A map of ln(chi-square / G^2) over the two term counts for each scan, on one colour scale.

    One frame marks the counts that the model uses, under the name `chosen_label`, and another
    those at which the rule of diminishing returns stops.
    """
    if not scans:
        raise InputError("There is no scan to draw. Give at least one.")
    columns = min(len(scans), 2)
    rows = ceil(len(scans) / columns)
    figure = new_figure(ROW_HEIGHT[columns] * rows + TITLE_HEIGHT, title, FIGURE_WIDTH[columns])
    logarithms = np.concatenate([_log_chi_square(scan).ravel() for scan in scans.values()])
    limits = padded_range(logarithms) if np.isfinite(logarithms).any() else (-1.0, 1.0)
    for index, (label, scan) in enumerate(scans.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_title(label_text(label, width=36))
        table = _with_marked_counts(scan)
        _draw_scan(axes, table, limits, MOST_WRITTEN_COLUMNS[columns])
        _mark_counts(axes, table, chosen_label)
    return figure


def _log_chi_square(scan: xr.Dataset) -> Array:
    """ln(chi-square / G^2), and NaN where there is none."""
    chi_square = scan.chi_square.values / GAUSS**2
    return np.log(np.where(chi_square > 0, chi_square, np.nan))


def _with_marked_counts(scan: xr.Dataset) -> xr.Dataset:
    """The scan over (orders, wavenumbers). A choice that was not scanned gets an empty cell."""
    counts = {}
    for name, chosen, stop in zip(_COUNTS, scan.attrs["chosen"], scan.attrs["stop"], strict=True):
        counts[name] = np.union1d(scan[name], [chosen, stop])
    return scan.drop_duplicates(_COUNTS).reindex(counts).transpose("orders", "wavenumbers")


def _draw_scan(
    axes: Axes, scan: xr.Dataset, limits: tuple[float, float], most_written_columns: int
) -> None:
    """Colour a cell for each pair of counts. It is centred on its column's and row's index."""
    logarithms = _log_chi_square(scan)
    n_rows, n_columns = logarithms.shape
    across = np.arange(-0.5, n_columns)
    up = np.arange(-0.5, n_rows)
    label = r"$\ln(\chi^2\,/\,\mathrm{G}^2)$"
    colour_map(axes, across, up, logarithms, label, signed=False).set_clim(*limits)
    axes.set(xlabel="Number of wavenumbers, $m$", ylabel="Number of orders, $n$")
    _count_ticks(axes.xaxis, scan.wavenumbers.values, MOST_COLUMN_TICKS)
    _count_ticks(axes.yaxis, scan.orders.values, MOST_ROWS)
    if n_rows <= MOST_ROWS and n_columns <= most_written_columns:
        _write_values(axes, logarithms, light_above=float(np.mean(limits)))


def _count_ticks(axis: Axis, counts: Array, most: int) -> None:
    step = ceil(counts.size / most)
    axis.set_ticks(range(0, counts.size, step), [f"{count:g}" for count in counts[::step]])


def _write_values(axes: Axes, values: Array, light_above: float) -> None:
    """Write each value into its cell: in black on the light colours, and in white on the dark."""
    for (row, column), value in np.ndenumerate(values):
        if not np.isfinite(value):
            continue
        words = f"{value:.1f}".replace("-", "\N{MINUS SIGN}")
        colour = "black" if value > light_above else "white"
        text = axes.text(
            column, row, words, color=colour, size=text_size(8), ha="center", va="center_baseline"
        )
        text.set_in_layout(False)


def _mark_counts(axes: Axes, scan: xr.Dataset, chosen_label: str) -> None:
    """Frame the chosen cell and that at which the rule stops, and name them in a legend."""
    marks = (
        (label_text(chosen_label, width=24), scan.attrs["chosen"], CHOSEN_LOOK),
        ("2% rule stops", scan.attrs["stop"], STOP_LOOK),
    )
    has_value = np.isfinite(_log_chi_square(scan))
    frames = []
    labels = []
    for name, (wavenumbers, orders), look in marks:
        column = int(np.searchsorted(scan.wavenumbers.values, wavenumbers))
        row = int(np.searchsorted(scan.orders.values, orders))
        # White beneath the frames lets them stand out from any colour.
        _frame_cell(axes, column, row, ec="white", lw=3.0, zorder=3)
        frames.append(_frame_cell(axes, column, row, zorder=4, **look))
        n_parameters = scan.n_parameters.values[row, column]
        remark = f"{n_parameters:.0f} parameters" if has_value[row, column] else "no value"
        labels.append(f"{name}: {wavenumbers} \N{MULTIPLICATION SIGN} {orders} ({remark})")
    # Below the axis label, however tall the map is.
    add_legend(axes, frames, labels, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.8)


def _frame_cell(axes: Axes, column: int, row: int, **look: Any) -> Rectangle:
    frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, clip_on=False, **look)
    axes.add_artist(frame)
    return frame
