"""Pictures of a model's field and of its uncertainty, through a region of any shape."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from helifield.coordinates import GAUSS, Array, Indices
from helifield.plots.maps import colour_map
from helifield.plots.report.formatting import aligned_axis
from helifield.plots.style import COLOURS, REPORT_WIDTH, add_legend, new_figure, styled
from helifield.plots.ticks import largest, padded_range, unit_for
from helifield.posterior.budget import Summary, largest_sigma
from helifield.posterior.posterior import shared_variance, variance_along
from helifield.posterior.region import Region
from helifield.posterior.sentences import stated_sigma
from helifield.quantities.draws import Draws, measured
from helifield.quantities.integrals import Path, resolving
from helifield.quantities.multipoles import is_flat
from helifield.quantities.suited import determined_components

# Heights in inches.
LINE_HEIGHT = 2.9
CUT_HEIGHT = 2.6
MARGIN_HEIGHT = 0.2

# The numbers of points trade a figure's detail against its time.
FEWEST_LINE_POINTS = 400
MOST_LINE_POINTS = 3000
LINE_POINTS_PER_COLUMN = 3  # A map is so much coarser than a curve.
CUT_CELLS = 3000
LEAST_ASPECT = 0.3  # rows over columns: a thin cut is drawn taller than it is, and needs the rows

LINE_THINNESS = 2e-4  # of its length: a narrower region is a line
PLANE_THINNESS = 0.01  # of its width: a thinner region is a plane
ROUNDING = 1e-9  # of the largest component: a smaller one is zero on a cut
SIGNED_RATIO = 5  # A map is centred on zero if its two signs' peaks are within this factor.
EQUAL_SCALES_BELOW = 2  # width over height. A longer cut is stretched to fill its panel.
LINE_STYLES = ("-", "--", ":")  # from the strongest component to the weakest

LEAST_IN_TESLA = 0.1  # T: a weaker field is shown in mT
MILLITESLA = 1e-3  # T
LEAST_IN_GAUSS = 1e-7  # T: a smaller uncertainty gets a power of ten in its unit


@styled
def line_figure(draws: Draws, summary: Summary, corners: Array) -> Figure:
    """The determined components, or else |B|, and their sigmas along a path's corners (k, 3)."""
    path = Path(corners)
    count = max(_points_to_resolve(draws, corners), FEWEST_LINE_POINTS)
    along = np.linspace(0, path.length, count)
    points = path.at(along).points
    label = "Along the line (m)"
    if len(corners) == 2:
        middle = draws.model.region.middle
        along, label = _coordinate(path.tangents[0], points, middle, "Along the line")
    symbols, values, sigmas = _curves(draws, points)
    strongest_first = np.argsort(-abs(values).max(axis=1))
    ranks = np.argsort(strongest_first)

    figure = new_figure(LINE_HEIGHT, width=REPORT_WIDTH)
    left, right = figure.subplots(1, 2)
    size, unit = _field_unit(values)
    keys = _draw_curves(left, along, values / size, ranks)
    left.set(xlabel=label, ylabel=f"Field ({unit})", ylim=padded_range(left.get_ylim()))
    sigmas = np.hypot(sigmas, summary.excess)
    size, unit = _sigma_unit(sigmas)
    _draw_curves(right, along, sigmas / size, ranks)
    right.set(xlabel=label, ylabel=f"Uncertainty ({unit})", title=_in_region(summary))
    right.set_ylim(bottom=0)
    add_legend(figure, keys, symbols)
    return figure


def _in_region(summary: Summary) -> str:
    """The verdict's two figures, as the title of a panel that shows only a part of the region."""
    typical = stated_sigma(summary.accuracy)
    return f"Whole region: typically {typical}, at worst {stated_sigma(summary.worst)}"


def _sigma_unit(sigmas: Array) -> tuple[float, str]:
    """G, as in the verdict, unless the ticks would be long: the unit's size in T, and its name."""
    return (GAUSS, "G") if largest(sigmas) >= LEAST_IN_GAUSS else unit_for(sigmas)


