"""The volume that a survey supports, in which its model can be trusted."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from helifield.coordinates import Array, as_points, chunks
from helifield.posterior.frame import Frame, as_direction, as_vector
from helifield.terms.base import Positions

# Stages jitter, so a point this share of the region's size beyond its edge still counts as inside.
SLACK = 1e-3
ROUNDING = 1e-9  # of a length: a point this near to a face lies on it
CHUNK = 4096  # points at a time, whose distances from all the faces stay in the cache

# Lengths that stand in for a zero. A line is this share of its length wide, and an axial scan's
# radius is this share of its half length. A flat box is so thick (m) when volumes are compared.
LINE_WIDTH = 1e-4
AXIS_RADIUS = 1e-6
FLAT_THICKNESS = 1e-9

# Steps of powers of the root of x^4 = x + 1 fill a cube evenly (a Kronecker sequence).
KRONECKER_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)
WIDER = 1.01  # A side is wider than another if it is so by this factor, and not by rounding.
TRIED_PER_POINT = 8  # in a part's box, of which those in the part are kept
MOST_OVERLAP = 4  # the segments' volumes add up to less than so many times their part's
CHORD_PLACES = 1001  # on a line, among which one inside a part is sought
BISECTIONS = 52  # find the ends of a chord to the last bit

# Points are round if their box reaches this share of their radius on all four sides. A square's
# sides end at 0.71 of the radius, and those of a ring of six angles at 0.87.
ROUND = 0.8
SIDE_PREFERENCE = (1.02, 1, 1.04)  # Among sides that are about equal, z comes first, and then x.
CENTROID_POINTS = 2000
DEEP_ENOUGH = 0.9  # A box's middle is preferred if it has this share of the centroid's depth.
MOST_DECIMALS = 12  # of a bound in words


@dataclass(frozen=True)
class Part:
    """A connected part of a region. In `frame` it lies in the box from `low` to `high` (m).

    Each of `cuts` is (a, b, c, d, e), and keeps the points with a x + b y + c z + d r <= e. The
    normal (a, b, c, d) has length one.

    A part that is not convex, such as a bend, is the union of its convex `segments`, which overlap.
    Its own box and cuts then only tell its size and its axes.
    """

    frame: Frame
    low: tuple[float, ...]
    high: tuple[float, ...]
    cuts: tuple[tuple[float, ...], ...]
    segments: tuple["Part", ...] = ()

    def distance(self, points: Array) -> Array:
        """How far (m) the user's positions (n, 3) lie beyond the farthest face; < 0 inside."""
        if self.segments:
            return reduce(np.minimum, (segment.distance(points) for segment in self.segments))
        local = self.frame.local(points)
        distance = np.empty(len(points))
        for chunk in chunks(len(points), CHUNK):
            x, y, z = local[chunk].T
            r = np.sqrt(x * x + y * y)
            rows = np.array([x, y, z, r, np.full(len(x), -1.0)])
            distance[chunk] = (self.faces @ rows).max(axis=0)
        return distance

    def holds(self, points: Array, slack: float) -> NDArray[np.bool_]:
        """Whether the `distance` of positions (n, 3) is at most `slack` (m)."""
        if not self.segments:
            return self.distance(points) <= slack
        inside = np.zeros(len(points), dtype=bool)
        coordinates = np.ascontiguousarray(points.T)
        for segment in self.segments:
            # Most points lie beyond a segment's ends, which is far quicker to see.
            longest = segment.sides.argmax()
            axis = segment.frame.rotation[longest]
            from_middle = axis @ coordinates - axis @ segment.box_middle
            is_abreast = abs(from_middle) <= segment.sides[longest] / 2 + 2 * slack
            rows = np.flatnonzero(is_abreast & ~inside)
            inside[rows] = segment.holds(points.take(rows, axis=0), slack)
        return inside

    @property
    def pieces(self) -> tuple["Part", ...]:
        """The convex pieces: the segments, or the part itself."""
        return self.segments or (self,)

    @property
    def sides(self) -> Array:
        """The lengths (3,) in m of the box's sides."""
        return np.subtract(self.high, self.low)

    @property
    def size(self) -> float:
        """Half the width (m) in the middle one of the three directions, or of a line's length."""
        middle, longest = np.sort(self.sides)[1:] / 2
        return max(middle, LINE_WIDTH * longest) or 1.0

    @property
    def box_middle(self) -> Array:
        """The middle (3,) of the box, in m and in the user's axes."""
        return self.frame.place(np.add(self.low, self.high) / 2)

    @property
    def box_volume(self) -> float:
        """The volume (m^3) of the box, which is above zero for a flat one too."""
        return float(np.prod(self.sides + FLAT_THICKNESS))

    @property
    def middle(self) -> Array:
        """A point (3,) in m deep inside: the middle of the box, if that will do."""
        if self.segments:
            return self._middle_of_segments()
        inside = self.fill(CENTROID_POINTS)
        if not len(inside):
            return self.box_middle
        centroid = inside.mean(axis=0)
        box_depth, centroid_depth = -self.distance(np.array([self.box_middle, centroid]))
        return centroid if box_depth < DEEP_ENOUGH * centroid_depth else self.box_middle

    def _middle_of_segments(self) -> Array:
        """The middle of the section halfway along, or failing that of the largest segment."""
        for across in self.frame.rotation[np.argsort(-self.sides)[1:]]:
            low, high = self.chord(self.box_middle, across, SLACK * self.size)
            if high > low:
                return self.box_middle + (low + high) / 2 * across
        return max(self.segments, key=lambda segment: segment.box_volume).middle

    @property
    def radii(self) -> list[float]:
        """The radius (m) of each of the `cuts` that is a cylinder."""
        return [bound for *normal, bound in self.cuts if normal[3] == 1]

    def fill(self, count: int) -> Array:
        """The user's positions of up to `count` points, spread evenly and on no lattice."""
        if self.segments:
            return self._fill_segments(count)
        index = np.arange(TRIED_PER_POINT * count)[:, None]
        in_unit_cube = (0.5 + index * KRONECKER_STEPS) % 1
        # The wider side comes first, so that a quarter turn of the axes gives mirror images.
        if self.sides[1] > WIDER * self.sides[0]:
            in_unit_cube = in_unit_cube[:, [1, 0, 2]]
        points = self.frame.place(self.low + in_unit_cube * self.sides)
        is_inside = self.distance(points) <= ROUNDING * self.size
        return points[is_inside][:count]

    def _fill_segments(self, count: int) -> Array:
        """Each segment gets points by its volume, but none where an earlier one overlaps it."""
        volumes = np.array([segment.box_volume for segment in self.segments])
        counts = np.ceil(MOST_OVERLAP * count * volumes / volumes.sum()).astype(int)
        found = []
        for number, segment in enumerate(self.segments):
            points = segment.fill(counts[number])
            for earlier in self.segments[:number]:
                points = points[~earlier.holds(points, ROUNDING * self.size)]
            found.append(points)
        points = np.vstack(found)
        return points[np.random.default_rng(0).permutation(len(points))[:count]]

    def chord(self, origin: Array, unit: Array, slack: float) -> tuple[float, float]:
        """From where to where (m) along `unit` a line lies inside; (0, 0) if it misses.

        The line may run up to `slack` (m) outside, as it must to follow a part with no width. Of
        several stretches, this is the longest.
        """
        if self.segments:
            stretches = self._stretches(origin, unit, slack)
            return max(stretches, key=lambda ends: ends[1] - ends[0], default=(0.0, 0.0))

        def distance_at(places: Array) -> Array:
            return self.distance(origin + np.outer(places, unit))

        middle = (self.box_middle - origin) @ unit
        reach = np.linalg.norm(self.sides) / 2 + 2 * slack
        places = middle + reach * np.linspace(-1, 1, CHORD_PLACES)
        distances = distance_at(places)
        if distances.min() > slack:
            return 0.0, 0.0

        surface = max(distances.min(), 0) + ROUNDING * slack
        inner = np.full(2, np.median(places[distances <= surface]))
        outer = places[[0, -1]]
        for _ in range(BISECTIONS):  # for both ends at once, which a convex part allows
            halfway = (inner + outer) / 2
            is_inside = distance_at(halfway) <= surface
            inner = np.where(is_inside, halfway, inner)
            outer = np.where(is_inside, outer, halfway)
        return inner[0], inner[1]

    def _stretches(self, origin: Array, unit: Array, slack: float) -> list[tuple[float, float]]:
        """The separate stretches of a line that lie inside, in order, each as `chord` gives it."""
        chords = [piece.chord(origin, unit, slack) for piece in self.pieces]
        joined: list[tuple[float, float]] = []
        for low, high in sorted(ends for ends in chords if ends[1] > ends[0]):
            if joined and low <= joined[-1][1] + slack:
                joined[-1] = (joined[-1][0], max(joined[-1][1], high))
            else:
                joined.append((low, high))
        return joined

    def spine(self) -> Array:
        """The corners (k, 3) in m of a path from end to end, through each piece's middle."""
        along = self.frame.rotation[self.sides.argmax()]
        along = along * np.sign(along[abs(along).argmax()])
        pieces = sorted(self.pieces, key=lambda piece: piece.box_middle @ along)
        middles = [pieces[0].middle]
        for before, piece in pairwise(pieces):
            # By way of a point that two convex pieces share, the path stays inside.
            shared = piece.fill(CENTROID_POINTS)
            shared = shared[before.holds(shared, ROUNDING * self.size)]
            if len(shared):
                middles.append(shared.mean(axis=0))
            middles.append(piece.middle)
        ends = []
        for number, outwards in (0, -along), (-1, along):
            piece = pieces[number]
            axis = piece.frame.rotation[piece.sides.argmax()]
            axis = axis * np.copysign(1, axis @ outwards)
            _, reach = piece.chord(middles[number], axis, SLACK * self.size)
            ends.append(middles[number] + reach * axis)
        corners = np.array([ends[0], *middles, ends[1]])

        # Most bends lie in a plane, and so should the path, or it would see skew multipoles.
        for across in self.frame.rotation[np.argsort(self.sides)[:2]]:
            in_plane = corners - np.outer((corners - self.box_middle) @ across, across)
            if self.holds(in_plane, SLACK * self.size).all():
                return in_plane
        return corners

    @cached_property
    def faces(self) -> Array:
        """The box's faces and the `cuts`, as rows (a, b, c, d, e)."""
        normals = np.eye(3, 4)
        upper = np.column_stack([normals, self.high])
        lower = -np.column_stack([normals, self.low])
        cuts = np.reshape(self.cuts, (-1, upper.shape[1]))
        return np.vstack([upper, lower, cuts])


