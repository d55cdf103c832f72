"""The volume that a survey supports, in which its model can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from helifield.coordinates import Array, as_points, chunks
from helifield.posterior.frame import Frame, as_direction, as_vector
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
            distance[part] = (self.faces @ rows).max(axis=0)
        return distance

    @property
    def sides(self) -> Array:
        """The lengths (3,) in m of the box's sides."""
        return np.subtract(self.high, self.low)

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

    def chord(self, origin: Array, unit: Array, slack: float) -> tuple[float, float]:
        """From where to where (m) along `unit` a line lies inside; (0, 0) if it misses.

        The line may run up to `slack` (m) outside, as it must to follow a part with no width.
        """
        middle = (self.frame.place(np.add(self.low, self.high) / 2) - origin) @ unit
        reach = np.linalg.norm(np.subtract(self.high, self.low)) / 2 + 2 * slack

        def beyond(places: Array) -> Array:
            return self.distance(origin + np.outer(places, unit))

        places = middle + reach * np.linspace(-1, 1, 1001)
        if (depth := beyond(places).min()) > slack:
            return 0.0, 0.0
        level = max(depth, 0) + 1e-9 * slack
        inner = np.full(2, np.median(places[beyond(places) <= level]))
        outer = places[[0, -1]]
        for _ in range(52):  # Bisection for both ends at once, which a convex part allows.
            half = (inner + outer) / 2
            inside = beyond(half) <= level
            inner, outer = np.where(inside, half, inner), np.where(inside, outer, half)
        return inner[0], inner[1]

    @cached_property
    def faces(self) -> Array:
        """The box's faces and the `cuts`, as rows (a, b, c, d, e)."""
        box = np.column_stack([np.eye(3, 4), self.high]), -np.column_stack([np.eye(3, 4), self.low])
        return np.vstack([*box, np.reshape(self.cuts, (-1, 5))])


