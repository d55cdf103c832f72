"""Divide the points among cells in which a table of the field is cheaper than integration.

A cell is a ring of rectangular section. A series converges in it at a rate set by its distance
from the currents, so the size of its table is known beforehand. Beside the winding, a finite coil
is an endless one less two half-infinite tails: once the endless coil's ripple is taken out, only
the tails count as currents, and they may be far away even where the cable is near.

Lengths are in the helix's units. A "ring" is a pair (r, z), with one or more angles on it.
"""

import math
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.sources.ideal.helix import Helix
from helifield.sources.ideal.ripple import ripple_decay
from helifield.sources.ideal.spectrum import wavenumber_panels
from helifield.sources.numerics.quadrature import Span

# The size of a table.
MARGIN = 20.0  # for the constant in front of each rate of convergence
MAX_ORDER = 100  # terms in one direction; a cell that needs more is halved instead
MAX_MODES = 400  # for several layers, whose modes need no integration at each angle
FARTHEST = 1e30  # no table lies further out, so that powers of its lengths stay finite
# What varies with theta comes from single wires, not from the turns together. Its series is sized
# for a wire's field, but for no less than this fraction of the central field.
LEAST_AZIMUTHAL_FIELD = 0.01
# Floors that keep an order finite, though far too large, for a cell that touches a current.
TOUCHING = 1e-9
TINY = 1e-60  # stands for a product of radii that is zero on the axis

# Costs, in units of integrating one layer at one point. They steer only the speed, not the error.
TABLE_COST = 100.0  # to set up a table, apart from its nodes
HARMONIC_COST = 5.0  # to tabulate one harmonic of the ripple
LAYERED_SET_UP = 5  # how many times as much those two cost for several layers
TERM_COST = 1e-5  # to add one term of a table on one ring
PANEL_COST = 0.1  # for one mode and one radius, in one panel of several layers' Fourier integral
PANEL_OVERHEAD = 8  # the work in a panel that does not grow with the modes, counted in modes
HALVED_COST = 40.0  # at most, for a point that is left to the two halves of several layers

# Where the search for a cheaper division stops. Each trades its own time against the tables'.
SMALLEST_CELL = 500  # points that cost less than this never repay a table
SMALLEST_LAYERED_CELL = 5000  # the same for several layers, whose tables cost more
AMPLE_SPEED_UP = 20  # a table this much cheaper than integrating one layer is not divided
FAIR_LAYERED_COST = 2  # for each point. A cheaper table of several layers is halved at most ...
LAST_HALVINGS = 3  # ... this many times more
MAX_DEPTH = 40  # halvings in all


class Cell(NamedTuple):
    """The extent of a cell, and the number of terms that its table needs in each direction."""

    r: Span
    z: Span
    r_order: int
    modes: int  # cos(m theta) and sin(m theta) for 0 <= m < modes
    z_order: int
    harmonics: int  # of the ripple
    ripple_order: int  # in r, for each harmonic
    sources: int  # the radii that stand for the layers, where there are several

    @property
    def nodes(self) -> int:
        """The number of terms in the smooth series, and of the points that determine them."""
        return self.r_order * (2 * self.modes - 1) * self.z_order

    def cost(self, helix: Helix, rings: int) -> float:
        """The cost of filling the table, and of summing it on so many rings."""
        terms = self.nodes + self.harmonics * self.ripple_order
        summing = TERM_COST * terms * rings
        set_up = TABLE_COST + HARMONIC_COST * self.harmonics
        if helix.layers == 1:
            return set_up + self.nodes + summing
        panels = wavenumber_panels(helix, self.r, self.z)
        radii = self.sources + self.r_order + self.z_order
        fourier_integral = PANEL_COST * panels.number * (self.modes + PANEL_OVERHEAD) * radii
        return LAYERED_SET_UP * set_up + fourier_integral + summing


CellPlan = list[tuple[Cell | None, Indices]]


def plan_cells(helix: Helix, r: Array, z: Array, angles: int) -> CellPlan:
    """Pair each cell with the indices of its rings. Those left to integration have no cell.

    The rings are at r (n,) and z (n,), and each has so many `angles`.
    """
    _, plan = _cheapest_plan(helix, np.arange(r.size), r, z, angles, depth=0)
    return plan


