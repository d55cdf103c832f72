"""The volume that a survey supports, in which its model can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from helifield.coordinates import Array, as_points, chunks
from helifield.model.frame import Frame
from helifield.terms.base import Positions

# Stages jitter, so a point this share of the region's size beyond its edge still counts as inside.
SLACK = 1e-3


@dataclass(frozen=True)
class Part:
    """A convex piece of a region. In `frame` it lies in the box from `low` to `high` (m).

    Each of `cuts` is (a, b, c, d, e), and keeps the points with a x + b y + c z + d r <= e. The
    normal (a, b, c, d) has length one.
    """

    frame: Frame
    low: tuple[float, ...]
    high: tuple[float, ...]
    cuts: tuple[tuple[float, ...], ...]

    def distance(self, points: Array) -> Array:
        """How far (m) the user's positions (n, 3) lie beyond the farthest face; < 0 inside."""
        local, distance = self.frame.local(points), np.empty(len(points))
        for part in chunks(len(points), 4096):
            x, y, z = local[part].T
            rows = np.array([x, y, z, np.sqrt(x * x + y * y), np.full(len(x), -1.0)])
            distance[part] = (self._faces @ rows).max(axis=0)
        return distance

    @property
    def size(self) -> float:
        """Half the width (m) in the middle one of the three directions, or of a line's length."""
        _, middle, longest = np.sort(np.subtract(self.high, self.low)) / 2
        return max(middle, 1e-4 * longest) or 1.0

    def fill(self, count: int) -> Array:
        """The user's positions of up to `count` points, spread evenly and on no lattice."""
        # Steps of powers of the root of x^4 = x + 1 fill a cube evenly (a Kronecker sequence).
        steps = 1.2207440846057596 ** -np.arange(1.0, 4.0)
        unit = (0.5 + np.arange(8 * count)[:, None] * steps) % 1
        points = self.frame.place(self.low + unit * np.subtract(self.high, self.low))
        return points[self.distance(points) <= 1e-9 * self.size][:count]

    @cached_property
    def _faces(self) -> Array:
        box = np.column_stack([np.eye(3, 4), self.high]), -np.column_stack([np.eye(3, 4), self.low])
        return np.vstack([*box, np.reshape(self.cuts, (-1, 5))])


@dataclass(frozen=True)
class Region:
    """The union of `parts`, with its bounds (m) in the user's axes.

    With no parts it is all that lies within the bounds: a cylinder about z, cut by limits on x, y.
    """

    r_max: float
    z_min: float
    z_max: float
    x_min: float
    x_max: float
    y_min: float
    y_max: float
    parts: tuple[Part, ...] = ()

    @classmethod
    def around(cls, at: Positions, axisymmetric: bool = False) -> "Region":
        """The cylinder about the z axis that holds the points, cut to their box if not round."""
        r_max = float(at.r.max())
        x, y, z = at.xyz().T
        sides = [float(x.min()), float(x.max()), float(y.min()), float(y.max())]
        # A square's sides end at 0.71 of the radius, and those of a ring of six angles at 0.87.
        if axisymmetric or min(-sides[0], sides[1], -sides[2], sides[3]) >= 0.8 * r_max:
            sides = [-r_max, r_max, -r_max, r_max]
        x_min, x_max, y_min, y_max = sides
        return cls(r_max, float(z.min()), float(z.max()), x_min, x_max, y_min, y_max)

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

    @property
    def size(self) -> float:
        """A length (m) typical of the region's width."""
        return max(part.size for part in self.pieces)

    @cached_property
    def pieces(self) -> tuple[Part, ...]:
        """The parts, or the bounds as one."""
        low, high = (self.x_min, self.y_min, self.z_min), (self.x_max, self.y_max, self.z_max)
        return self.parts or (Part(Frame(), low, high, ((0, 0, 0, 1, self.r_max),)),)

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether Cartesian positions (..., 3) in m lie inside."""
        positions = as_points(points)
        distance = self.distance(positions.reshape(-1, 3)).reshape(positions.shape[:-1])
        return distance <= SLACK * self.size

    def distance(self, points: Array) -> Array:
        """About how far (m) positions (n, 3) lie outside; negative inside."""
        return np.min([part.distance(points) for part in self.pieces], axis=0)

    def fill(self, count: int) -> Positions:
        """Points spread evenly and on no lattice, so that no term can hide between them."""
        each = -(-count // len(self.pieces))
        return Positions.cartesian(np.vstack([part.fill(each) for part in self.pieces])[:count])

    def __str__(self) -> str:
        limits = {"x": (self.x_min, self.x_max), "y": (self.y_min, self.y_max)}
        box = [
            f"{low:z.6g} <= {name} <= {high:z.6g} m"
            for name, (low, high) in limits.items()
            if (low, high) != (-self.r_max, self.r_max)
        ]
        along = f"{self.z_min:z.6g} <= z <= {self.z_max:z.6g} m"
        around = [f"r <= {self.r_max:.6g} m", along, *box]
        if not self.parts:
            return ", ".join(around)
        what = "the survey's hull" if len(self.parts) == 1 else f"{len(self.parts)} separate parts"
        return f"{what} within " + ", ".join([*box, along] if len(box) == 2 else around)
