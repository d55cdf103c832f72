"""A winding that is not an ideal helix, and the Biot-Savart integral along it.

Such a winding has no symmetry to share, so every quarter turn is integrated by Gauss rules along
and across the cable. A piece is halved for those points that lie too near it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, to_cartesian, to_cylindrical
from helifield.sources.numerics.quadrature import MAX_ORDER, gauss_rules
from helifield.sources.solenoid import Solenoid
from helifield.sources.source import MU0, Source

MARGIN = 100.0  # for the constant in a Gauss rule's error, and for the number of pieces
CLEAR = 1.3  # a piece serves the points that lie this many half-widths from its middle


class Flaws(NamedTuple):
    """The departures from a helix, as `Coil` describes them."""

    pitch_variation: float
    radius_variation: float
    variation_periods: int
    out_of_round: float


@dataclass(frozen=True)
class ImperfectLayer(Source):
    """The `ideal` layer, with the middle of its cable moved by the `flaws`."""

    ideal: Solenoid
    flaws: Flaws

    @property
    def ends(self) -> Array:
        """The centres (m) of the cable's start and finish, of shape (2, 3)."""
        return to_cartesian(*self._path(np.array([0, self._sweep]))[0])

    @property
    def cost(self) -> float:
        return 1 + self.ideal.turns / 2

    @property
    def _sweep(self) -> float:
        return 2 * np.pi * self.ideal.turns

    def _path(self, t: Array) -> tuple[Array, Array]:
        """Radius, angle and z of the cable's middle after the angles t (n,), and their slopes."""
        coil, flaws = self.ideal, self.flaws
        rate, rise = flaws.variation_periods / coil.turns, coil.length / self._sweep
        angle, sine, cosine = coil.start_angle + coil._sense * t, np.sin(rate * t), np.cos(rate * t)
        wobble = flaws.radius_variation * sine + flaws.out_of_round * np.cos(2 * angle)
        radius = coil.inner_radius + coil.cable_radial / 2 + wobble
        z = coil._start_z + rise * (t + flaws.pitch_variation * (1 - cosine) / rate)
        outward = flaws.radius_variation * rate * cosine
        outward -= 2 * coil._sense * flaws.out_of_round * np.sin(2 * angle)
        slopes = [outward, np.full_like(t, coil._sense), rise * (1 + flaws.pitch_variation * sine)]
        return np.array([radius, angle, z]), np.array(slopes)

    def _at_points(self, points: Array) -> Array:
        from helifield.sources.imperfect.elements import add_elements, distances

        coil, flat = self.ideal, np.ascontiguousarray(points.reshape(-1, 3))
        field = np.zeros(flat.shape)
        edges = np.linspace(0, self._sweep, math.ceil(4 * coil.turns) + 1)
        # A piece is the middle and the half-width of each of: t, the cable's width and its height.
        halves = np.array([edges[1], coil.cable_radial, coil.cable_axial]) / 2
        everywhere = np.arange(len(flat))
        pieces = [(np.array([t + halves[0], 0, 0]), halves, 1.0, everywhere) for t in edges[:-1]]
        while pieces:
            middle, halves, share, chosen = pieces.pop()
            radius, angle, z = self._path(middle[:1])[0][:, 0]
            away = distances(to_cartesian(radius + middle[1], angle, z + middle[2]), flat, chosen)
            # From the furthest points inwards, each rule serves those within a factor in distance.
            while chosen.size:
                served = away >= away.max() / 1.5
                orders = self._orders(halves, share, away[served].min())
                if max(orders) > MAX_ORDER:
                    break
                places, lengths = self._elements(middle, halves, orders)
                add_elements(places, share * lengths, flat, chosen[served], field)
                chosen, away = chosen[~served], away[~served]
            if chosen.size and halves[0] > 1e-15 * self._sweep:
                inside = self._holds(middle[0], halves[0], flat[chosen])
                field[chosen[inside]] = np.nan
                side = np.argmax(halves * [coil.outer_radius + coil.pitch, 1, 1])
                step = halves * (np.arange(3) == side) / 2
                rest = halves - step, share / 2 if side else share, chosen[~inside]
                pieces += [(middle - step, *rest), (middle + step, *rest)]
        return MU0 * coil.current / (4 * np.pi) * field.reshape(points.shape)

    def _orders(self, halves: Array, share: float, distance: float) -> list[float]:
        """The nodes along each side of a piece, for points at `distance` (m) from its middle.

        The error of n nodes falls as exp(-2 n acosh(c)), where the nearest singularity is c
        half-widths away. At a complex t, a wave in the path of size s and rate k has moved by at
        most s (exp(k |t|) - 1), and the waves together must stay short of the point.
        """
        coil, flaws = self.ideal, self.flaws
        rate = flaws.variation_periods / coil.turns
        turn = math.hypot(coil.outer_radius, coil.pitch / (2 * np.pi))
        ripple = abs(flaws.radius_variation) + abs(flaws.pitch_variation) * coil.pitch / rate
        waves = [(turn, 1, 0.8), (ripple, 1 + rate, 0.1), (abs(flaws.out_of_round), 3, 0.1)]
        gap = max(distance - math.hypot(*halves[1:]), 0)
        along = min(math.log1p(part * gap / size) / k for size, k, part in waves if size)
        beside = distance - halves[0] * sum(size * k for size, k, _ in waves)
        clear = [along / halves[0], *(beside / half if half else math.inf for half in halves[1:])]
        if min(clear) < CLEAR:
            return [math.inf]
        allowed = coil.tolerance / MARGIN * coil._helix.central_field / coil.outer_radius
        digits = math.log(max(share * 2 * halves[0] * turn / (distance**2 * allowed), math.e))
        return [digits / (2 * math.acosh(c)) for c in clear]

    def _elements(self, middle: Array, halves: Array, orders: list[float]) -> tuple[Array, Array]:
        """The places (3, n) of a piece's Gauss nodes, and the length of wire (3, n) at each."""
        nodes, weights = (rule[-1] for rule in gauss_rules())
        counts = [min(int(order) + 1, MAX_ORDER) for order in orders]
        t, out, up = (m + h * nodes[n, :n] for m, h, n in zip(middle, halves, counts, strict=True))
        shares = 2 * halves[0] * np.einsum("i,j,k", *(weights[n, :n] for n in counts))
        (radius, angle, z), (outward, turning, rising) = (v[..., None, None] for v in self._path(t))
        radius, cosine, sine = radius + out[:, None], np.cos(angle), np.sin(angle)
        around = radius * turning
        places = np.broadcast_arrays(radius * cosine, radius * sine, z + up)
        tangent = outward * cosine - around * sine, outward * sine + around * cosine, rising
        return np.reshape(places, (3, -1)), np.reshape([shares * part for part in tangent], (3, -1))

    def _holds(self, t: float, half: float, points: Array) -> NDArray[np.bool_]:
        """Which of the points (n, 3) lie in the cable, within `half` of t."""
        coil, (r, theta, z) = self.ideal, to_cylindrical(points)
        past = (coil._sense * (theta - coil.start_angle) - t + np.pi) % (2 * np.pi) - np.pi
        (radius, _, height), _ = self._path(t + past)
        blur = 1e-14 * (coil.outer_radius + coil.length + abs(coil.center_z))
        inside = abs(past) <= half + 1e-14 * self._sweep
        inside &= abs(r - radius) <= coil.cable_radial / 2 + blur
        return np.asarray(inside & (abs(z - height) <= coil.cable_axial / 2 + blur))