@dataclass(frozen=True)
class Region:
    """The volume that a survey supports, in which its model can be trusted: `model.region`.

    It is the union of separate `parts`. With no parts it is all that lies within the bounds: a
    cylinder about z, cut by limits on x and y.

    Attributes
    ----------
    r_max, z_min, z_max, x_min, x_max, y_min, y_max : float
        The bounds (m) in the survey's axes; r is the distance from the z axis.
    parts : tuple of Part
        One for each cluster of the survey's points. It follows a bend or a step of the cluster.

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
        points = at.xyz()
        x_min, y_min, z_min = points.min(axis=0).tolist()
        x_max, y_max, z_max = points.max(axis=0).tolist()
        if axisymmetric or min(-x_min, x_max, -y_min, y_max) >= ROUND * r_max:
            return cls(r_max, z_min, z_max, -r_max, r_max, -r_max, r_max)
        return cls(r_max, z_min, z_max, x_min, x_max, y_min, y_max)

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
        return max(self.r_max, AXIS_RADIUS * self.half_length)

    @property
    def size(self) -> float:
        """A length (m) typical of the region's width."""
        return max(part.size for part in self.bodies)

    @property
    def envelope(self) -> Part:
        """All that lies within the bounds, as one part."""
        low = (self.x_min, self.y_min, self.z_min)
        high = (self.x_max, self.y_max, self.z_max)
        within_radius = (0, 0, 0, 1, self.r_max)
        return Part(Frame(), low, high, (within_radius,))

    @cached_property
    def bodies(self) -> tuple[Part, ...]:
        """The parts, or the bounds as one."""
        return self.parts or (self.envelope,)

    @cached_property
    def pieces(self) -> tuple[Part, ...]:
        """The convex pieces whose union is the region. Those of one part overlap."""
        return tuple(piece for part in self.bodies for piece in part.pieces)

    @property
    def largest(self) -> Part:
        """The part that has the largest box."""
        return max(self.bodies, key=lambda part: part.box_volume)

    @property
    def axes(self) -> Array:
        """The three unit vectors (3, 3) of the largest part, the longest side's first."""
        part = self.largest
        longest_first = np.argsort(-part.sides * SIDE_PREFERENCE, kind="stable")
        return part.frame.rotation[longest_first]

    @cached_property
    def middle(self) -> Array:
        """A point (3,) in m deep in the largest part, such as the middle of its box."""
        return self.largest.middle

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
        rows = positions.reshape(-1, 3)
        slack = SLACK * self.size
        inside = np.any([part.holds(rows, slack) for part in self.bodies], axis=0)
        return inside.reshape(positions.shape[:-1])[()]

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
        return np.min([part.distance(points) for part in self.bodies], axis=0)

    def depth(self, point: Array) -> float:
        """How far (m) one position (3,) lies below the region's surface; negative outside."""
        return -self.distance(point[None])[0]

    def chord(self, point: ArrayLike, direction: ArrayLike) -> Array | None:
        """The longest unbroken stretch of a straight line that lies within the region.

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
        origin = as_vector(point, "point")
        unit = as_direction(direction, "direction")
        stretches = [part.chord(origin, unit, SLACK * self.size) for part in self.bodies]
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
        in_each = math.ceil(count / len(self.bodies))
        points = np.vstack([part.fill(in_each) for part in self.bodies])
        return Positions.cartesian(points[:count])

    def __str__(self) -> str:
        bounds = ", ".join(self._bounds_in_words())
        if not self.parts:
            return bounds
        if len(self.parts) == 1:
            shape = "outline" if self.parts[0].segments else "hull"
            return f"the survey's {shape} within {bounds}"
        return f"{len(self.parts)} separate parts within {bounds}"

    def _bounds_in_words(self) -> list[str]:
        """The bounds as those of a box, or as those of a cylinder and of the sides that cut it."""
        slack = SLACK * self.size
        sides = {"x": (self.x_min, self.x_max), "y": (self.y_min, self.y_max)}
        words = {name: _interval(name, *ends, slack) for name, ends in sides.items()}
        along_z = _interval("z", self.z_min, self.z_max, slack)

        cutting = []
        for name, (low, high) in sides.items():
            if min(-low, high) < self.r_max - slack:
                cutting.append(words[name])
        farthest_x, farthest_y = np.abs(list(sides.values())).max(axis=1)
        holds_corners = np.hypot(farthest_x, farthest_y) <= self.r_max + slack
        if holds_corners or (self.parts and len(cutting) == 2):
            return [*words.values(), along_z]
        return [f"r <= {_shortest(self.r_max, slack)} m", along_z, *cutting]


def _interval(name: str, low: float, high: float, slack: float) -> str:
    """The range (m) of a coordinate in words, or its one value if the range is within `slack`."""
    if high - low <= 2 * slack:
        return f"{name} = {_shortest((low + high) / 2, slack)} m"
    return f"{_shortest(low, slack)} <= {name} <= {_shortest(high, slack)} m"


def _shortest(value: float, slack: float) -> str:
    """The shortest decimal within `slack` of the value, which `contains` would not tell from it."""
    for decimals in range(MOST_DECIMALS):
        rounded = round(value, decimals)
        if abs(rounded - value) <= slack:
            return f"{rounded:z.6g}"
    return f"{value:z.6g}"
