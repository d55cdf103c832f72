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
                dx, dy, dz = x - x0, y - y0, z - z0
                crossed = fy * dz - fz * dy, fz * dx - fx * dz, fx * dy - fy * dx
                total += np.divide(crossed, math.hypot(dx, dy, dz) ** self.power)
            return total

        return field

    def describe(self) -> str:
        return f"end terms F x d / |d|^{self.power}, at {_heights(self.positions)}"

    def step_bounds(self) -> tuple[Array, Array]:
        centre = np.subtract(self.anchors, self.positions).ravel()
        if not self.freedom:
            return np.empty(0), np.empty(0)
        return centre - self.freedom, centre + self.freedom

    def slopes(self, at: Positions) -> Slopes:
        if not self.freedom:
            return Slopes(np.empty((0, 3, len(at))), np.arange(0), np.arange(0))
        # d/d(position_i) = power d_i / |d|^2 * (F x d) / |d|^power - (F x e_i) / |d|^power
        fields = []
        for d in self._offsets(at):
            square, element = np.sum(d * d, axis=0), self._element(d, at)
            for i, unit in enumerate(np.eye(3)):
                shifted = _crossed(unit[:, None] * square ** (-self.power / 2), at)
                fields.append(self.power * d[i] / square * element - shifted)
        end, axis, term = np.indices((len(self.anchors), 3, 3)).reshape(3, -1)
        return Slopes(np.concatenate(fields), 3 * end + term, 3 * end + axis)

    def moved(self, step: Array) -> Self:
        if not self.freedom:
            return self
        return replace(self, positions=as_triples(np.ravel(self.positions) + step))

    def _offsets(self, at: Positions) -> Array:
        return np.ascontiguousarray(at.xyz().T) - np.array(self.positions)[..., None]

    def _element(self, d: Array, at: Positions) -> Array:
        return _crossed(d * np.sum(d * d, axis=0) ** (-self.power / 2), at)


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
        cos, sin = at.phase.real, at.phase.imag
        fields = np.zeros((self.size, 3, len(at)))
        for field, (x, y, z) in zip(fields, self.starts, strict=True):
            u = 1.0 if z >= self.center else -1.0
            d_r, d_theta, d_z = at.r - (x * cos + y * sin), x * sin - y * cos, at.z - z
            distance = np.sqrt(d_r * d_r + d_theta * d_theta + d_z * d_z)
            strength = u * 1e-7 / (distance * (distance - u * d_z))
            field[0], field[1] = -strength * d_theta, strength * d_r
        return fields

    def at_point(self, coefficients: Array) -> PointField:
        leads = np.column_stack([self.starts, coefficients]).tolist()

        def field(x: float, y: float, z: float) -> Array:
            bx = by = 0.0
            for x0, y0, z0, current in leads:
                u, distance = 1.0 if z0 >= self.center else -1.0, math.hypot(x - x0, y - y0, z - z0)
                strength = u * 1e-7 * current / (distance * (distance - u * (z - z0)) or math.nan)
                bx, by = bx - strength * (y - y0), by + strength * (x - x0)
            return np.array([bx, by, 0.0])

        return field

    def describe(self) -> str:
        return f"half-infinite leads, starting from {_heights(self.starts)}"


def _crossed(vectors: Array, at: Positions) -> Array:
    """e_x, e_y and e_z crossed with Cartesian vectors (3, n), in cylindrical components."""
    x, y, z = vectors
    cos, sin = at.phase.real, at.phase.imag
    return np.array(
        [
            [-z * sin, -z * cos, y],
            [z * cos, -z * sin, -x],
            [x * sin - y * cos, x * cos + y * sin, np.zeros_like(z)],
        ]
    )


def _heights(points: Triples) -> str:
    heights = [z for _, _, z in points]
    return f"z = {min(heights):.4g} to {max(heights):.4g} m"
