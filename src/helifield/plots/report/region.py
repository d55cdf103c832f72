"""Pictures of a model's field and of its uncertainty, through a region of any shape."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.plots.maps import colour_map
from helifield.plots.style import COLOURS, add_legend, new_figure, styled
from helifield.plots.ticks import largest, padded_range, unit_for
from helifield.quantities.draws import Draws, measured
from helifield.quantities.integrals import Path, resolving
from helifield.quantities.multipoles import is_flat

_WIDTH = 9.0  # inches
_CELLS = 3000  # in a cut
_MOST_ALONG = 3000  # points of a curve; a map has up to a third as many columns


def known(draws: Draws) -> NDArray[np.bool_]:
    """Which of Bx, By and Bz the survey determines."""
    return np.sum(draws.seen**2, axis=0) > 0.99


@styled
def line(draws: Draws, ends: Array) -> Figure:
    """The known components, or else |B|, and their uncertainty between two points (2, 3) in m."""
    points = np.linspace(ends[0], ends[1], max(_needed(draws, ends), 400))
    direction = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
    along, label = _coordinate(direction, points, draws.model.region.middle, "Along the line")
    if draws.of_modulus or not known(draws).any():
        curves = {"$|B|$": measured(draws.modulus(points))}
    else:
        fields = draws.field(points)
        curves = {f"$B_{'xyz'[i]}$": measured(fields[..., i]) for i in np.flatnonzero(known(draws))}
    values, sigmas = np.swapaxes(list(curves.values()), 0, 1)

    ranks = np.argsort(np.argsort(-abs(values).max(axis=1)))  # The strongest gets the solid line.
    figure = new_figure(2.9, width=_WIDTH)
    left, right = figure.subplots(1, 2)
    for axes, rows, name, (size, unit) in (
        (left, values, "Field", _field_unit(values)),
        (right, sigmas, "Uncertainty", unit_for(sigmas)),
    ):
        keys = [
            axes.plot(along, row / size, color=COLOURS[rank], ls=("-", "--", ":")[rank])[0]
            for row, rank in zip(rows, ranks, strict=True)
        ]
        axes.set(xlabel=f"{label} (m)", ylabel=f"{name} ({unit})")
    left.set_ylim(padded_range(left.get_ylim()))
    right.set_ylim(bottom=0)
    add_legend(figure, keys, list(curves))
    return figure


@styled
def cuts(draws: Draws) -> Figure | None:
    """Maps of the field and its uncertainty, along the region and across it. None for a line.

    A plane has a row for each known component that is not zero on it.
    """
    region = draws.model.region
    long, wide, thin = region.axes
    part = region.largest
    box = part.frame.place(np.array([part.low, part.high])) - region.middle
    length, width, height = np.ptp(box @ region.axes.T, axis=0)
    if not width > 2e-4 * length:
        return None
    cut = region.middle + _cells(box, long, wide, 0)[::3, ::3].reshape(-1, 3)
    sizes = abs(draws.model.unchecked_field(cut[region.contains(cut)])).max(axis=0, initial=0)
    shown = known(draws) & (sizes >= 1e-9 * sizes.max()) & (not draws.of_modulus)
    read: list[int | None] = [i for i in range(3) if shown[i]]
    rows = [(long, wide, axis) for axis in read or [None]]
    if height > 0.01 * width and not is_flat(draws.model):
        axis = read[0] if len(draws.seen) == 1 == len(read) else None
        rows = [(long, wide, axis), (wide, thin, axis)]
    finest = _needed(draws, region.middle + np.outer(box @ long, long)) // 3

    figure = new_figure(0.2 + 2.6 * len(rows), width=_WIDTH)
    panels = figure.subplots(len(rows), 2, squeeze=False)
    for pair, (first, second, axis) in zip(panels, rows, strict=True):
        symbol = "$|B|$" if axis is None else f"$B_{'xyz'[axis]}$"
        names = ("Along", "Across") if first is long else ("Across", "Across, at a right angle")
        for axes, of_sigma in zip(pair, (False, True), strict=True):
            columns = finest * (first is long and not of_sigma)
            corners = region.middle + _cells(box, first, second, columns)
            cells = _mapped(draws, (corners[1:, 1:] + corners[:-1, :-1]) / 2, axis, of_sigma)
            across, x_label = _coordinate(first, corners[0], region.middle, names[0])
            up, y_label = _coordinate(second, corners[:, 0], region.middle, names[1])
            size, unit = unit_for(cells) if of_sigma else _field_unit(cells)
            signed = min(largest(cells[cells < 0]), largest(cells[cells > 0])) > largest(cells) / 5
            label = "Uncertainty of " * of_sigma + f"{symbol} ({unit})"
            colour_map(axes, across, up, cells / size, label, signed)
            axes.set(xlabel=f"{x_label} (m)", ylabel=f"{y_label} (m)")
            if np.ptp(across) < 2 * np.ptp(up):
                axes.set_aspect("equal")
    return figure


def _needed(draws: Draws, ends: Array) -> int:
    """How many points show the field's course between two `ends` (2, 3)."""
    path = Path(ends)
    return min(len(path.rule(resolving(draws, path) + 2)[0]), _MOST_ALONG)


def _cells(box: Array, first: Array, second: Array, columns: int) -> Array:
    """The corners (up, across, 3) of cells on a cut through a `box`, in at least such `columns`."""
    (left, right), (low, high) = np.sort(box @ first), np.sort(box @ second)
    rows = int(np.sqrt(_CELLS * np.clip((high - low) / (right - left), 0.3, 1)))
    across, up = (
        np.linspace(left, right, max(_CELLS // rows, columns)),
        np.linspace(low, high, rows),
    )
    return across[:, None] * first + up[:, None, None] * second


def _mapped(draws: Draws, points: Array, axis: int | None, of_sigma: bool) -> Array:
    """One component or else |B|, or its sigma, in T at points (..., 3); NaN outside the region."""
    inside = draws.model.region.contains(points)
    at, cells = points[inside], np.full(inside.shape, np.nan)
    if of_sigma:
        drawn = draws.modulus(at) if axis is None else draws.field(at)[..., axis]
        cells[inside] = measured(drawn).sigma
    else:
        field = draws.model.unchecked_field(at)
        cells[inside] = np.linalg.norm(field, axis=1) if axis is None else field[:, axis]
    return cells


def _coordinate(direction: Array, points: Array, middle: Array, name: str) -> tuple[Array, str]:
    """The survey's own coordinate if `direction` is along one, or else the way from the middle."""
    axis = abs(direction).argmax()
    if abs(direction[axis]) > 1 - 1e-6:
        return points[:, axis], f"${'xyz'[axis]}$"
    return (points - middle) @ direction, name


def _field_unit(values: Array) -> tuple[float, str]:
    """T or mT, or for a weak field a multiple of G."""
    size = largest(values)
    return (1.0, "T") if size >= 0.1 else (1e-3, "mT") if size >= 1e-3 else unit_for(values)
