"""The field of a magnet as it was drawn, and how it changes as each coil departs from that."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from helifield.coordinates import Array
from helifield.sources.building import CURRENT, QUANTITIES, as_built, drawn_values, slopes
from helifield.sources.description import description_of, source_from
from helifield.sources.magnet import Magnet
from helifield.terms.base import Positions, Terms, Triples, turn_in_place

# A quantity is determined if the survey at least halves the uncertainty that it had before.
DETERMINED = 0.5


@dataclass(frozen=True)
class Design(Terms, name="design"):
    """B = c_0 B(built) + J (c - c_0 built), with one of c for each coil and each of QUANTITIES.

    So c_0 scales all the currents, and c / c_0 are the departures from the `drawing`, which is a
    source's description in JSON. B is the simulated field at the departures `built`, and J holds
    its slopes at the departures `about`. `expected` is the size that each departure was thought to
    have before the survey. `origin` and `axes` are the model's frame, in the drawing's axes.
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
        none = (0.0,) * (len(magnet.coils) * len(QUANTITIES))
        return cls(json.dumps(description_of(magnet)), origin, axes, none, none)

    @property
    def size(self) -> int:
        return 1 + len(self.built)

    @cached_property
    def drawn(self) -> Magnet:
        magnet = source_from(json.loads(self.drawing))
        assert isinstance(magnet, Magnet)
        return magnet

    @cached_property
    def magnet(self) -> Magnet:
        """The magnet with the departures `built`."""
        return as_built(self.drawn, np.reshape(self.built, (-1, len(QUANTITIES))))

    def basis(self, at: Positions) -> Array:
        points = self.place(at)
        columns = np.concatenate([self.base(points)[None], *self.slopes(points)])
        columns[0] -= np.tensordot(self.built, columns[1:], axes=1)
        return self._cylindrical(columns, at)

    def field(self, coefficients: Array, at: Positions) -> Array:
        scale, points = coefficients[0], self.place(at)
        steps = (coefficients[1:] - scale * np.array(self.built)).reshape(-1, len(QUANTITIES))
        field = scale * self.base(points)
        if abs(steps).max(initial=0) > 1e-15:
            for step, own in zip(steps, self.slopes(points), strict=True):
                field += np.tensordot(step, own, axes=1)
        return self._cylindrical(field, at)

    def describe(self) -> str:
        count = len(self.drawn.coils)
        return f"the design, with {count} coil{'s' * (count != 1)} as built"

    def place(self, at: Positions) -> Array:
        """The positions (n, 3) in the drawing's axes."""
        return at.xyz() @ np.array(self.axes) + self.origin

    def base(self, points: Array) -> Array:
        """B (n, 3) at `points` (n, 3)."""
        return self.magnet._at_points(points)

    def slopes(self, points: Array) -> Iterator[Array]:
        """J (QUANTITIES, n, 3) at `points` (n, 3), for one coil after another."""
        return slopes(self.drawn, np.reshape(self.about, (-1, len(QUANTITIES))), points)

    def rebuilt(self, coefficients: Array) -> Self:
        """With B at the departures that the `coefficients` stand for."""
        return replace(self, built=tuple((coefficients[1:] / coefficients[0]).tolist()))

    def departures(self, coefficients: Array, root: Array) -> tuple[Array, Array]:
        """c / c_0 (coils, QUANTITIES), and its covariance's root (coils, QUANTITIES, modes)."""
        ratios = coefficients[1:] / coefficients[0]
        root = (root[1:] - ratios[:, None] * root[0]) / coefficients[0]
        return ratios.reshape(-1, len(QUANTITIES)), root.reshape(-1, len(QUANTITIES), root.shape[1])

    def geometry(self, coefficients: Array, root: Array) -> pd.DataFrame:
        """The table of `Model.geometry`, from these terms' rows of the covariance's `root`."""
        departures, spread = self.departures(coefficients, root)
        drawn = np.reshape([drawn_values(coil) for coil in self.drawn.coils], departures.shape)
        built, sigma = drawn + departures, np.linalg.norm(spread, axis=-1)
        expected = np.reshape(self.expected, sigma.shape)
        # A coil's current is I = drawn (c_0 + c), and what was expected of it is a fraction.
        own, current = slice(1 + CURRENT, None, len(QUANTITIES)), drawn[:, CURRENT]
        built[:, CURRENT] = current * (coefficients[0] + coefficients[own])
        sigma[:, CURRENT] = abs(current) * np.linalg.norm(root[0] + root[own], axis=-1)
        expected[:, CURRENT] *= abs(current)
        coil, quantity = np.indices(drawn.shape).reshape(2, -1)
        return pd.DataFrame(
            {
                "coil": coil + 1,
                "quantity": np.array(list(QUANTITIES))[quantity],
                "unit": np.array(list(QUANTITIES.values()))[quantity],
                "drawn": drawn.ravel(),
                "built": built.ravel(),
                "sigma": sigma.ravel(),
                "determined": (sigma < DETERMINED * expected).ravel(),
            }
        )

    def _cylindrical(self, vectors: Array, at: Positions) -> Array:
        """The drawing's Cartesian components (..., n, 3) -> the frame's cylindrical (..., 3, n)."""
        return turn_in_place(np.array(self.axes) @ vectors.swapaxes(-1, -2), at.phase.conj())