def _curves(draws: Draws, points: Array) -> tuple[list[str], Array, Array]:
    """The symbols of what a line shows, and its values and sigmas (curves, points) in T."""
    components = np.flatnonzero(determined_components(draws)).tolist()
    if draws.of_modulus or not components:
        value, sigma = measured(draws.modulus(points))
        return [_symbol(None)], value[None], sigma[None]
    symbols = [_symbol(component) for component in components]
    values = draws.model.unchecked_field(points).T
    sigmas = draws.model.unchecked_uncertainty(points).T
    return symbols, values[components], sigmas[components]


def _draw_curves(axes: Axes, along: Array, curves: Array, ranks: Indices) -> list[Line2D]:
    lines = []
    for curve, rank in zip(curves, ranks, strict=True):
        lines += axes.plot(along, curve, color=COLOURS[rank], ls=LINE_STYLES[rank])
    return lines


class _Cut(NamedTuple):
    """A plane through the region's middle, and what is mapped on it."""

    right: Array  # (3,): the unit vector that points to the right on the page
    up: Array
    names: tuple[str, str]  # of those directions, if they lie along no coordinate axis
    component: int | None  # None for |B|
    least_columns: int  # that resolve the field


@styled
def cuts_figure(draws: Draws, summary: Summary) -> Figure | None:
    """Maps of the field and its uncertainty, along the region and across it. None for a line."""
    cuts = _choose_cuts(draws)
    if not cuts:
        return None
    figure = new_figure(MARGIN_HEIGHT + CUT_HEIGHT * len(cuts), width=REPORT_WIDTH)
    panels = figure.subplots(len(cuts), 2, squeeze=False)
    for (left, right), cut in zip(panels, cuts, strict=True):
        _draw_cut(left, draws, cut)
        _draw_cut(right, draws, cut, summary)
    panels[0, 1].set_title(_in_region(summary))
    return figure


def _choose_cuts(draws: Draws) -> list[_Cut]:
    """A volume gets two cuts, and a plane gets one for each component that it shows."""
    region = draws.model.region
    long, wide, thin = region.axes
    box = _box(region)
    length, width, height = np.ptp(box @ region.axes.T, axis=0)
    if not width > LINE_THINNESS * length:
        return []
    components = _nonzero_components(draws)
    ends = region.middle + np.outer(box @ long, long)
    columns = _points_to_resolve(draws, ends) // LINE_POINTS_PER_COLUMN
    lengthwise = _Cut(long, wide, ("Along", "Across"), None, columns)

    if height > PLANE_THINNESS * width and not is_flat(draws.model):
        only_one_is_seen = len(draws.seen) == 1 and len(components) == 1
        component = components[0] if only_one_is_seen else None
        crosswise = _Cut(wide, thin, ("Across", "Across, at a right angle"), component, 0)
        return [lengthwise._replace(component=component), crosswise]
    return [lengthwise._replace(component=each) for each in components] or [lengthwise]


def _nonzero_components(draws: Draws) -> list[int]:
    """The determined components that are not zero on the cut along the region."""
    if draws.of_modulus:
        return []
    region = draws.model.region
    long, wide = region.axes[:2]
    sample = _cell_corners(region, long, wide, 0)[::3, ::3].reshape(-1, 3)
    field = draws.model.unchecked_field(sample[region.contains(sample)])
    peaks = abs(field).max(axis=0, initial=0)
    is_nonzero = peaks >= ROUNDING * peaks.max()
    return np.flatnonzero(determined_components(draws) & is_nonzero).tolist()


