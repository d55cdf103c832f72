"""The field of a magnet as it was drawn, and how it changes as each coil departs from that."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helifield.coordinates import Array, Mask
from helifield.sources.building import CURRENT, QUANTITIES, as_built, drawn_values, slopes
from helifield.sources.description import description_of, source_from
from helifield.sources.magnet import Magnet
from helifield.terms.base import Positions, Terms, Triples, turn_in_place

# A quantity is determined if the survey at least halves the uncertainty that it had before.
DETERMINED = 0.5
# Departures this close to `built` differ by rounding, and are not worth simulating the slopes for.
NEGLIGIBLE_STEP = 1e-15


@dataclass(frozen=True)
class Design(Terms, name="design"):
    """B = c_0 B(built) + J (c - c_0 built), with one of c for each coil and each of QUANTITIES.

    This is the magnet's field, linearised in its coils' departures from the drawing. The
    coefficient c_0 scales all the currents, and c / c_0 are the departures.

    Attributes
    ----------
    drawing : str
        The magnet's description, in JSON.
    origin, axes : tuple
        The model's frame, in the drawing's axes.
    built : tuple of float
        The departures at which the field B is simulated, one coil after another.
    about : tuple of float
        The departures at which its derivatives J are simulated.
    expected : tuple of float
        The size that each departure was thought to have before the survey.
    """

    shares_work = True

    drawing: str
    origin: tuple[float, ...]
    axes: Triples
    built: tuple[float, ...]
    about: tuple[float, ...]
    expected: tuple[float, ...] = ()

    @classmethod
    def as_drawn(cls, magnet: Magnet, origin: tuple[float, ...], axes: Triples) -> Self:
        """The terms of a magnet with no departures, in the frame with that origin and axes."""
        drawing = json.dumps(description_of(magnet))
        zeros = (0.0,) * (len(magnet.coils) * len(QUANTITIES))
        return cls(drawing, origin, axes, built=zeros, about=zeros)

    @property
    def size(self) -> int:
        return 1 + len(self.built)

    @cached_property
    def drawn(self) -> Magnet:
        """The magnet with no departures."""
        magnet = source_from(json.loads(self.drawing))
        assert isinstance(magnet, Magnet)
        return magnet

    @cached_property
    def magnet(self) -> Magnet:
        """The magnet with the departures `built`."""
        return as_built(self.drawn, _by_coil(self.built))

    def basis(self, at: Positions) -> Array:
        points = self.place(at)
        columns = np.concatenate([self.base(points)[None], *self.slopes(points)])
        columns[0] -= np.tensordot(self.built, columns[1:], axes=1)
        return self._cylindrical(columns, at)

    def field(self, coefficients: Array, at: Positions) -> Array:
        points = self.place(at)
        scale = coefficients[0]
        steps = _by_coil(coefficients[1:] - scale * np.array(self.built))
        field = scale * self.base(points)
        if abs(steps).max(initial=0) > NEGLIGIBLE_STEP:
            for coil_steps, coil_slopes in zip(steps, self.slopes(points), strict=True):
                field += np.tensordot(coil_steps, coil_slopes, axes=1)
        return self._cylindrical(field, at)

    def describe(self) -> str:
        count = len(self.drawn.coils)
        coils = "coil" if count == 1 else "coils"
        return f"the design, with {count} {coils} as built"

    def place(self, at: Positions) -> Array:
        """The positions (n, 3) in the drawing's axes."""
        return at.xyz() @ np.array(self.axes) + self.origin

    def base(self, points: Array) -> Array:
        """B (n, 3) at `points` (n, 3)."""
        return self.magnet._at_points(points)

    def slopes(self, points: Array) -> Iterator[Array]:
        """J (QUANTITIES, n, 3) at `points` (n, 3), for one coil after another."""
        return slopes(self.drawn, _by_coil(self.about), points)

    def rebuilt(self, coefficients: Array) -> Self:
        """The same terms, with B simulated at the departures that the `coefficients` stand for."""
        departures = coefficients[1:] / coefficients[0]
        return replace(self, built=tuple(departures.tolist()))

    def departures(self, coefficients: Array, covariance_factor: Array) -> tuple[Array, Array]:
        """c / c_0 (coils, QUANTITIES), and its covariance factor (coils, QUANTITIES, modes).

        `covariance_factor` (size, modes) is that of the coefficients.
        """
        scale = coefficients[0]
        ratios = coefficients[1:] / scale
        # d(c / c_0) = (dc - (c / c_0) dc_0) / c_0
        factor = (covariance_factor[1:] - ratios[:, None] * covariance_factor[0]) / scale
        return _by_coil(ratios), factor.reshape(-1, len(QUANTITIES), factor.shape[1])

    def geometry(self, coefficients: Array, covariance_factor: Array) -> pd.DataFrame:
        """The table of `Model.geometry`, from these terms' rows of the covariance factor."""
        departures, departure_factor = self.departures(coefficients, covariance_factor)
        drawn = _by_coil([drawn_values(coil) for coil in self.drawn.coils])
        built = drawn + departures
        sigma = np.linalg.norm(departure_factor, axis=-1)
        expected = _by_coil(self.expected)

        # A coil's current is I = drawn (c_0 + c), and what was expected of it is a fraction.
        current = drawn[:, CURRENT]
        rows = slice(1 + CURRENT, None, len(QUANTITIES))
        current_factor = covariance_factor[0] + covariance_factor[rows]
        built[:, CURRENT] = current * (coefficients[0] + coefficients[rows])
        sigma[:, CURRENT] = abs(current) * np.linalg.norm(current_factor, axis=-1)
        expected[:, CURRENT] *= abs(current)
        return _geometry_table(drawn, built, sigma, determined=sigma < DETERMINED * expected)

    def _cylindrical(self, vectors: Array, at: Positions) -> Array:
        """The drawing's Cartesian components (..., n, 3) -> the frame's cylindrical (..., 3, n)."""
        in_frame = np.array(self.axes) @ vectors.swapaxes(-1, -2)
        return turn_in_place(in_frame, at.phase.conj())


def _by_coil(values: ArrayLike) -> Array:
    """One value for each departure, shaped (coils, QUANTITIES)."""
    return np.reshape(values, (-1, len(QUANTITIES)))


def _geometry_table(drawn: Array, built: Array, sigma: Array, determined: Mask) -> pd.DataFrame:
    """A row for each quantity of each coil, from arrays shaped (coils, QUANTITIES)."""
    coil, quantity = np.indices(drawn.shape).reshape(2, -1)
    names = np.array(list(QUANTITIES))
    units = np.array(list(QUANTITIES.values()))
    return pd.DataFrame(
        {
            "coil": coil + 1,
            "quantity": names[quantity],
            "unit": units[quantity],
            "drawn": drawn.ravel(),
            "built": built.ravel(),
            "sigma": sigma.ravel(),
            "determined": determined.ravel(),
        }
    )
