"""A few lines of a survey's lattice, along which the readings and the model can be drawn."""

import numpy as np
import pandas as pd

from helifield.coordinates import Array, Indices
from helifield.plots.report.binning import Binning
from helifield.plots.ticks import MILLIMETRE
from helifield.surveys.spacing import levels

# A point lies on a line along z if it is this near, which allows for a stage's jitter.
RADIUS_TOLERANCE = 1e-3  # of the survey's radius
ANGLE_TOLERANCE = 0.5  # degrees
# Scattered points can line up by chance. These ask for more than that.
FEWEST_NODES = 3
SHORTEST_LINE = 0.5  # of the survey's length, or of the nodes of its fullest line
LEAST_AT_RADIUS = 0.2  # the fraction of a radial cell's points that lie at the line's radius


def lattice_lines(positions: dict[str, Array], cells: dict[str, Binning]) -> dict[str, Indices]:
    """Up to three lines along the survey: each one's label, and its points in order.

    The arguments are those of `Residuals`. Scattered points have no lines.
    """
    if "x" in positions:
        return _cartesian_lines(positions, cells)
    if "z" in cells:
        return _cylindrical_lines(positions, cells)
    return {}


def _first_middle_and_last(values: Indices) -> Indices:
    return np.unique(values[[0, values.size // 2, -1]])


def _cylindrical_lines(
    positions: dict[str, Array], cells: dict[str, Binning]
) -> dict[str, Indices]:
    """Lines along z at spread radii, each at its angle nearest 0."""
    z, r, degrees = positions.values()
    radial_cell = cells["r"].index if "r" in cells else np.zeros(z.size, dtype=int)
    lines = {}
    for cell in _first_middle_and_last(np.unique(radial_cell)):
        ring = np.flatnonzero(radial_cell == cell)
        anchor = ring[np.argmax(np.cos(np.radians(degrees[ring])))]
        line = _line_through(anchor, ring, positions)
        if line is None:
            continue
        label = f"Model at $r$ = {np.median(r[line]):.4g} mm"
        if "theta" in cells and r[anchor] > 0:
            label += rf", $\theta$ = {round(degrees[anchor])}°"
        lines[label] = line
    return lines


def _line_through(anchor: int, ring: Indices, positions: dict[str, Array]) -> Indices | None:
    """Those points of a `ring` at the r and theta of the point `anchor`, if they make a line."""
    z, r, degrees = positions.values()
    at_radius = np.abs(r[ring] - r[anchor]) <= RADIUS_TOLERANCE * r.max()
    at_angle = np.abs(degrees[ring] - degrees[anchor]) < ANGLE_TOLERANCE
    line = ring[at_radius & at_angle]
    is_sparse = np.unique(z[line]).size < FEWEST_NODES
    is_short = np.ptp(z[line]) < SHORTEST_LINE * np.ptp(z)
    if is_sparse or is_short or at_radius.mean() < LEAST_AT_RADIUS:
        return None
    return line[np.argsort(z[line], kind="stable")]


def _cartesian_lines(positions: dict[str, Array], cells: dict[str, Binning]) -> dict[str, Indices]:
    """The first, the middle and the last line along the survey's longest side."""
    longest, *across = positions
    along = positions[longest]
    line_of_point = np.zeros(len(along), dtype=np.intp)
    for name in list(cells)[1:]:
        _, level = levels(positions[name])
        line_of_point = line_of_point * len(along) + level
    full_lines = _full_lines(along, line_of_point)
    if not full_lines.size:
        return {}

    lines = {}
    for number in _first_middle_and_last(full_lines):
        line = np.flatnonzero(line_of_point == number)
        where = []
        for name in across:
            millimetres = np.median(positions[name][line]) / MILLIMETRE
            where.append(f"${name}$ = {millimetres:z.1f}")
        lines[f"Model at {', '.join(where)} mm"] = line[np.argsort(along[line], kind="stable")]
    return lines


def _full_lines(along: Array, line_of_point: Indices) -> Indices:
    """The rising numbers of the lines that have enough nodes to draw."""
    _, node = levels(along)
    n_nodes = pd.Series(node).groupby(line_of_point).nunique()
    enough = max(FEWEST_NODES, SHORTEST_LINE * n_nodes.max())
    return n_nodes.index[n_nodes >= enough].to_numpy()