def _cheapest_plan(
    helix: Helix, rings: Indices, r: Array, z: Array, angles: int, depth: int
) -> tuple[float, CellPlan]:
    """The cost and the plan of the cheapest among no table, one table, and two halves.

    r and z belong to the `rings`, which `depth` halvings have picked from all of them.
    """
    is_layered = helix.layers > 1
    points = rings.size * angles
    best_cost = points * min(helix.layers, HALVED_COST)
    if best_cost < (SMALLEST_LAYERED_CELL if is_layered else SMALLEST_CELL):
        return best_cost, [(None, rings)]

    r_span = float(r.min()), float(r.max())
    z_span = float(z.min()), float(z.max())
    best_cell = None
    for cell in _cells_over(helix, r_span, z_span):
        cost = cell.cost(helix, rings.size)
        if cost < best_cost:
            best_cost = cost
            best_cell = cell
    undivided: CellPlan = [(best_cell, rings)]
    if best_cost < points / AMPLE_SPEED_UP or depth == MAX_DEPTH:
        return best_cost, undivided
    if best_cell and is_layered and best_cost < FAIR_LAYERED_COST * points:
        depth = max(depth, MAX_DEPTH - LAST_HALVINGS)

    lower, upper = _halves(r, z, r_span, z_span)
    if not lower.size:
        return best_cost, undivided
    divided_cost = 0.0
    divided: CellPlan = []
    for half in lower, upper:
        cost, plan = _cheapest_plan(helix, rings[half], r[half], z[half], angles, depth + 1)
        divided_cost += cost
        divided += plan
    if divided_cost < best_cost:
        return divided_cost, divided
    return best_cost, undivided


def _halves(r: Array, z: Array, r_span: Span, z_span: Span) -> tuple[Indices, Indices]:
    """The rings below and above the middle of the region's longer side."""
    is_wide = np.ptp(r_span) > np.ptp(z_span)
    is_lower = r < _middle(r_span) if is_wide else z < _middle(z_span)
    return np.flatnonzero(is_lower), np.flatnonzero(~is_lower)


def _cells_over(helix: Helix, r: Span, z: Span) -> list[Cell]:
    """The ways to tabulate a region that converge: the plain field, and the tails with a ripple."""
    winding_z = -helix.half_height, helix.length + helix.half_height
    is_radially_clear = _gap(r, helix.radii) > 0
    if not is_radially_clear and _gap(z, winding_z) == 0:
        return []
    if not is_radially_clear and helix.layers > 1:  # no one Fourier integral holds there
        return []
    if max(r[1], -z[0], z[1]) > FARTHEST:
        return []

    e_folds = _e_folds(helix, r, z, winding_z, least=1)
    sources = _chebyshev_order(e_folds, helix.radii, r, 0.0) if helix.layers > 1 else 0
    orders = _series_orders(helix, r, z, winding_z, e_folds)
    cells = [Cell(r, z, *orders, harmonics=0, ripple_order=0, sources=sources)]
    if is_radially_clear:
        cells.append(_cell_with_ripple(helix, r, z, e_folds, sources))

    most_modes = MAX_ORDER if helix.layers == 1 else MAX_MODES
    return [cell for cell in cells if _is_within_limits(cell, most_modes)]


def _is_within_limits(cell: Cell, most_modes: int) -> bool:
    longest = max(cell.r_order, cell.z_order, cell.harmonics, cell.ripple_order, cell.sources)
    return cell.modes <= most_modes and longest <= MAX_ORDER