def _draw_cut(axes: Axes, draws: Draws, cut: _Cut, summary: Summary | None = None) -> None:
    """Map the field on a cut, or with a `summary` its sigma, which is dear and gets fewer cells."""
    region = draws.model.region
    corners = _cell_corners(region, cut.right, cut.up, 0 if summary else cut.least_columns)
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    inside = region.contains(centres)
    values = np.full(inside.shape, np.nan)
    if summary:
        sigmas = _sigma(draws, summary, centres[inside], cut.component)
        values[inside] = np.hypot(sigmas, summary.excess)
        size, unit = _sigma_unit(values)
        label = f"Largest uncertainty ({unit})"
        if cut.component is not None:
            label = f"Uncertainty of {_symbol(cut.component)} ({unit})"
    else:
        values[inside] = _value(draws, centres[inside], cut.component)
        size, unit = _field_unit(values)
        label = f"{_symbol(cut.component)} ({unit})"

    across, x_label = _coordinate(cut.right, corners[0], region.middle, cut.names[0])
    up, y_label = _coordinate(cut.up, corners[:, 0], region.middle, cut.names[1])
    colour_map(axes, across, up, values / size, label, _has_both_signs(values))
    axes.set(xlabel=x_label, ylabel=y_label)
    if np.ptp(across) < EQUAL_SCALES_BELOW * np.ptp(up):
        axes.set_aspect("equal")


def _value(draws: Draws, points: Array, component: int | None) -> Array:
    """One component, or else |B|, in T at points (n, 3)."""
    field = draws.model.unchecked_field(points)
    return np.linalg.norm(field, axis=1) if component is None else field[:, component]


def _sigma(draws: Draws, summary: Summary, points: Array, component: int | None) -> Array:
    """The sigma (T) of one component, or else of the least certain one that the verdict counts."""
    if component is None:
        return largest_sigma(draws.model, list(summary.sigmas), points)
    variance = variance_along(draws.model, points, np.eye(3)[[component]])[:, 0]
    return np.sqrt(variance + shared_variance(draws.model)[component])


def _has_both_signs(values: Array) -> bool:
    lesser_peak = min(largest(values[values < 0]), largest(values[values > 0]))
    return lesser_peak > largest(values) / SIGNED_RATIO


def _points_to_resolve(draws: Draws, ends: Array) -> int:
    """How many points show the field's course along a path through `ends` (k, 3)."""
    path = Path(ends)
    halvings = resolving(draws.model, path) + 2  # A curve needs finer steps than an integral.
    nodes = path.rule(halvings)[0]
    return min(len(nodes), MOST_LINE_POINTS)


def _box(region: Region) -> Array:
    """Two opposite corners (2, 3) of the region's largest part, in m from the region's middle."""
    part = region.largest
    return part.frame.place(np.array([part.low, part.high])) - region.middle


def _cell_corners(region: Region, right: Array, up: Array, least_columns: int) -> Array:
    """The corners (rows, columns, 3) in m of the cells on a cut that two unit vectors span."""
    box = _box(region)
    x_min, x_max = np.sort(box @ right)
    y_min, y_max = np.sort(box @ up)
    aspect = np.clip((y_max - y_min) / (x_max - x_min), LEAST_ASPECT, 1)
    rows = int(np.sqrt(CUT_CELLS * aspect))
    columns = max(CUT_CELLS // rows, least_columns)
    x = np.linspace(x_min, x_max, columns)
    y = np.linspace(y_min, y_max, rows)
    return region.middle + (x[:, None] * right + y[:, None, None] * up)


def _coordinate(direction: Array, points: Array, middle: Array, name: str) -> tuple[Array, str]:
    """Where `points` (n, 3) lie along a `direction`, in m, and the label for that.

    It is the survey's own coordinate if the direction is along one, or else the distance from the
    `middle`, under the given `name`.
    """
    axis = aligned_axis(direction)
    if axis is None:
        return (points - middle) @ direction, f"{name} (m)"
    return points[:, axis], f"${'xyz'[axis]}$ (m)"


def _symbol(component: int | None) -> str:
    return "$|B|$" if component is None else f"$B_{'xyz'[component]}$"


def _field_unit(values: Array) -> tuple[float, str]:
    """T or mT, or for a weak field a multiple of G: the unit's size in T, and its name."""
    peak = largest(values)
    if peak >= LEAST_IN_TESLA:
        return 1.0, "T"
    if peak >= MILLITESLA:
        return MILLITESLA, "mT"
    return unit_for(values)
