"""Divide the points among cells in which a table of the field is cheaper than integration.

A cell is a ring of rectangular section. A series converges in it at a rate set by its distance
from the currents, so the size of its table is known beforehand. Beside the winding, a finite coil
is an endless one less two half-infinite tails: once the endless coil's ripple is taken out, only
the tails count as currents, and they may be far away even where the cable is near.
"""

import math
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.sources.ideal.helix import Helix
from helifield.sources.ideal.ripple import ripple_decay
from helifield.sources.ideal.spectrum import panel_count
from helifield.sources.numerics.quadrature import Span

MARGIN = 20.0  # for the constant in front of each rate of convergence
MAX_ORDER = 100
MAX_MODES = 400  # for several layers, whose modes need no integration at each angle
MAX_DEPTH = 40

# Costs, in units of integrating one layer at one point.
TABLE_COST = 100.0  # to set up a table, apart from its nodes
HARMONIC_COST = 5.0  # to tabulate one harmonic of the ripple
TERM_COST = 1e-5  # to add one term of a table on one ring
PANEL_COST = 0.1  # for one mode and one radius, in one panel of several layers' Fourier integral
HALVED_COST = 40.0  # at most, for a point that is left to the two halves of several layers
SMALLEST_CELL = 500  # points that cost less than this never repay a table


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
        return self.r_order * (2 * self.modes - 1) * self.z_order

    def cost(self, helix: Helix, rings: int) -> float:
        terms = self.nodes + self.harmonics * self.ripple_order
        filling = TABLE_COST + HARMONIC_COST * self.harmonics
        if helix.layers == 1:
            return filling + self.nodes + TERM_COST * terms * rings
        panels, _ = panel_count(helix, self.r, self.z)
        radii = self.sources + self.r_order + self.z_order
        return (
            5 * filling + PANEL_COST * panels * (self.modes + 8) * radii + TERM_COST * terms * rings
        )


Plan = list[tuple[Cell | None, Indices]]


def plan_cells(helix: Helix, r: Array, z: Array, angles: int) -> Plan:
    """Pair each cell with the indices of its rings. Those left to integration have no cell."""

    def cheapest(rings: Indices, r: Array, z: Array, depth: int) -> tuple[float, Plan]:
        points = rings.size * angles
        best: tuple[float, Plan] = points * min(helix.layers, HALVED_COST), [(None, rings)]
        if best[0] < SMALLEST_CELL * (1 if helix.layers == 1 else 10):
            return best
        r_span, z_span = (float(r.min()), float(r.max())), (float(z.min()), float(z.max()))
        for cell in _cells_over(helix, r_span, z_span):
            if (cost := cell.cost(helix, rings.size)) < best[0]:
                best = cost, [(cell, rings)]
        if best[0] < points / 20 or depth == MAX_DEPTH:  # not worth looking further
            return best
        if best[1][0][0] and helix.layers > 1 and best[0] < 2 * points:  # nor much further
            depth = max(depth, MAX_DEPTH - 3)

        values, span = (r, r_span) if np.ptp(r_span) > np.ptp(z_span) else (z, z_span)
        low = values < (span[0] + span[1]) / 2
        halves = np.flatnonzero(low), np.flatnonzero(~low)
        if not halves[0].size:
            return best
        (cost_a, plan_a), (cost_b, plan_b) = (
            cheapest(rings[half], r[half], z[half], depth + 1) for half in halves
        )
        return (cost_a + cost_b, plan_a + plan_b) if cost_a + cost_b < best[0] else best

    return cheapest(np.arange(r.size), r, z, 0)[1]


def _cells_over(helix: Helix, r: Span, z: Span) -> list[Cell]:
    """The ways to tabulate a region that converge: the plain field, and the tails with a ripple."""
    radii, length, lip = (helix.inner, helix.outer), helix.length, helix.half_height
    winding = (-lip, length + lip)
    if _gap(r, radii) == _gap(z, winding) == 0 or max(r[1], -z[0], z[1]) > 1e30:
        return []
    if helix.layers > 1 and _gap(r, radii) == 0:  # no one Fourier integral holds there
        return []

    def digits_from(currents: Span, least: float) -> float:
        """The e-folds to the tolerance from a wire's field, or from `least` of the central one."""
        wire = (
            2 * helix.layers / (math.hypot(_gap(r, radii), _gap(z, currents)) * helix.central_field)
        )
        return math.log(MARGIN / helix.tolerance * max(wire, least))

    digits = digits_from(winding, least=1)

    def orders(*currents: Span) -> list[float]:
        each = [
            (
                _chebyshev_order(digits, r, radii, _gap(z, heights)),
                # What varies with theta comes from single wires, not from the turns together.
                _fourier_order(digits_from(heights, least=0.01), r, radii, _gap(z, heights)),
                _chebyshev_order(digits, z, heights, _gap(r, radii)),
            )
            for heights in currents
        ]
        return [max(direction) for direction in zip(*each, strict=True)]

    choices = [[*orders(winding), 0, 0]]
    if _gap(r, radii) > 0:
        decay = ripple_decay(helix, r[1] if r[1] < helix.inner else r[0])
        harmonics = digits // max(decay, 1e-9) + (r[0] < helix.inner)  # m = 1 reaches the axis
        ripple = [harmonics, _chebyshev_order(digits, r, radii, 0.0)] if harmonics else [0, 0]
        tails = orders((-math.inf, lip), (length - lip, math.inf))
        if r[0] > helix.outer:  # outside, the endless coil also has the field of a wire on the axis
            tails[0] = max(tails[0], _chebyshev_order(digits, r, (0.0, 0.0), 0.0))
        choices.append([*tails, *ripple])
    sources = _chebyshev_order(digits, radii, r, 0.0) if helix.layers > 1 else 0
    cells = [Cell(r, z, *map(int, (*sizes, sources))) for sizes in choices]
    most_modes = MAX_ORDER if helix.layers == 1 else MAX_MODES
    return [
        cell
        for cell in cells
        if cell.modes <= most_modes and max(cell._replace(modes=0)[2:]) <= MAX_ORDER
    ]


def _gap(a: Span, b: Span) -> float:
    return max(a[0] - b[1], b[0] - a[1], 0.0)


def _chebyshev_order(digits: float, span: Span, currents: Span, across: float) -> float:
    """The terms over `span` of which the last is exp(-digits), with currents `across` beside it.

    Terms fall by the sum of the semi-axes of the ellipse that has its foci at the ends of the span
    and passes through the nearest current.
    """
    if span[0] == span[1]:
        return 1
    nearest = min(max((span[0] + span[1]) / 2, currents[0]), currents[1])
    major = sum(math.hypot(nearest - end, across) for end in span) / (span[1] - span[0])
    return digits // math.acosh(max(major, 1 + 1e-9)) + 2


def _fourier_order(digits: float, r: Span, radii: Span, dz: float) -> float:
    """The modes in theta of which the last is exp(-digits), with currents a distance dz along z.

    Modes fall by exp(-sigma), where cosh(sigma) = 1 + ((r - a)^2 + dz^2) / (2 a r).
    """
    # The slowest fall is at an edge of one span, with the other radius nearest to hypot(edge, dz).
    pairs = [
        (edge, min(max(math.hypot(edge, dz), other[0]), other[1]))
        for span, other in ((r, radii), (radii, r))
        for edge in span
    ]
    excess = min(((p - q) ** 2 + dz**2) / max(2 * p * q, 1e-60) for p, q in pairs)
    # One mode more than for a scalar, since cylindrical components turn with theta.
    return digits // math.acosh(1 + max(excess, 1e-9)) + 3