def _cell_with_ripple(helix: Helix, r: Span, z: Span, e_folds: float, sources: int) -> Cell:
    """The cell whose smooth series has only the two tails for currents."""
    lower_tail = -math.inf, helix.half_height
    upper_tail = helix.length - helix.half_height, math.inf
    for_lower = _series_orders(helix, r, z, lower_tail, e_folds)
    for_upper = _series_orders(helix, r, z, upper_tail, e_folds)
    r_order, modes, z_order = map(max, for_lower, for_upper)
    if r[0] > helix.outer:  # outside, the endless coil also has the field of a wire on the axis
        r_order = max(r_order, _chebyshev_order(e_folds, r, (0.0, 0.0), 0.0))

    in_bore = r[1] < helix.inner
    nearest_radius = r[1] if in_bore else r[0]
    decay = ripple_decay(helix, nearest_radius)
    harmonics = int(e_folds // max(decay, TOUCHING))
    if in_bore:  # m = 1 reaches the axis
        harmonics += 1
    ripple_order = _chebyshev_order(e_folds, r, helix.radii, 0.0) if harmonics else 0
    return Cell(r, z, r_order, modes, z_order, harmonics, ripple_order, sources)


def _series_orders(
    helix: Helix, r: Span, z: Span, currents_z: Span, e_folds: float
) -> tuple[int, int, int]:
    """The terms in r, theta and z for a region, with the winding's currents over `currents_z`."""
    radial_gap = _gap(r, helix.radii)
    axial_gap = _gap(z, currents_z)
    azimuthal_e_folds = _e_folds(helix, r, z, currents_z, least=LEAST_AZIMUTHAL_FIELD)
    return (
        _chebyshev_order(e_folds, r, helix.radii, axial_gap),
        _fourier_order(azimuthal_e_folds, r, helix.radii, axial_gap),
        _chebyshev_order(e_folds, z, currents_z, radial_gap),
    )


def _e_folds(helix: Helix, r: Span, z: Span, currents_z: Span, least: float) -> float:
    """ln(field / error allowed): how far the terms of a series must fall in a region.

    The field is that of the nearest wire of each layer, 2 / distance, but no less than the
    fraction `least` of the central field.
    """
    distance = math.hypot(_gap(r, helix.radii), _gap(z, currents_z))
    wire_field = 2 * helix.layers / (distance * helix.central_field)
    return math.log(MARGIN / helix.tolerance * max(wire_field, least))


def _chebyshev_order(e_folds: float, span: Span, currents: Span, across: float) -> int:
    """The number of Chebyshev terms over `span`, of which the last is exp(-e_folds) of the first.

    The `currents` cover a span of the same coordinate, and lie the distance `across` to its side.
    Terms fall by the sum of the semi-axes, in half-widths, of the ellipse that has its foci at the
    ends of the span and passes through the nearest current. That sum is exp(acosh(semi-major)).
    """
    low, high = span
    if low == high:
        return 1
    nearest = _nearest_in(currents, _middle(span))
    to_ends = math.hypot(nearest - low, across) + math.hypot(nearest - high, across)
    semi_major = to_ends / (high - low)
    decay = math.acosh(max(semi_major, 1 + TOUCHING))
    return int(e_folds // decay + 2)


def _fourier_order(e_folds: float, r: Span, radii: Span, dz: float) -> int:
    """The number of modes in theta, of which the last is exp(-e_folds) of the first.

    For a point at radius r, and a current at radius a that lies dz further along z, modes fall by
    exp(-decay), where cosh(decay) = 1 + ((r - a)^2 + dz^2) / (2 a r).
    """
    # The slowest fall is at an edge of one span, with the other radius nearest to hypot(edge, dz).
    least_excess = math.inf
    for span, other_span in (r, radii), (radii, r):
        for edge in span:
            other = _nearest_in(other_span, math.hypot(edge, dz))
            excess = ((edge - other) ** 2 + dz**2) / max(2 * edge * other, TINY)
            least_excess = min(least_excess, excess)
    decay = math.acosh(1 + max(least_excess, TOUCHING))
    # One mode more than for a scalar, since cylindrical components turn with theta.
    return int(e_folds // decay + 3)


def _gap(a: Span, b: Span) -> float:
    """The distance between two spans, which is 0 if they overlap."""
    return max(a[0] - b[1], b[0] - a[1], 0.0)


def _middle(span: Span) -> float:
    return (span[0] + span[1]) / 2


def _nearest_in(span: Span, value: float) -> float:
    return min(max(value, span[0]), span[1])
