"""A winding that is not an ideal helix, and the Biot-Savart integral along it.

Such a winding has no symmetry to share, so every quarter turn is integrated by Gauss rules along
and across the cable. A piece is halved for those points that lie too near it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array, Indices, Mask, to_cartesian, to_cylindrical
from helifield.sources.numerics.quadrature import MAX_ORDER, legendre_rule
from helifield.sources.solenoid import Solenoid
from helifield.sources.source import MU0, Source

MARGIN = 100.0  # for the constant in a Gauss rule's error, and for the number of pieces
CLEAR = 1.3  # a piece serves the points that lie this many half-widths from its middle
PIECES_PER_TURN = 4  # to begin with
# One rule serves the points whose distances lie within this factor. A larger one makes fewer rules,
# but spends more nodes on the further points.
DISTANCE_BAND = 1.5
SHORTEST_PIECE = 1e-15  # of the whole winding; rounding cannot tell the halves of a shorter one
BLUR = 1e-14  # of a length or an angle: a point this close to the cable counts as in it
# The gap between a point and the cable is divided among the waves in the cable's path. The turning
# itself gets most of it, and each of the two kinds of flaw gets a little.
GAP_FOR_TURNING = 0.8
GAP_FOR_FLAW = 0.1


class Flaws(NamedTuple):
    """The departures from a helix, as `Coil` describes them."""

    pitch_variation: float
    radius_variation: float
    variation_periods: int
    out_of_round: float


class _Piece(NamedTuple):
    """A part of the cable, and the points at which its field has yet to be added.

    Its three directions are the winding angle t (rad), and the cable's width and height (m).
    """

    middle: Array  # (3,)
    half_widths: Array  # (3,)
    fraction: float  # of the cable's current
    chosen: Indices  # of the points


class _Wave(NamedTuple):
    """A part of the cable's path that goes as size exp(i rate t), with its size in m."""

    size: float
    rate: float
    gap_fraction: float


