"""A magnet: coils, straight conductors and dipoles whose fields add."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.dipole import Dipole
from helifield.sources.solenoid import Solenoid
from helifield.sources.source import Source

JOINED = 1e-5  # ends closer than this fraction of the smallest coil's radius count as one
BALANCED = 1e-9  # of the largest current: a junction that loses less than this is closed


@dataclass(frozen=True, init=False)
class Magnet(Source):
    """The sum of some coils, conductors and dipoles.

    Each coil keeps its own tolerance. Parts may cross or overlap: their currents simply add.

    Parameters
    ----------
    coils : list of Coil or Solenoid
    conductors : list of Conductor
    dipoles : list of Dipole

    Examples
    --------
    >>> import helifield as hf
    >>> winding = hf.Solenoid(length=1, inner_radius=0.2, pitch=0.01, current=100)
    >>> steel = hf.Dipole(position=(0, -2, 0), moment=(0, 0, 3000))
    >>> magnet = hf.Magnet([hf.Coil(winding, leads=True)], dipoles=[steel])
    >>> print(f"{magnet.field([0, 0, 0])[2]:.5f} T, with {len(magnet.ends)} open ends")
    0.01163 T, with 0 open ends
    """

    coils: tuple[Coil, ...]
    conductors: tuple[Conductor, ...]
    dipoles: tuple[Dipole, ...]

    def __init__(
        self,
        coils: Iterable[Coil | Solenoid] = (),
        conductors: Iterable[Conductor] = (),
        dipoles: Iterable[Dipole] = (),
    ) -> None:
        if not all(isinstance(parts, Iterable) for parts in (coils, conductors, dipoles)):
            raise InputError("Give a magnet's coils, its conductors and its dipoles as lists.")
        placed = tuple(coil if isinstance(coil, Coil) else Coil(coil) for coil in coils)
        object.__setattr__(self, "coils", placed)
        object.__setattr__(self, "conductors", tuple(conductors))
        object.__setattr__(self, "dipoles", tuple(dipoles))
        for name, kind in ("conductors", Conductor), ("dipoles", Dipole):
            for part in getattr(self, name):
                if not isinstance(part, kind):
                    raise InputError(f"{name} holds {part!r}. Give only {kind.__name__}s there.")
        if not self._parts:
            raise InputError("The magnet is empty. Give at least one coil, conductor or dipole.")

    @property
    def bore_radius(self) -> float:
        """A radius (m) about the z axis that is free of conductor."""
        return min(part.bore_radius for part in self._parts)

    @property
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""
        return sum(part.cost for part in self._parts)

    @property
    def ends(self) -> Array:
        """The points (m) where current appears or vanishes, of shape (k, 3). k = 0 when closed."""
        places, inflows = self._tips()
        if not len(places):
            return places
        radii = [coil.solenoid.inner_radius for coil in self.coils]
        size = min(radii) if radii else np.ptp(places, axis=0).max()
        negligible = BALANCED * abs(inflows).max()
        open_ends = []
        for index, place in enumerate(places):
            joined = np.linalg.norm(places - place, axis=1) <= JOINED * size
            is_first_at_junction = joined.argmax() == index
            if is_first_at_junction and abs(inflows[joined].sum()) > negligible:
                open_ends.append(index)
        return places[open_ends]

    def _tips(self) -> tuple[Array, Array]:
        """The places (k, 3) in m where a part starts or stops, and the current (A) into each."""
        places: list[Sequence[float]] = []
        inflows = []
        for coil in self.coils:
            if not coil.leads:
                places.extend(coil.terminals())
                inflows += [-coil.solenoid.current, coil.solenoid.current]
        for wire in self.conductors:
            if wire.start is not None:
                places.append(wire.start)
                inflows.append(-wire.current)
            if wire.end is not None:
                places.append(wire.end)
                inflows.append(wire.current)
        return np.array(places).reshape(-1, 3), np.array(inflows)

    @property
    def _parts(self) -> tuple[Coil | Conductor | Dipole, ...]:
        return self.coils + self.conductors + self.dipoles

    def _on_rings(self, r: Array, theta: Array, z: Array) -> Array:
        field = np.zeros((*theta.shape, 3))
        for part in self._parts:
            field = field + part._on_rings(r, theta, z)
        return field

    def _at_points(self, points: Array) -> Array:
        field = np.zeros(points.shape)
        for part in self._parts:
            field = field + part._at_points(points)
        return field
