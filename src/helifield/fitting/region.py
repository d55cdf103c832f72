"""The volume that a survey spans, in which its model can be trusted."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from helifield.coordinates import as_points
from helifield.terms.base import Positions

# Stages jitter, so a point this share of the region's size beyond its edge still counts as inside.
SLACK = 1e-3
# A survey is not round if any side ends at less than this share of the radius. A square's end at
# 0.71, and those of a ring of six angles at 0.87.
FLAT_SIDE = 0.8


@dataclass(frozen=True)
class Region:
    """A cylinder about the z axis (m), cut by limits on x and y where the survey is not round."""

    r_max: float
    z_min: float
    z_max: float
    x_min: float
    x_max: float
    y_min: float
    y_max: float

    @classmethod
    def around(cls, at: Positions, axisymmetric: bool = False) -> Self:
        """The region of a survey's points."""
        r_max = float(at.r.max())
        x, y, z = at.xyz().T
        sides = [float(x.min()), float(x.max()), float(y.min()), float(y.max())]
        if axisymmetric or min(-sides[0], sides[1], -sides[2], sides[3]) >= FLAT_SIDE * r_max:
            sides = [-r_max, r_max, -r_max, r_max]
        return cls(r_max, float(z.min()), float(z.max()), *sides)

    @property
    def center(self) -> float:
        """The middle in z (m)."""
        return (self.z_min + self.z_max) / 2

    @property
    def half_length(self) -> float:
        """Half the length (m), but at least half the radius, so that one plane too has a scale."""
        return max((self.z_max - self.z_min) / 2, self.r_max / 2) or 1.0

    @property
    def radius(self) -> float:
        """The radius (m) that terms are scaled to: r_max, but positive for an axial scan too."""
        return max(self.r_max, 1e-6 * self.half_length)

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether Cartesian positions (..., 3) in m lie inside."""
        x, y, z = np.moveaxis(as_points(points), -1, 0)
        across = SLACK * self.radius
        along = SLACK * min(self.half_length, self.r_max or np.inf)
        return (
            (x * x + y * y <= (self.r_max + across) ** 2)
            & (z >= self.z_min - along)
            & (z <= self.z_max + along)
            & (x >= self.x_min - across)
            & (x <= self.x_max + across)
            & (y >= self.y_min - across)
            & (y <= self.y_max + across)
        )

    def fill(self, count: int) -> Positions:
        """Points spread evenly and on no lattice, so that no term can hide between them."""
        # Steps of powers of the root of x^4 = x + 1 fill a cube evenly (a Kronecker sequence).
        steps = 1.2207440846057596 ** -np.arange(1.0, 4.0)
        unit = (0.5 + np.arange(4 * count)[:, None] * steps) % 1
        low = np.array([self.x_min, self.y_min, self.z_min])
        points = low + unit * (np.array([self.x_max, self.y_max, self.z_max]) - low)
        return Positions.cartesian(points[self.contains(points)][:count])

    def __str__(self) -> str:
        parts = [f"r <= {self.r_max:.6g} m", f"{self.z_min:.6g} <= z <= {self.z_max:.6g} m"]
        for name, low, high in ("x", self.x_min, self.x_max), ("y", self.y_min, self.y_max):
            if (low, high) != (-self.r_max, self.r_max):
                parts.append(f"{low:.6g} <= {name} <= {high:.6g} m")
        return ", ".join(parts)