@dataclass(frozen=True)
class ImperfectLayer(Source):
    """The `ideal` layer, with the middle of its cable moved by the `flaws`."""

    ideal: Solenoid
    flaws: Flaws

    @property
    def ends(self) -> Array:
        """The centres (m) of the cable's start and finish, of shape (2, 3)."""
        path, _ = self._path(np.array([0, self._sweep]))
        return to_cartesian(*path)

    @property
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""
        return 1 + self.ideal.turns / 2

    @property
    def _sweep(self) -> float:
        """The winding angle t (rad) at the cable's finish."""
        return 2 * np.pi * self.ideal.turns

    @property
    def _rate(self) -> float:
        """The phase of the variations in pitch and radius is rate * t."""
        return self.flaws.variation_periods / self.ideal.turns

    def _path(self, t: Array) -> tuple[Array, Array]:
        """Radius, angle and z (3, n) of the cable's middle at t (n,), and their slopes d/dt.

        With rise = pitch / 2 pi,

            radius = ideal radius + radius_variation sin(rate t) + out_of_round cos(2 angle),
            dz/dt = rise (1 + pitch_variation sin(rate t)).
        """
        coil = self.ideal
        flaws = self.flaws
        rate = self._rate
        sine = np.sin(rate * t)
        cosine = np.cos(rate * t)

        angle = coil.start_angle + coil._sense * t
        angle_slope = np.full_like(t, coil._sense)

        radius_change = flaws.radius_variation * sine + flaws.out_of_round * np.cos(2 * angle)
        radius = coil.inner_radius + coil.cable_radial / 2 + radius_change
        radius_slope = flaws.radius_variation * rate * cosine
        radius_slope -= 2 * coil._sense * flaws.out_of_round * np.sin(2 * angle)

        rise = coil.length / self._sweep
        z = coil._start_z + rise * (t + flaws.pitch_variation * (1 - cosine) / rate)
        z_slope = rise * (1 + flaws.pitch_variation * sine)
        return np.array([radius, angle, z]), np.array([radius_slope, angle_slope, z_slope])

    def _at_points(self, points: Array) -> Array:
        """B = mu0 I / 4 pi times the integral of dl x d / |d|^3, with d from dl to the point."""
        flat = np.ascontiguousarray(points.reshape(-1, 3))
        field = np.zeros(flat.shape)
        pieces = self._first_pieces(len(flat))
        while pieces:
            piece = pieces.pop()
            too_near = self._add_piece(piece, flat, field)
            is_divisible = piece.half_widths[0] > SHORTEST_PIECE * self._sweep
            if too_near.size and is_divisible:
                inside = self._holds(piece, flat[too_near])
                field[too_near[inside]] = np.nan
                pieces += self._halves(piece, too_near[~inside])
        return MU0 * self.ideal.current / (4 * np.pi) * field.reshape(points.shape)

    def _first_pieces(self, point_count: int) -> list[_Piece]:
        """The winding as equal arcs of the whole cable, each for all the points."""
        coil = self.ideal
        count = math.ceil(PIECES_PER_TURN * coil.turns)
        edges = np.linspace(0, self._sweep, count + 1)
        half_widths = np.array([edges[1], coil.cable_radial, coil.cable_axial]) / 2
        middles = edges[:-1] + half_widths[0]
        everywhere = np.arange(point_count)
        return [_Piece(np.array([t, 0, 0]), half_widths, 1.0, everywhere) for t in middles]

    def _add_piece(self, piece: _Piece, points: Array, field: Array) -> Indices:
        """Add a piece's integral to `field` (n, 3), and return the points that lie too near it."""
        # Imported here, so that building and checking a coil does not wait for numba.
        from helifield.sources.imperfect.elements import add_elements, distances_from

        chosen = piece.chosen
        distances = distances_from(self._centre_of(piece), points, chosen)
        # From the furthest points inwards, each rule serves one band of distances.
        while chosen.size:
            served = distances >= distances.max() / DISTANCE_BAND
            orders = self._orders(piece, distances[served].min())
            if max(orders) > MAX_ORDER:
                break
            places, lengths = self._elements(piece, orders)
            add_elements(places, piece.fraction * lengths, points, chosen[served], field)
            chosen = chosen[~served]
            distances = distances[~served]
        return chosen

    def _centre_of(self, piece: _Piece) -> Array:
        """The Cartesian position (3,) of a piece's middle, in m."""
        path, _ = self._path(piece.middle[:1])
        radius, angle, z = path[:, 0]
        return to_cartesian(radius + piece.middle[1], angle, z + piece.middle[2])

    def _halves(self, piece: _Piece, chosen: Indices) -> list[_Piece]:
        """The piece cut across its longest side, for the `chosen` points."""
        length_per_radian = self.ideal.outer_radius + self.ideal.pitch
        side = np.argmax(piece.half_widths * [length_per_radian, 1, 1])
        step = np.zeros(3)
        step[side] = piece.half_widths[side] / 2
        half_widths = piece.half_widths - step
        # Two halves that follow each other along t both carry the whole of the piece's current.
        fraction = piece.fraction if side == 0 else piece.fraction / 2
        return [
            _Piece(piece.middle - step, half_widths, fraction, chosen),
            _Piece(piece.middle + step, half_widths, fraction, chosen),
        ]

    def _waves(self) -> list[_Wave]:
        """The waves in the path: the turning, the variations, and the oval shape."""
        coil = self.ideal
        flaws = self.flaws
        length_per_radian = math.hypot(coil.outer_radius, coil.pitch / (2 * np.pi))
        axial_variation = abs(flaws.pitch_variation) * coil.pitch / self._rate
        variation = abs(flaws.radius_variation) + axial_variation
        # A change of radius turns with the cable, which adds 1 to its rate.
        return [
            _Wave(length_per_radian, 1, GAP_FOR_TURNING),
            _Wave(variation, 1 + self._rate, GAP_FOR_FLAW),
            _Wave(abs(flaws.out_of_round), 3, GAP_FOR_FLAW),
        ]

    def _orders(self, piece: _Piece, distance: float) -> list[float]:
        """The nodes along each side of a piece, for points at `distance` (m) from its middle.

        The error of n nodes falls as exp(-2 n acosh(c)), where the nearest singularity is c
        half-widths away. The answer is infinite for points that lie too near.
        """
        waves = self._waves()
        clearances = _clearances(piece.half_widths, waves, distance)
        if min(clearances) < CLEAR:
            return [math.inf]
        coil = self.ideal
        allowed = coil.tolerance / MARGIN * coil._helix.central_field / coil.outer_radius
        # The piece's field is about its length of wire over distance^2.
        length_per_radian = waves[0].size
        wire = piece.fraction * 2 * piece.half_widths[0] * length_per_radian
        e_folds = math.log(max(wire / (distance**2 * allowed), math.e))
        return [e_folds / (2 * math.acosh(clearance)) for clearance in clearances]

    def _elements(self, piece: _Piece, orders: list[float]) -> tuple[Array, Array]:
        """The places (3, n) of a piece's Gauss nodes, and the vector dl (3, n) at each, in m."""
        (t, across, up), weights = _product_rule(piece, orders)
        # The arrays below broadcast over (t, across, up).
        path, slopes = self._path(t)
        radius, angle, z = path[..., None, None]
        radius_slope, angle_slope, z_slope = slopes[..., None, None]
        radius = radius + across[:, None]
        cosine = np.cos(angle)
        sine = np.sin(angle)
        places = np.broadcast_arrays(radius * cosine, radius * sine, z + up)

        azimuthal_slope = radius * angle_slope
        x_slope = radius_slope * cosine - azimuthal_slope * sine
        y_slope = radius_slope * sine + azimuthal_slope * cosine
        lengths = [weights * slope for slope in (x_slope, y_slope, z_slope)]
        return np.reshape(places, (3, -1)), np.reshape(lengths, (3, -1))

    def _holds(self, piece: _Piece, points: Array) -> Mask:
        """Which of the points (n, 3) lie in the cable's whole section, along a piece's arc."""
        coil = self.ideal
        r, theta, z = to_cylindrical(points)
        t = piece.middle[0]
        # How far past the piece's middle the cable reaches each point's angle, from -pi to pi.
        past = coil._sense * (theta - coil.start_angle) - t
        past = (past + np.pi) % (2 * np.pi) - np.pi
        path, _ = self._path(t + past)
        cable_r, _, cable_z = path

        blur = BLUR * (coil.outer_radius + coil.length + abs(coil.center_z))
        inside = abs(past) <= piece.half_widths[0] + BLUR * self._sweep
        inside &= abs(r - cable_r) <= coil.cable_radial / 2 + blur
        inside &= abs(z - cable_z) <= coil.cable_axial / 2 + blur
        return np.asarray(inside)


