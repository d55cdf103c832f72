"""Magnetic point charges around a survey: equivalent sources, which need no axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.terms.base import PointField, Positions, Terms, Triples, turn_in_place


@dataclass(frozen=True)
class Charges(Terms, name="charges"):
    """B = d / |d|^3, with d = x - place, for each of `places` (m). Coefficients are in T m^2."""

    places: Triples

    @property
    def size(self) -> int:
        return len(self.places)

    def basis(self, at: Positions) -> Array:
        cos, sin, zero = at.phase.real, at.phase.imag, np.zeros(len(at))
        # Each component of d is linear in the place, so one product of matrices gives them all.
        rows = [[-cos, sin, zero], [-sin, -cos, zero], [zero, zero, zero - 1], [at.r, zero, at.z]]
        d = (self._places @ np.reshape(rows, (4, -1))).reshape(self.size, 3, len(at))
        square = np.einsum("tcn,tcn->tn", d, d)
        d /= (square * np.sqrt(square))[:, None]
        return d

    def field(self, coefficients: Array, at: Positions) -> Array:
        points = at.xyz()
        square = scipy.spatial.distance.cdist(self._places[:, :3], points, "sqeuclidean")
        square *= np.sqrt(square)
        sums = (self._places.T * coefficients) @ np.reciprocal(square, out=square)
        return turn_in_place(points.T * sums[3] - sums[:3], at.phase.conj())

    def at_point(self, coefficients: Array) -> PointField:
        places = np.array(self.places).T.copy()

        def field(x: float, y: float, z: float) -> Array:
            d = ((x,), (y,), (z,)) - places
            square = np.einsum("cn,cn->n", d, d)
            return d @ (coefficients / (square * np.sqrt(square)))

        return field

    def describe(self) -> str:
        return "point charges around the survey"

    @cached_property
    def _places(self) -> Array:
        """Rows of x, y, z and 1."""
        return np.column_stack([self.places, np.ones(self.size)])
