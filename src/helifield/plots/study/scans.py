"""The quality of a fit against its numbers of terms."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from helifield.coordinates import GAUSS, Array
from helifield.errors import InputError
from helifield.plots.maps import colour_map
from helifield.plots.style import ORANGE, add_legend, new_figure, plain, styled
from helifield.plots.ticks import padded_range

_COUNTS = ("wavenumbers", "orders")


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
    rows = -(-len(scans) // columns)
    width, height = (7.0, 5.6) if columns == 2 else (5.2, 4.0)
    figure = new_figure(height * rows + 0.3, title, width)
    logarithms = np.concatenate([_logarithm(scan).ravel() for scan in scans.values()])
    limits = padded_range(logarithms) if np.isfinite(logarithms).any() else (-1.0, 1.0)
    for index, (label, scan) in enumerate(scans.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_title(plain(label, 36))
        _scan_map(axes, scan, chosen_label, limits, most_columns=16 // columns - 1)
    return figure


def _logarithm(scan: xr.Dataset) -> Array:
    chi_square = scan.chi_square.values / GAUSS**2
    return np.log(np.where(chi_square > 0, chi_square, np.nan))


def _scan_map(
    axes: Axes, scan: xr.Dataset, chosen_label: str, limits: tuple[float, float], most_columns: int
) -> None:
    chosen, stop = scan.attrs["chosen"], scan.attrs["stop"]
    # A choice that was not scanned still gets its cell, an empty one.
    counts = {name: np.union1d(scan[name], [chosen[i], stop[i]]) for i, name in enumerate(_COUNTS)}
    scan = scan.drop_duplicates(_COUNTS).reindex(counts).transpose("orders", "wavenumbers")
    logarithm = _logarithm(scan)
    across, up = (np.arange(-0.5, along.size, dtype=float) for along in counts.values())
    mesh = colour_map(axes, across, up, logarithm, r"$\ln(\chi^2\,/\,\mathrm{G}^2)$", signed=False)
    mesh.set_clim(*limits)
    axes.set(xlabel="Number of wavenumbers, $m$", ylabel="Number of orders, $n$")
    for axis, along, most in zip((axes.xaxis, axes.yaxis), counts.values(), (12, 24), strict=True):
        step = -(-along.size // most)
        axis.set_ticks(range(0, along.size, step), [f"{count:g}" for count in along[::step]])

    if logarithm.shape[0] <= 24 and logarithm.shape[1] <= most_columns:
        for (row, column), value in np.ndenumerate(logarithm):
            if np.isfinite(value):
                text = f"{value:.1f}".replace("-", "\N{MINUS SIGN}")
                colour = "black" if value > np.mean(limits) else "white"
                axes.text(
                    column, row, text, color=colour, size=8, ha="center", va="center_baseline"
                ).set_in_layout(False)

    frames, labels = [], []
    for name, (m, n), colour, dashes, weight in (
        (plain(chosen_label, 24), chosen, ORANGE, "-", 1.9),
        ("2% rule stops", stop, "black", (0, (2, 2)), 1.2),
    ):
        column, row = (
            np.searchsorted(counts["wavenumbers"], m),
            np.searchsorted(counts["orders"], n),
        )
        frame = Rectangle(
            (column - 0.5, row - 0.5), 1, 1, fill=False, ec=colour, ls=dashes, lw=weight, zorder=4
        )
        frame.set_clip_on(False)
        # White beneath the frames lets them stand out from any colour.
        halo = Rectangle(frame.get_xy(), 1, 1, fill=False, ec="white", lw=3.0, zorder=3)
        halo.set_clip_on(False)
        axes.add_artist(halo)
        frames.append(axes.add_artist(frame))
        size = scan.n_parameters.values[row, column]
        remark = f"{size:.0f} parameters" if np.isfinite(logarithm[row, column]) else "no value"
        labels.append(f"{name}: {m} \N{MULTIPLICATION SIGN} {n} ({remark})")
    # Below the axis label, however tall the map is.
    add_legend(axes, frames, labels, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.8)