def _clearances(half_widths: Array, waves: list[_Wave], distance: float) -> list[float]:
    """How many half-widths away the nearest singularity lies, along each side of a piece.

    At a complex t, a wave in the path has moved by at most size (exp(rate |t|) - 1), and the waves
    together must stay short of the point, which lies at `distance` (m) from the piece's middle.
    """
    half_arc, *half_section = half_widths
    gap = max(distance - math.hypot(*half_section), 0)
    reaches = [
        math.log1p(wave.gap_fraction * gap / wave.size) / wave.rate for wave in waves if wave.size
    ]
    along = min(reaches) / half_arc

    greatest_slope = sum(wave.size * wave.rate for wave in waves)
    beside = distance - half_arc * greatest_slope
    across = [beside / half if half else math.inf for half in half_section]
    return [along, *across]


def _product_rule(piece: _Piece, orders: list[float]) -> tuple[list[Array], Array]:
    """The Gauss nodes along each side of a piece, and their weights (t, width, height).

    The weights integrate over t, and average over the cable's section.
    """
    side_nodes = []
    side_weights = []
    for middle, half_width, order in zip(piece.middle, piece.half_widths, orders, strict=True):
        nodes, weights = legendre_rule(min(int(order) + 1, MAX_ORDER))
        side_nodes.append(middle + half_width * nodes)
        side_weights.append(weights)
    arc = 2 * piece.half_widths[0]
    return side_nodes, arc * np.einsum("i,j,k", *side_weights)
