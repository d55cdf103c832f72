"""Pictures of a model's field and of its uncertainty, through a region of any shape."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.model.region import Region
from helifield.plots.maps import colour_map
from helifield.plots.style import COLOURS, add_legend, new_figure, styled
from helifield.plots.ticks import largest, padded_range, unit_for
from helifield.quantities.draws import Draws, measured

_WIDTH = 9.0  # inches
_CELLS = 3000  # in a cut


def axes_of(region: Region) -> Array:
    """The three unit vectors (3, 3) of the region's largest piece, the longest side's first."""
    part = region.largest
    # Among sides that are about equal, z comes first, and then x.
    sides = np.subtract(part.high, part.low) * [1.02, 1, 1.04]
    return part.frame.rotation[np.argsort(-sides, kind="stable")]


def known(draws: Draws) -> NDArray[np.bool_]:
    """Which of Bx, By and Bz the survey determines."""
    return np.sum(draws.seen**2, axis=0) > 0.99


@styled
def line(draws: Draws, ends: Array) -> Figure:
    """The known components, or else |B|, and their uncertainty between two points (2, 3) in m."""
    points = np.linspace(ends[0], ends[1], 400)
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
    """Maps of the field and its uncertainty, along the region and across it. None for a line."""
    region = draws.model.region
    long, wide, thin = axes_of(region)
    planes = []
    for first, second in (long, wide), (wide, thin):
        if (plane := _plane(region, first, second)) is not None:
            planes.append((first, second, plane))
    if not planes:
        return None
    figure = new_figure(0.2 + 2.6 * len(planes), width=_WIDTH)
    panels = figure.subplots(len(planes), 2, squeeze=False)
    for (left, right), (first, second, corners) in zip(panels, planes, strict=True):
        points = (corners[1:, 1:] + corners[:-1, :-1]) / 2
        inside = region.contains(points)
        values, sigmas = np.full((2, *inside.shape), np.nan)
        if len(draws.seen) == 1 == known(draws).sum() and not draws.of_modulus:
            axis = known(draws).argmax()
            symbol, shown = f"$B_{'xyz'[axis]}$", draws.field(points[inside])[..., axis]
        else:
            symbol, shown = "$|B|$", draws.modulus(points[inside])
        values[inside], sigmas[inside] = measured(shown)

        names = ("Along", "Across") if first is long else ("Across", "Across, at a right angle")
        across, x_label = _coordinate(first, corners[0], region.middle, names[0])
        up, y_label = _coordinate(second, corners[:, 0], region.middle, names[1])
        for axes, cells, name, (size, unit) in (
            (left, values, symbol, _field_unit(values)),
            (right, sigmas, f"Uncertainty of {symbol}", unit_for(sigmas)),
        ):
            colour_map(axes, across, up, cells / size, f"{name} ({unit})", signed=False)
            axes.set(xlabel=f"{x_label} (m)", ylabel=f"{y_label} (m)")
            if np.ptp(across) < 2 * np.ptp(up):
                axes.set_aspect("equal")
    return figure


def _plane(region: Region, first: Array, second: Array) -> Array | None:
    """The corners (up, across, 3) of cells on a cut through the middle, unless it has no width."""
    part = region.largest
    box = part.frame.place(np.array([part.low, part.high])) - region.middle
    (left, right), (low, high) = np.sort(box @ first), np.sort(box @ second)
    if not high - low > 1e-3 * (right - left):
        return None
    rows = int(np.sqrt(_CELLS * np.clip((high - low) / (right - left), 0.3, 1)))
    across, up = np.linspace(left, right, _CELLS // rows), np.linspace(low, high, rows)
    return region.middle + across[:, None] * first + up[:, None, None] * second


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
