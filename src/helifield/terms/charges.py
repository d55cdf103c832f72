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
        cos = at.phase.real
        sin = at.phase.imag
        zero = np.zeros(len(at))
        minus_one = np.full(len(at), -1.0)
        # d_r, d_theta and d_z are linear in the place, so one product of matrices gives them all.
        factors = [
            [-cos, sin, zero],  # of the place's x
            [-sin, -cos, zero],  # of its y
            [zero, zero, minus_one],  # of its z
            [at.r, zero, at.z],  # of 1
        ]
        d = self._places @ np.reshape(factors, (4, -1))
        d = d.reshape(self.size, 3, len(at))
        square = np.einsum("tcn,tcn->tn", d, d)
        d /= (square * np.sqrt(square))[:, None]
        return d

    def field(self, coefficients: Array, at: Positions) -> Array:
        # With w = coefficient / |d|^3:  B = x sum(w) - sum(w place).
        points = at.xyz()
        cube = scipy.spatial.distance.cdist(self._places[:, :3], points, "sqeuclidean")
        cube *= np.sqrt(cube)
        inverse_cube = np.reciprocal(cube, out=cube)
        sums = (self._places.T * coefficients) @ inverse_cube
        cartesian = points.T * sums[3] - sums[:3]
        return turn_in_place(cartesian, at.phase.conj())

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
        """x, y, z and 1 for each charge, shaped (size, 4)."""
        return np.column_stack([self.places, np.ones(self.size)])
