"""The field of a magnet as it was drawn, and how it changes as each member departs from that.

A design's *members* are its coils, and then its maps.
"""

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
from helifield.sources.coil import Coil
from helifield.sources.description import description_of, source_from
from helifield.sources.magnet import Magnet
from helifield.terms.base import PointField, Positions, Terms, Triples, turn_in_place
from helifield.terms.maps import MAP_QUANTITIES, DrawnMap, Pose

# A quantity is determined if the survey at least halves the uncertainty that it had before.
DETERMINED = 0.5
# Departures this close to `built` differ by rounding, and are not worth simulating the slopes for.
NEGLIGIBLE_STEP = 1e-15


@dataclass(frozen=True)
class Design(Terms, name="design"):
    """B = c_0 B(built) + J (c - c_0 built), with one of c for each member and each of QUANTITIES.

    This is the magnet's field, linearised in its members' departures from the drawing. The
    coefficient c_0 scales all the currents, and c / c_0 are the departures.

    Attributes
    ----------
    drawing : str
        The description of the coils, conductors and dipoles in JSON, or nothing if it has none.
    origin, axes : tuple
        The model's frame, in the drawing's axes.
    built : tuple of float
        The departures at which the field B is simulated, one member after another.
    about : tuple of float
        The departures at which its derivatives J are simulated.
    expected : tuple of float
        The size that each departure was thought to have before the survey.
    maps : tuple of DrawnMap
        The members that are maps.
    """

    shares_work = True

    drawing: str
    origin: tuple[float, ...]
    axes: Triples
    built: tuple[float, ...]
    about: tuple[float, ...]
    expected: tuple[float, ...] = ()
    maps: tuple[DrawnMap, ...] = ()

    @classmethod
    def as_drawn(
        cls,
        magnet: Magnet | None,
        origin: tuple[float, ...],
        axes: Triples,
        maps: tuple[DrawnMap, ...] = (),
    ) -> Self:
        """The terms of a magnet with no departures, in the frame with that origin and axes."""
        drawing = json.dumps(description_of(magnet)) if magnet else ""
        members = (len(magnet.coils) if magnet else 0) + len(maps)
        zeros = (0.0,) * (members * len(QUANTITIES))
        return cls(drawing, origin, axes, built=zeros, about=zeros, maps=maps)

    @property
    def size(self) -> int:
        return 1 + len(self.built)

    @cached_property
    def drawn(self) -> Magnet | None:
        """The coils, conductors and dipoles with no departures, if it has any."""
        if not self.drawing:
            return None
        magnet = source_from(json.loads(self.drawing))
        assert isinstance(magnet, Magnet)
        return magnet

    @property
    def coils(self) -> tuple[Coil, ...]:
        """The coils as drawn."""
        return self.drawn.coils if self.drawn else ()

    @property
    def lengths(self) -> Array:
        """The size (members,) in m of each member: a coil's radius, or a map's half width."""
        radii = [coil.solenoid.inner_radius for coil in self.coils]
        return np.array(radii + [each.length for each in self.maps])

    @cached_property
    def magnet(self) -> Magnet | None:
        """The coils, conductors and dipoles with the departures `built`."""
        return self.drawn and as_built(self.drawn, _by_member(self.built)[: len(self.coils)])

    def poses(self) -> list[tuple[DrawnMap, Pose]]:
        """Each map, with where the departures `built` put it."""
        rows = _by_member(self.built)[len(self.coils) :]
        return [(each, each.pose(row)) for each, row in zip(self.maps, rows, strict=True)]

    def basis(self, at: Positions) -> Array:
        points = self.place(at)
        columns = np.concatenate([self.base(points)[None], *self.slopes(points)])
        columns[0] -= np.tensordot(self.built, columns[1:], axes=1)
        return self._cylindrical(columns, at)

    def field(self, coefficients: Array, at: Positions) -> Array:
        points = self.place(at)
        field = coefficients[0] * self.base(points)
        steps = self._steps(coefficients)
        if steps is not None:
            for own_steps, own_slopes in zip(steps, self.slopes(points), strict=True):
                field += np.tensordot(own_steps, own_slopes, axes=1)
        return self._cylindrical(field, at)

    def at_point(self, coefficients: Array) -> PointField:
        if self.drawn or self._steps(coefficients) is not None:
            return super().at_point(coefficients)
        sums = []
        for each, pose in self.poses():
            scaled = pose._replace(scale=pose.scale * coefficients[0])
            sums.append(each.at_point(scaled.seen_from(self.origin, self.axes)))

        def field(x: float, y: float, z: float) -> Array:
            return sum((map_field(x, y, z) for map_field in sums), np.zeros(3))

        return field

    def describe(self) -> str:
        counts = {"coil": len(self.coils)} if self.drawn else {}
        if self.maps:
            counts["map"] = len(self.maps)
        members = [f"{count} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
        return f"the design, with {' and '.join(members)} as built"

    def place(self, at: Positions) -> Array:
        """The positions (n, 3) in the drawing's axes."""
        return at.xyz() @ np.array(self.axes) + self.origin

    def base(self, points: Array) -> Array:
        """B (n, 3) at `points` (n, 3)."""
        field = self.coil_field(points)
        for each, pose in self.poses():
            field += each.field(pose, points)
        return field

    def coil_field(self, points: Array) -> Array:
        """The part (n, 3) of B that is not the maps'."""
        return self.magnet._at_points(points) if self.magnet else np.zeros(points.shape)

    def slopes(self, points: Array) -> Iterator[Array]:
        """J (QUANTITIES, n, 3) at `points` (n, 3), for one member after another."""
        of_coils, of_maps = np.split(_by_member(self.about), [len(self.coils)])
        if self.drawn:
            yield from slopes(self.drawn, of_coils, points)
        for each, departure in zip(self.maps, of_maps, strict=True):
            yield each.slopes(departure, points)

    def rebuilt(self, coefficients: Array) -> Self:
        """The same terms, with B simulated at the departures that the `coefficients` stand for."""
        departures = coefficients[1:] / coefficients[0]
        return replace(self, built=tuple(departures.tolist()))

    def departures(self, coefficients: Array, covariance_factor: Array) -> tuple[Array, Array]:
        """c / c_0 (members, QUANTITIES), and its covariance factor (members, QUANTITIES, modes).

        `covariance_factor` (size, modes) is that of the coefficients.
        """
        scale = coefficients[0]
        ratios = coefficients[1:] / scale
        # d(c / c_0) = (dc - (c / c_0) dc_0) / c_0
        factor = (covariance_factor[1:] - ratios[:, None] * covariance_factor[0]) / scale
        return _by_member(ratios), factor.reshape(-1, len(QUANTITIES), factor.shape[1])

    def geometry(self, coefficients: Array, covariance_factor: Array) -> pd.DataFrame:
        """The table of `Model.geometry`, from these terms' rows of the covariance factor."""
        departures, departure_factor = self.departures(coefficients, covariance_factor)
        unmoved_map = np.eye(len(QUANTITIES))[CURRENT]
        drawn = _by_member([*map(drawn_values, self.coils), *[unmoved_map] * len(self.maps)])
        built = drawn + departures
        sigma = np.linalg.norm(departure_factor, axis=-1)
        expected = _by_member(self.expected)

        # A coil's current is I = drawn (c_0 + c), and what was expected of it is a fraction. The
        # same goes for a map's scale.
        current = np.r_[drawn[: len(self.coils), CURRENT], [each.scale for each in self.maps]]
        rows = slice(1 + CURRENT, None, len(QUANTITIES))
        current_factor = covariance_factor[0] + covariance_factor[rows]
        built[:, CURRENT] = current * (coefficients[0] + coefficients[rows])
        sigma[:, CURRENT] = abs(current) * np.linalg.norm(current_factor, axis=-1)
        expected[:, CURRENT] *= abs(current)
        # Nothing is expected of a map's scale, but that it is about what the survey shows.
        expected[len(self.coils) :, CURRENT] = abs(current[len(self.coils) :])
        return self._geometry_table(drawn, built, sigma, determined=sigma < DETERMINED * expected)

    def _geometry_table(
        self, drawn: Array, built: Array, sigma: Array, determined: Mask
    ) -> pd.DataFrame:
        """A row for each quantity of each member, from arrays shaped (members, QUANTITIES)."""
        quantities = [QUANTITIES] * len(self.coils) + [MAP_QUANTITIES] * len(self.maps)
        table = pd.DataFrame(
            {
                "coil": np.repeat(np.arange(len(drawn)), len(QUANTITIES)) + 1,
                "quantity": np.array([name for each in quantities for name in each], str),
                "unit": np.array([unit for each in quantities for unit in each.values()], str),
                "drawn": drawn.ravel(),
                "built": built.ravel(),
                "sigma": sigma.ravel(),
                "determined": determined.ravel(),
            }
        )
        return table[table.quantity != ""].reset_index(drop=True)

    def _steps(self, coefficients: Array) -> Array | None:
        """c - c_0 built, shaped (members, QUANTITIES). None if that is only rounding."""
        steps = _by_member(coefficients[1:] - coefficients[0] * np.array(self.built))
        return steps if abs(steps).max(initial=0) > NEGLIGIBLE_STEP * abs(coefficients[0]) else None

    def _cylindrical(self, vectors: Array, at: Positions) -> Array:
        """The drawing's Cartesian components (..., n, 3) -> the frame's cylindrical (..., 3, n)."""
        in_frame = np.array(self.axes) @ vectors.swapaxes(-1, -2)
        return turn_in_place(in_frame, at.phase.conj())


def _by_member(values: ArrayLike) -> Array:
    """One value for each departure, shaped (members, QUANTITIES)."""
    return np.reshape(values, (-1, len(QUANTITIES)))
