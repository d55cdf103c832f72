"""A magnet: coils and straight conductors whose fields add."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.solenoid import Solenoid
from helifield.sources.source import Source

JOINED = 1e-5  # ends closer than this fraction of the smallest coil's radius count as one


@dataclass(frozen=True, init=False)
class Magnet(Source):
    """The sum of some coils and conductors. A plain Solenoid may stand for a Coil.

    Each coil keeps its own tolerance. Parts may cross or overlap: their currents simply add.
    """

    coils: tuple[Coil, ...]
    conductors: tuple[Conductor, ...]

    def __init__(
        self, coils: Iterable[Coil | Solenoid] = (), conductors: Iterable[Conductor] = ()
    ) -> None:
        if not (isinstance(coils, Iterable) and isinstance(conductors, Iterable)):
            raise InputError("Give a magnet's coils and its conductors as two lists.")
        placed = tuple(coil if isinstance(coil, Coil) else Coil(coil) for coil in coils)
        object.__setattr__(self, "coils", placed)
        object.__setattr__(self, "conductors", tuple(conductors))
        for wire in self.conductors:
            if not isinstance(wire, Conductor):
                raise InputError(f"conductors holds {wire!r}. Give only Conductors there.")
        if not self._parts:
            raise InputError("The magnet is empty. Give at least one coil or conductor.")

    @property
    def bore_radius(self) -> float:
        """A radius (m) about the z axis that is free of conductor."""
        return min(part.bore_radius for part in self._parts)

    @property
    def ends(self) -> Array:
        """The points (m) where current appears or vanishes, of shape (k, 3). k = 0 when closed."""
        junctions: list[tuple[Sequence[float], float]] = []  # a place, and the current into it
        for coil in self.coils:
            if not coil.leads:
                start, finish = coil.terminals()
                junctions += [(start, -coil.solenoid.current), (finish, coil.solenoid.current)]
        for wire in self.conductors:
            tips = [(wire.start, -wire.current), (wire.end, wire.current)]
            junctions += [(place, inflow) for place, inflow in tips if place is not None]

        places = np.array([place for place, _ in junctions]).reshape(-1, 3)
        inflows = np.array([inflow for _, inflow in junctions])
        radii = [coil.solenoid.inner_radius for coil in self.coils]
        reach = JOINED * (min(radii) if radii else np.ptp(places, axis=0).max())
        open_ends = []
        for i, place in enumerate(places):
            joined = np.linalg.norm(places - place, axis=1) <= reach
            if joined.argmax() == i and abs(inflows[joined].sum()) > 1e-9 * abs(inflows).max():
                open_ends.append(i)
        return places[open_ends]

    @property
    def _parts(self) -> tuple[Coil | Conductor, ...]:
        return self.coils + self.conductors

    def _on_rings(self, r: Array, theta: Array, z: Array) -> Array:
        nothing = np.zeros((*theta.shape, 3))
        return sum((part._on_rings(r, theta, z) for part in self._parts), nothing)

    def _at_points(self, points: Array) -> Array:
        return sum((part._at_points(points) for part in self._parts), np.zeros(points.shape))
