"""Terms for the open ends of a simulated coil, whose field has a curl that no potential fits."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from helifield.coordinates import Array
from helifield.terms.base import (
    PointField,
    Positions,
    ShapedTerms,
    Slopes,
    Terms,
    Triples,
    as_triples,
)

# The paper prints F x d / |d|^3. Its results come from F x d / |d|^2.
END_POWERS = {"as_printed": 3, "as_run": 2}
MU0_OVER_4PI = 1e-7  # T m / A


@dataclass(frozen=True)
class EndElements(ShapedTerms, name="end_elements"):
    """The paper's end terms  B = F x d / |d|^power,  d = x - position,  with Fx, Fy, Fz free.

    Each coordinate of `positions` (m) is free within `freedom` (m) of `anchors`.
    """

    anchors: Triples
    positions: Triples
    power: int
    freedom: float

    @property
    def size(self) -> int:
        return 3 * len(self.anchors)

    def basis(self, at: Positions) -> Array:
        return np.concatenate([self._element(d, at) for d in self._offsets(at)])

    def at_point(self, coefficients: Array) -> PointField:
        ends = np.hstack([self.positions, coefficients.reshape(-1, 3)]).tolist()

        def field(x: float, y: float, z: float) -> Array:
            total = np.zeros(3)
            for x0, y0, z0, fx, fy, fz in ends:
                dx = x - x0
                dy = y - y0
                dz = z - z0
                crossed = fy * dz - fz * dy, fz * dx - fx * dz, fx * dy - fy * dx
                total += np.divide(crossed, math.hypot(dx, dy, dz) ** self.power)
            return total

        return field

    def describe(self) -> str:
        return f"end terms F x d / |d|^{self.power}, at {_z_range(self.positions)}"

    def step_bounds(self) -> tuple[Array, Array]:
        if not self.freedom:
            return np.empty(0), np.empty(0)
        to_anchors = np.subtract(self.anchors, self.positions).ravel()
        return to_anchors - self.freedom, to_anchors + self.freedom

    def slopes(self, at: Positions) -> Slopes:
        if not self.freedom:
            return Slopes(np.empty((0, 3, len(at))), np.arange(0), np.arange(0))
        # d/d(position_i) = power d_i / |d|^2 * (F x d) / |d|^power - (F x e_i) / |d|^power
        fields = []
        for d in self._offsets(at):
            square = np.sum(d * d, axis=0)
            falloff = square ** (-self.power / 2)
            element = self._element(d, at)
            for d_i, unit in zip(d, np.eye(3), strict=True):
                from_distance = self.power * d_i / square * element
                from_direction = _crossed(unit[:, None] * falloff, at)
                fields.append(from_distance - from_direction)
        end, axis, component = np.indices((len(self.anchors), 3, 3)).reshape(3, -1)
        return Slopes(np.concatenate(fields), term=3 * end + component, parameter=3 * end + axis)

    def moved(self, step: Array) -> Self:
        if not self.freedom:
            return self
        return replace(self, positions=as_triples(np.ravel(self.positions) + step))

    def _offsets(self, at: Positions) -> Array:
        """The Cartesian vectors d (m) from each end to the points, shaped (ends, 3, n)."""
        return np.ascontiguousarray(at.xyz().T) - np.array(self.positions)[..., None]

    def _element(self, d: Array, at: Positions) -> Array:
        """The fields (3, 3, n) of one end's three terms, from its vectors d (3, n)."""
        square = np.sum(d * d, axis=0)
        return _crossed(d * square ** (-self.power / 2), at)


@dataclass(frozen=True)
class Leads(Terms, name="leads"):
    """Half-infinite wires that leave `starts` (m) along the axis, away from z = `center` (m).

    With d = x - start and the direction u:  B = mu0 I / 4 pi  (u x d) / (|d| (|d| - d.u)).
    Such a wire has exactly the curl of an open end. The coefficient is its current I in A.
    """

    starts: Triples
    center: float

    @property
    def size(self) -> int:
        return len(self.starts)

    def basis(self, at: Positions) -> Array:
        cos = at.phase.real
        sin = at.phase.imag
        fields = np.zeros((self.size, 3, len(at)))
        for field, (x, y, z) in zip(fields, self.starts, strict=True):
            u = self._direction(z)
            d_r = at.r - (x * cos + y * sin)
            d_theta = x * sin - y * cos
            d_z = at.z - z
            distance = np.sqrt(d_r * d_r + d_theta * d_theta + d_z * d_z)
            strength = u * MU0_OVER_4PI / (distance * (distance - u * d_z))
            field[0] = -strength * d_theta
            field[1] = strength * d_r
        return fields

    def at_point(self, coefficients: Array) -> PointField:
        directions = [self._direction(z) for _, _, z in self.starts]
        leads = np.column_stack([self.starts, directions, coefficients]).tolist()

        def field(x: float, y: float, z: float) -> Array:
            bx = by = 0.0
            for x0, y0, z0, u, current in leads:
                dx = x - x0
                dy = y - y0
                dz = z - z0
                distance = math.hypot(dx, dy, dz)
                denominator = distance * (distance - u * dz)
                if denominator == 0:  # The field is not defined on the wire.
                    denominator = math.nan
                strength = u * MU0_OVER_4PI * current / denominator
                bx -= strength * dy
                by += strength * dx
            return np.array([bx, by, 0.0])

        return field

    def describe(self) -> str:
        return f"half-infinite leads, starting from {_z_range(self.starts)}"

    def _direction(self, z: float) -> float:
        """The z component of u, for a lead that starts at that z (m)."""
        return 1.0 if z >= self.center else -1.0


def _crossed(vectors: Array, at: Positions) -> Array:
    """e_x, e_y and e_z crossed with Cartesian vectors (3, n), in cylindrical components."""
    x, y, z = vectors
    cos = at.phase.real
    sin = at.phase.imag
    return np.array(
        [
            [-z * sin, -z * cos, y],
            [z * cos, -z * sin, -x],
            [x * sin - y * cos, x * cos + y * sin, np.zeros_like(z)],
        ]
    )


def _z_range(points: Triples) -> str:
    heights = [z for _, _, z in points]
    return f"z = {min(heights):.4g} to {max(heights):.4g} m"
