"""A field, or a fit and its residuals, on one half-plane of constant theta."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.coordinates import Array
from helifield.errors import ExtrapolationWarning
from helifield.plots.maps import colour_map
from helifield.plots.style import BLUE, GREEN, SYMBOLS, VERMILION, add_legend, new_figure, styled
from helifield.plots.ticks import MILLIMETRE, cell_edges, few_ticks, padded_range, unit_for
from helifield.posterior.evaluation import field_on_grid
from helifield.posterior.posterior import Posterior

_LABELS = {"r": "$r$ (mm)", "z": "$z$ (m)"}


@styled
def field_slices(grid: xr.Dataset, title: str = "") -> Figure:
    """Maps of Bz, Br and Btheta at the grid's angle nearest 0, each beside its course along z."""
    plane, r, z = _half_plane(grid)
    figure = new_figure(6.4, title)
    panels = figure.subplots(3, 2)
    for (left, right), (name, symbol) in zip(panels, SYMBOLS.items(), strict=True):
        size, unit = unit_for(plane[name].values)
        field, label = plane[name].values / size, f"{symbol} ({unit})"
        left.set_title(f"{symbol} at {_angle_of(plane)}")
        _node_map(left, {"z": z, "r": r}, field, label, signed=field.min() < 0 < field.max())
        dots = "." if z.size < 40 else ""
        radii = {0: BLUE, r.size - 1: VERMILION}
        lines = [
            right.plot(z, field[i], color=colour, lw=0.8, marker=dots, zorder=3 - i / r.size)[0]
            for i, colour in radii.items()
        ]
        right.set(xlabel=_LABELS["z"], ylabel=label, ylim=padded_range(field[list(radii)]))
        right.xaxis.set_major_locator(few_ticks(6))
        right.yaxis.set_major_locator(few_ticks())
        labels = [f"$r$ = {r[i]:.4g} mm" for i in radii]
        add_legend(
            right, lines, labels, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), borderpad=0
        )
    return figure


@styled
def fit_slices(sparse_grid: xr.Dataset, model: Posterior, title: str = "") -> Figure:
    """Data and fit in 3D, and a map of data minus fit, for each component at the angle nearest 0.

    The mesh joins the fit's values at the data's nodes. It does not show the fit between them,
    where a ripple that the grid aliases can be much larger.
    """
    plane, r, z = _half_plane(sparse_grid)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExtrapolationWarning)  # the map shows what it costs
        fitted = field_on_grid(model, plane.r.values, plane.theta.values, plane.z.values)
    figure = new_figure(8.4, title)
    panels = figure.subplots(3, 2, width_ratios=[2.25, 1])
    for (left, right), (name, symbol) in zip(panels, SYMBOLS.items(), strict=True):
        data, fit = plane[name].values, fitted[name].isel(theta=0).transpose("r", "z").values
        size, unit = unit_for([data, fit])
        _points_and_mesh(left, r, z, data / size, fit / size, f"{symbol} ({unit})")
        left.set_title(f"{symbol} at {_angle_of(plane)}", x=0.3, y=1)
        size, unit = unit_for(data - fit)
        label = f"Data \N{MINUS SIGN} fit ({unit})"
        _node_map(right, {"r": r, "z": z}, (data - fit).T / size, label, signed=True)
        right.set_title(f"{symbol} residual")
    keys = [Line2D([], [], color="black", marker=".", ls=""), Line2D([], [], color=GREEN)]
    add_legend(figure, keys, ["Data", "Fit, joined from node to node"])
    return figure


def _half_plane(grid: xr.Dataset) -> tuple[xr.Dataset, Array, Array]:
    """The grid over (r, z) at its angle nearest 0, with its radii (mm) and planes (m)."""
    nearest = int(np.argmax(np.cos(grid.theta.values)))
    plane = grid.isel(theta=nearest).drop_duplicates(["r", "z"]).sortby(["r", "z"])
    return plane.transpose("r", "z"), plane.r.values / MILLIMETRE, plane.z.values


def _angle_of(plane: xr.Dataset) -> str:
    return rf"$\theta={np.degrees(float(plane.theta)):.4g}$°"


def _node_map(axes: Axes, nodes: dict[str, Array], values: Array, label: str, signed: bool) -> None:
    """Colour a cell around each node. `nodes` holds the horizontal axis, then the vertical one."""
    edges = {name: cell_edges(along) for name, along in nodes.items()}
    edges["r"] = edges["r"].clip(min=0)
    across, up = edges.values()
    colour_map(axes, across, up, values, label, signed)
    for axis, (name, along) in zip((axes.xaxis, axes.yaxis), nodes.items(), strict=True):
        axis.set_label_text(_LABELS[name])
        if along.size == 1:
            axis.set_ticks(along, [f"{along[0]:.4g}"])


def _points_and_mesh(place: Axes, r: Array, z: Array, data: Array, fit: Array, label: str) -> None:
    """Draw data and fit over (r, z) in 3D, in the space of the flat axes `place`."""
    # Matplotlib cannot lay out 3D axes, so flat ones keep their place.
    place.set_axis_off()
    axes: Any = place.inset_axes(
        (0.09, -0.125, 1.0, 1.2), projection="3d", proj_type="ortho", computed_zorder=False
    )
    axes.set_in_layout(False)
    axes.patch.set_visible(False)
    axes.view_init(elev=22, azim=-112)
    axes.set_box_aspect((2.45, 1.5, 1.15), zoom=1.41)
    along, outward = np.meshgrid(z, r)
    look = {"clip_on": False, "rasterized": data.size > 5000}
    axes.plot_wireframe(along, outward, fit, rstride=1, cstride=1, color=GREEN, lw=0.55, **look)
    axes.plot(along.ravel(), outward.ravel(), data.ravel(), "k.", ms=4, mew=0, zorder=3, **look)
    axes.set(xlim=padded_range(z), ylim=padded_range(r), zlim=padded_range([data, fit]))
    for axis, count, pad in ((axes.xaxis, 5, -3), (axes.yaxis, 4, -3), (axes.zaxis, 6, -5)):
        # A tick in the corner would run into those of the next axis.
        low, high = axis.get_view_interval()
        ticks = few_ticks(count).tick_values(low, high)
        axis.set_ticks(ticks[(ticks > low + 0.06 * (high - low)) & (ticks <= high)])
        axis.pane.set(facecolor="#FAFAFA", edgecolor="#BBBBBB", alpha=1, lw=0.5)
        axis.set_tick_params(pad=pad)
        for part in (axis.pane, axis.line, axis.gridlines):
            part.set_clip_on(False)  # the box is wider than the square that matplotlib gives it
    for text in (*axes.get_yticklabels(), *axes.get_zticklabels()):
        text.set(ha="right", va="center")
    axes.set_xlabel(_LABELS["z"], labelpad=0)
    axes.set_ylabel(_LABELS["r"], labelpad=0)
    # Matplotlib's own label would not make way for long ticks.
    place.text(0.025, 0.54, label, rotation=90, ha="center", va="center", transform=place.transAxes)
