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
from helifield.plots.style import (
    BLUE,
    GREEN,
    LIGHT_GREY,
    PAGE_WIDTH,
    SYMBOLS,
    VERMILION,
    add_legend,
    new_figure,
    room_for_text,
    styled,
)
from helifield.plots.ticks import MILLIMETRE, cell_edges, few_ticks, padded_range, unit_for
from helifield.posterior.evaluation import field_on_grid
from helifield.posterior.posterior import Posterior

_LABELS = {"r": "$r$ (mm)", "z": "$z$ (m)"}

FIELD_HEIGHT = 6.4  # inches
FIT_HEIGHT = 8.4
FIT_WIDTH_RATIOS = [2.25, 1]  # of the 3D view and the map of residuals
DOTTED_BELOW = 40  # nodes of a curve. The dots of more would run together.
MOST_VECTOR_NODES = 5000  # A 3D view of more is stored as an image, to keep a PDF small.

# The 3D view fills the flat panel that holds its place.
VIEW_BOUNDS = (0.09, -0.125, 1.0, 1.2)  # left, bottom, width and height, as fractions of the panel
VIEW_ASPECT = (2.45, 1.5, 1.15)  # of z, r and the field
VIEW_ZOOM = 1.41
VIEW_LABEL_AT = (0.025, 0.54)  # beside the field's axis, as fractions of the panel
CORNER_FRACTION = 0.06  # of an axis. A tick in the corner would run into those of the next axis.


@styled
def field_slices(grid: xr.Dataset, title: str = "") -> Figure:
    """Maps of Bz, Br and Btheta at the grid's angle nearest 0, each beside its course along z."""
    plane, r, z = _half_plane(grid)
    figure = new_figure(FIELD_HEIGHT, title)
    panels = figure.subplots(3, 2)
    for (left, right), (name, symbol) in zip(panels, SYMBOLS.items(), strict=True):
        size, unit = unit_for(plane[name].values)
        field = plane[name].values / size
        label = f"{symbol} ({unit})"
        changes_sign = field.min() < 0 < field.max()
        left.set_title(f"{symbol} at {_angle_of(plane)}")
        _node_map(left, {"z": z, "r": r}, field, label, signed=changes_sign)
        _draw_profiles(right, r, z, field, label)
    return figure


def _draw_profiles(axes: Axes, r: Array, z: Array, field: Array, label: str) -> None:
    """The `field` (r, z) along z, at the innermost and the outermost radius."""
    colours = {0: BLUE, r.size - 1: VERMILION}  # by the radius's index
    marker = "." if z.size < DOTTED_BELOW else ""
    lines = []
    for i, colour in colours.items():
        zorder = 3 - i / r.size  # The inner curve lies on top.
        lines += axes.plot(z, field[i], color=colour, lw=0.8, marker=marker, zorder=zorder)
    axes.set(xlabel=_LABELS["z"], ylabel=label, ylim=padded_range(field[list(colours)]))
    axes.xaxis.set_major_locator(few_ticks(6))
    axes.yaxis.set_major_locator(few_ticks())
    labels = [f"$r$ = {r[i]:.4g} mm" for i in colours]
    add_legend(
        axes, lines, labels, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), borderpad=0
    )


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
    figure = new_figure(FIT_HEIGHT, title)
    panels = figure.subplots(3, 2, width_ratios=FIT_WIDTH_RATIOS)
    for (left, right), (name, symbol) in zip(panels, SYMBOLS.items(), strict=True):
        data = plane[name].values
        fit = fitted[name].isel(theta=0).transpose("r", "z").values
        _points_and_mesh(left, r, z, data, fit, symbol)
        left.set_title(f"{symbol} at {_angle_of(plane)}", x=0.3, y=1)
        _residual_map(right, r, z, data - fit)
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


def _residual_map(axes: Axes, r: Array, z: Array, residuals: Array) -> None:
    size, unit = unit_for(residuals)
    label = f"Data \N{MINUS SIGN} fit ({unit})"
    _node_map(axes, {"r": r, "z": z}, residuals.T / size, label, signed=True)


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


def _points_and_mesh(panel: Axes, r: Array, z: Array, data: Array, fit: Array, symbol: str) -> None:
    """Draw data and fit (r, z), in T, in 3D in the space of the flat axes `panel`."""
    size, unit = unit_for([data, fit])
    data = data / size
    fit = fit / size
    axes = _view_in_3d(panel)
    along, outward = np.meshgrid(z, r)
    look = {"clip_on": False, "rasterized": data.size > MOST_VECTOR_NODES}
    axes.plot_wireframe(along, outward, fit, rstride=1, cstride=1, color=GREEN, lw=0.55, **look)
    axes.plot(along.ravel(), outward.ravel(), data.ravel(), "k.", ms=4, mew=0, zorder=3, **look)
    axes.set(xlim=padded_range(z), ylim=padded_range(r), zlim=padded_range([data, fit]))
    _label_view(axes)
    # Matplotlib's own label would not make way for long ticks.
    x, y = VIEW_LABEL_AT
    label = f"{symbol} ({unit})"
    panel.text(x, y, label, rotation=90, ha="center", va="center", transform=panel.transAxes)


def _view_in_3d(panel: Axes) -> Any:
    """New 3D axes over a flat `panel`. Matplotlib cannot lay them out, so it keeps their place."""
    panel.set_axis_off()
    axes: Any = panel.inset_axes(
        VIEW_BOUNDS, projection="3d", proj_type="ortho", computed_zorder=False
    )
    axes.set_in_layout(False)
    axes.patch.set_visible(False)
    axes.view_init(elev=22, azim=-112)
    axes.set_box_aspect(VIEW_ASPECT, zoom=VIEW_ZOOM * room_for_text(PAGE_WIDTH))
    return axes


def _label_view(axes: Any) -> None:
    """Give 3D axes their ticks, their panes, and the labels of z and r."""
    _style_3d_axis(axes.xaxis, intervals=5, pad=-3)
    _style_3d_axis(axes.yaxis, intervals=4, pad=-3)
    _style_3d_axis(axes.zaxis, intervals=6, pad=-5)
    for text in (*axes.get_yticklabels(), *axes.get_zticklabels()):
        text.set(ha="right", va="center")
    axes.set_xlabel(_LABELS["z"], labelpad=0)
    axes.set_ylabel(_LABELS["r"], labelpad=0)


def _style_3d_axis(axis: Any, intervals: int, pad: float) -> None:
    low, high = axis.get_view_interval()
    ticks = few_ticks(intervals).tick_values(low, high)
    corner = low + CORNER_FRACTION * (high - low)
    axis.set_ticks(ticks[(ticks > corner) & (ticks <= high)])
    axis.pane.set(facecolor="#FAFAFA", edgecolor=LIGHT_GREY, alpha=1, lw=0.5)
    axis.set_tick_params(pad=pad)
    for part in (axis.pane, axis.line, axis.gridlines):
        part.set_clip_on(False)  # the box is wider than the square that matplotlib gives it
