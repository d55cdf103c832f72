"""A computed or measured map as one member of a design, which can be moved, turned and scaled."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from helifield.coordinates import Array, chunks
from helifield.sources.building import CURRENT, QUANTITIES, SHIFT, STEP, turn_slope
from helifield.terms.base import (
    PointField,
    Positions,
    Terms,
    Triples,
    fields_of,
    own_slices,
    turn_in_place,
)
from helifield.terms.map_table import MapTable

# A map's departures are a row as long as a coil's. It has a third tilt in the place of the radius,
# and its scale in that of the current. It has no length, since a stretched field has a curl.
MAP_QUANTITIES = {
    "x": "m",
    "y": "m",
    "z": "m",
    "tilt_x": "rad",
    "tilt_y": "rad",
    "tilt_z": "rad",
    "": "",
    "scale": "1",
}
TURN = slice(3, 6)
CHUNK = 1024  # points at a time, so that the terms' tables stay in the cache


class Pose(NamedTuple):
    """Where a map's terms lie: the `origin` (3,) in m and the `axes` (3, 3) of their frame.

    Their field is multiplied by `scale`.
    """

    origin: Array
    axes: Array
    scale: float

    def local(self, points: Array) -> Array:
        """Positions (n, 3) in the terms' frame."""
        return (points - self.origin) @ self.axes.T

    def seen_from(self, origin: tuple[float, ...], axes: Triples) -> "Pose":
        """The same pose, in the frame that has this origin and these axes."""
        rotation = np.array(axes)
        return Pose(rotation @ (self.origin - origin), self.axes @ rotation.T, self.scale)


@dataclass(frozen=True, eq=False)
class DrawnMap:
    """B'(x) = scale (1 + f) R B(pivot + R^T (x - pivot - shift)), for the field B of a model.

    The shift, the turn R and the fraction f are the map's departures.

    Attributes
    ----------
    terms, coefficients
        Those of the model.
    origin, axes : tuple
        The model's frame, in the survey's axes.
    pivot : tuple
        The point (m) about which the map turns.
    length : float
        The half width (m) of the model's region.
    scale : float
        A factor that brings the model's field to about the survey's size.
    region : str
        The model's region, in JSON.
    table : MapTable or None
        The nodes that the model was fitted to, with those beyond its region.
    """

    name: ClassVar[str] = "map"

    terms: tuple[Terms, ...]
    coefficients: Array
    origin: tuple[float, ...]
    axes: Triples
    pivot: tuple[float, ...]
    length: float
    scale: float
    region: str
    table: MapTable | None

    def pose(self, departure: Array) -> Pose:
        """Where the map lies after a `departure` (QUANTITIES,)."""
        rotation = scipy.spatial.transform.Rotation.from_rotvec(departure[TURN]).as_matrix()
        origin = self.pivot + departure[SHIFT] + rotation @ np.subtract(self.origin, self.pivot)
        return Pose(origin, self.axes @ rotation.T, self.scale * (1 + departure[CURRENT]))

    def field(self, pose: Pose, points: Array) -> Array:
        """The field (n, 3) in T at `points` (n, 3), if the map has this `pose`."""
        field = np.empty(points.shape)
        for chunk in chunks(len(points), CHUNK):
            at = Positions.cartesian(pose.local(points[chunk]))
            total = np.zeros((3, len(at)))
            for family, coefficients in self._families():
                total += family.field(coefficients, at)
            field[chunk] = turn_in_place(total, at.phase).T
        return field @ (pose.scale * pose.axes)

    def slopes(self, departure: Array, points: Array) -> Array:
        """The derivatives (QUANTITIES, n, 3) of the field by each departure, at `points` (n, 3)."""
        step = STEP * self.length
        # To move the map is to move the points the other way.
        moved = points - step * np.eye(4, 3, k=-1)[:, None]
        pose = self.pose(departure)._replace(scale=self.scale)
        field, *shifted = self.field(pose, moved.reshape(-1, 3)).reshape(moved.shape)

        slopes = np.zeros((len(QUANTITIES), *points.shape))
        slopes[SHIFT] = (np.array(shifted) - field) / step
        from_pivot = points - self.pivot - departure[SHIFT]
        slopes[TURN] = [turn_slope(axis, from_pivot, field, slopes[SHIFT]) for axis in np.eye(3)]
        slopes *= 1 + departure[CURRENT]
        slopes[CURRENT] = field
        return slopes

    def at_point(self, pose: Pose) -> PointField:
        """The function that gives `field` at one point."""
        sums = [family.at_point(coefficients) for family, coefficients in self._families()]
        scaled_axes = pose.scale * pose.axes

        def field(x: float, y: float, z: float) -> Array:
            local = (pose.axes @ ((x, y, z) - pose.origin)).tolist()
            total = np.zeros(3)
            for family_field in sums:
                total += family_field(*local)
            return total @ scaled_axes

        return field

    def _families(self) -> list[tuple[Terms, Array]]:
        """Those that have a field, each with its coefficients."""
        families = [(family, self.coefficients[own]) for family, own in own_slices(self.terms)]
        return [(family, coefficients) for family, coefficients in families if coefficients.any()]


@dataclass(frozen=True, eq=False)
class MapErrors(Terms, name="map errors"):
    """The fields by which a design's map may be wrong. Each term is one draw of its error.

    Attributes
    ----------
    terms : tuple of Terms
        The families in which the draws are written.
    draws : array (size, all their terms)
        The coefficients of each draw.
    origin, axes : tuple
        The frame of those families, in the model's frame.
    """

    terms: tuple[Terms, ...]
    draws: Array
    origin: tuple[float, ...]
    axes: Triples

    @property
    def size(self) -> int:
        return len(self.draws)

    def basis(self, at: Positions) -> Array:
        axes = np.array(self.axes)
        own = Positions.cartesian((at.xyz() - self.origin) @ axes.T)
        cartesian = turn_in_place(fields_of(self.terms, self.draws, own), own.phase)
        return turn_in_place(axes.T @ cartesian, at.phase.conj())

    def describe(self) -> str:
        return "draws of the error of the design's map"