@dataclass(frozen=True)
class Region:
    """The volume that a survey supports, in which its model can be trusted: `model.region`.

    It is the union of convex `parts`. With no parts it is all that lies within the bounds: a
    cylinder about z, cut by limits on x and y.

    Attributes
    ----------
    r_max, z_min, z_max, x_min, x_max, y_min, y_max : float
        The bounds (m) in the survey's axes; r is the distance from the z axis.
    parts : tuple of Part
        One convex piece for each cluster of the survey's points.

    Examples
    --------
    >>> from helifield.posterior.region import Region
    >>> print(Region(0.1, -1.0, 1.0, -0.1, 0.1, -0.1, 0.1))
    r <= 0.1 m, -1 <= z <= 1 m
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
        """The cylinder about the z axis that holds some points, cut to their box if not round.

        Parameters
        ----------
        at : Positions
            The points.
        axisymmetric : bool
            Whether the points stand for whole rings about the z axis.

        Returns
        -------
        Region
            A region without parts.
        """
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

    @property
    def largest(self) -> Part:
        """The piece that has the largest box."""
        return max(self.pieces, key=lambda part: np.prod(np.subtract(part.high, part.low) + 1e-9))

    @property
    def axes(self) -> Array:
        """The three unit vectors (3, 3) of the largest piece, the longest side's first."""
        part = self.largest
        # Among sides that are about equal, z comes first, and then x.
        sides = np.subtract(part.high, part.low) * [1.02, 1, 1.04]
        return part.frame.rotation[np.argsort(-sides, kind="stable")]

    @cached_property
    def middle(self) -> Array:
        """A point (3,) in m deep in the largest piece: the middle of its box, or its centroid."""
        part = self.largest
        points = [part.frame.place(np.add(part.low, part.high) / 2)]
        if len(inside := part.fill(2000)):
            points.append(inside.mean(axis=0))
        depths = -part.distance(np.array(points))
        return points[int(depths[0] < 0.9 * depths[-1])]

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether positions lie inside, to within a thousandth of the region's `size`.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            Cartesian positions (m).

        Returns
        -------
        ndarray of bool, shape (...)

        Examples
        --------
        >>> from helifield.posterior.region import Region
        >>> region = Region(0.1, -1.0, 1.0, -0.1, 0.1, -0.1, 0.1)
        >>> region.contains([[0, 0, 0.5], [0.09, 0.09, 0]])
        array([ True, False])
        """
        positions = as_points(points)
        distance = self.distance(positions.reshape(-1, 3)).reshape(positions.shape[:-1])
        return distance <= SLACK * self.size

    def distance(self, points: Array) -> Array:
        """How far positions lie beyond the region's surface.

        Parameters
        ----------
        points : ndarray, shape (n, 3)
            Cartesian positions (m).

        Returns
        -------
        ndarray, shape (n,)
            The distance (m), which is negative inside. Beyond an edge it is too small.

        Examples
        --------
        >>> from helifield.posterior.region import Region
        >>> region = Region(0.1, -1.0, 1.0, -0.1, 0.1, -0.1, 0.1)
        >>> import numpy as np
        >>> region.distance(np.array([[0, 0, 0], [0, 0, 1.5]]))
        array([-0.1,  0.5])
        """
        return np.min([part.distance(points) for part in self.pieces], axis=0)

    def depth(self, point: Array) -> float:
        """How far (m) one position (3,) lies below the region's surface; negative outside."""
        return -self.distance(point[None])[0]

    def chord(self, point: ArrayLike, direction: ArrayLike) -> Array | None:
        """The longest stretch of a straight line that lies within one piece of the region.

        Parameters
        ----------
        point : array_like, shape (3,)
            Any point (m) of the line.
        direction : array_like, shape (3,)
            A vector along the line.

        Returns
        -------
        ndarray of shape (2, 3), or None
            Where the line enters and leaves (m), or None if it misses the region.

        Examples
        --------
        >>> from helifield.posterior.region import Region
        >>> region = Region(0.1, -1.0, 1.0, -0.1, 0.1, -0.1, 0.1)
        >>> region.chord([0.05, 0, 0], [0, 0, 1]).round(6)
        array([[ 0.05,  0.  , -1.  ],
               [ 0.05,  0.  ,  1.  ]])
        """
        origin, unit = as_vector(point, "point"), as_direction(direction, "direction")
        stretches = [part.chord(origin, unit, SLACK * self.size) for part in self.pieces]
        low, high = max(stretches, key=lambda ends: ends[1] - ends[0])
        return origin + np.outer([low, high], unit) if high > low else None

    def fill(self, count: int) -> Positions:
        """Points spread evenly and on no lattice, so that no term can hide between them.

        Parameters
        ----------
        count : int
            How many are wanted. A region that fills little of its box may give fewer.

        Returns
        -------
        Positions
            Its method `xyz` gives the Cartesian positions (n, 3) in m.

        Examples
        --------
        >>> from helifield.posterior.region import Region
        >>> region = Region(0.1, -1.0, 1.0, -0.1, 0.1, -0.1, 0.1)
        >>> region.fill(100).xyz().shape
        (100, 3)
        """
        each = -(-count // len(self.pieces))
        return Positions.cartesian(np.vstack([part.fill(each) for part in self.pieces])[:count])

    def __str__(self) -> str:
        slack = SLACK * self.size

        def figure(value: float) -> str:
            """The shortest decimal that `contains` would not tell from the value."""
            near = (round(value, places) for places in range(12))
            return f"{next((each for each in near if abs(each - value) <= slack), value):z.6g}"

        def between(name: str, low: float, high: float) -> str:
            if high - low <= 2 * slack:
                return f"{name} = {figure((low + high) / 2)} m"
            return f"{figure(low)} <= {name} <= {figure(high)} m"

        sides = {"x": (self.x_min, self.x_max), "y": (self.y_min, self.y_max)}
        cut = [name for name, (low, high) in sides.items() if min(-low, high) < self.r_max - slack]
        corner = np.hypot(*np.abs(list(sides.values())).max(axis=1))
        limits = [between("z", self.z_min, self.z_max)]
        if corner <= self.r_max + slack or (self.parts and len(cut) == 2):
            limits = [between(name, *ends) for name, ends in sides.items()] + limits
        else:
            limits = [f"r <= {figure(self.r_max)} m", *limits]
            limits += [between(name, *sides[name]) for name in cut]
        what = "the survey's hull" if len(self.parts) == 1 else f"{len(self.parts)} separate parts"
        return f"{what} within " * bool(self.parts) + ", ".join(limits)
