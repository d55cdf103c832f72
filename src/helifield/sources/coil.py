"""A solenoid as part of a magnet: moved, tilted, wound in layers and given leads."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.sources.checks import Vector, count_up_to, number, vector
from helifield.sources.conductor import Conductor
from helifield.sources.imperfect.layer import Flaws, ImperfectLayer
from helifield.sources.solenoid import Layers, Solenoid
from helifield.sources.source import Source

MAX_LAYERS = 1000
MAX_PERIODS = 1000
MAX_IMPERFECT_TURNS = 100_000  # in all layers, since each of them is integrated


@dataclass(frozen=True)
class Coil(Source):
    """A solenoid as it stands in a magnet: tilted, moved, wound in layers and given leads.

    Parameters
    ----------
    solenoid : Solenoid
        The innermost layer.
    offset : (3,) array_like, default (0, 0, 0)
        The shift (m) of the coil, after its tilt.
    tilt : (2,) array_like, default (0, 0)
        Turns the coil about its centre (rad): about the x axis first, and then about the y axis.
    layers : int, default 1
        Each further layer starts where the last finished and winds back with the other
        handedness, so that their fields add. A radial filament links them.
    layer_gap : float, default 0
        The clear gap (m) between layers.
    leads : bool, default False
        Whether two half-infinite filaments parallel to the coil's axis close the circuit.
    pitch_variation : float, default 0
        The pitch is multiplied by 1 + pitch_variation sin(phase). The ends stay in place.
    radius_variation : float, default 0
        The radius gains radius_variation sin(phase), in m.
    variation_periods : int, default 3
        The number of times that the phase goes round, from the coil's low end to its high end.
    out_of_round : float, default 0
        The radius gains out_of_round cos(2 theta), in m.

    Examples
    --------
    >>> import helifield as hf
    >>> layer = hf.Solenoid(length=1, inner_radius=0.2, pitch=0.01, current=100)
    >>> coil = hf.Coil(layer, offset=(0.002, 0, 0), layers=20, layer_gap=1e-3, leads=True)
    >>> print(f"{coil.field([0, 0, 0])[2]:.4f} T")
    0.2318 T
    """

    solenoid: Solenoid
    offset: Vector = (0.0, 0.0, 0.0)
    tilt: Vector = (0.0, 0.0)
    layers: int = 1
    layer_gap: float = 0.0
    leads: bool = False
    pitch_variation: float = 0.0
    radius_variation: float = 0.0
    variation_periods: int = 3
    out_of_round: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.solenoid, Solenoid):
            raise InputError(f"A coil is made from a Solenoid, not from {self.solenoid!r}.")
        object.__setattr__(self, "offset", vector(self.offset, "offset"))
        object.__setattr__(self, "tilt", vector(self.tilt, "tilt", ("about_x", "about_y")))
        for name, limit in ("layers", MAX_LAYERS), ("variation_periods", MAX_PERIODS):
            object.__setattr__(self, name, count_up_to(getattr(self, name), name, limit))
        for name in ("layer_gap", "pitch_variation", "radius_variation", "out_of_round"):
            object.__setattr__(self, name, number(getattr(self, name), name))
        if not isinstance(self.leads, bool | np.bool_):
            raise InputError(f"leads is {self.leads!r}. Give true or false.")
        if self.layer_gap < 0 or (self.layers > 1 and self._layer_step == 0):
            raise InputError(
                f"The layers overlap: layer_gap is {self.layer_gap:g} m and cable_radial "
                f"{self.solenoid.cable_radial:g} m. Give a positive layer_gap."
            )
        self._winding(self.layers - 1)  # so that an impossible outer layer is refused now
        if self._flaws:
            self._check_flaws()

    def _check_flaws(self) -> None:
        coil = self.solenoid
        if abs(self.pitch_variation) >= 1 or (
            coil.turns > 1
            and coil.cable_axial > coil.pitch * (1 - abs(self.pitch_variation) + 1e-12)
        ):
            raise InputError(
                f"The turns overlap where the pitch is least: pitch_variation is "
                f"{self.pitch_variation:g}. Give a smaller fraction of the pitch."
            )
        if self._wobble > coil.inner_radius / 2:
            raise InputError(
                f"radius_variation and out_of_round come to {self._wobble:g} m, over half of the "
                f"inner radius ({coil.inner_radius:g} m). Check that they are in metres."
            )
        if self.layers * coil.turns > MAX_IMPERFECT_TURNS:
            raise InputError(
                f"The coil has {self.layers * coil.turns:,.0f} turns; the limit for an imperfect "
                f"winding is {MAX_IMPERFECT_TURNS:,}. Use fewer turns with more current."
            )

    @property
    def bore_radius(self) -> float:
        """A radius (m) about the z axis that is free of conductor.

        It is the largest such radius for a coil that is parallel to the axis and encloses it.
        """
        coil, axis = self.solenoid, self._rotation[:, 2]
        drift = (coil.length + coil.cable_axial) / 2 * math.hypot(*axis[:2])
        shift = math.hypot(*self.offset[:2])
        within = (coil.inner_radius - self._wobble) * abs(axis[2]) - shift - drift
        beside = shift - drift - self._winding(self.layers - 1).outer_radius - self._wobble
        return min([max(within, beside, 0.0), *(wire.bore_radius for wire in self._leads())])

    @property
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""
        return sum(part.cost for part in [*self._parts(), *self._leads()])

    def terminals(self) -> Array:
        """Where the current enters the winding and where it leaves (m), of shape (2, 3)."""
        ends = np.array([self._ends(0)[0], self._ends(self.layers - 1)[1]])
        return (ends - self._centre) @ self._rotation.T + self._centre + self.offset

    @property
    def _wobble(self) -> float:
        return abs(self.radius_variation) + abs(self.out_of_round)

    @property
    def _flaws(self) -> Flaws | None:
        flaws = Flaws(*(getattr(self, name) for name in Flaws._fields))
        return flaws if self.pitch_variation or self._wobble else None

    @property
    def _layer_step(self) -> float:
        return self.solenoid.cable_radial + self.layer_gap

    @property
    def _centre(self) -> Array:
        return np.array([0.0, 0.0, self.solenoid.center_z])

    @property
    def _rotation(self) -> Array:
        """The matrix whose columns are the coil's own axes."""
        (cos_x, cos_y), (sin_x, sin_y) = np.cos(self.tilt), np.sin(self.tilt)
        about_x = np.array([[1, 0, 0], [0, cos_x, -sin_x], [0, sin_x, cos_x]])
        about_y = np.array([[cos_y, 0, sin_y], [0, 1, 0], [-sin_y, 0, cos_y]])
        return about_y @ about_x

    def _winding(self, layer: int) -> Solenoid:
        """A layer, counted from 0 at the inside, before the flaws, the tilt and the offset."""
        first = self.solenoid
        right = first.handedness == "right"
        sweep = (1 if right else -1) * 2 * np.pi * (first.turns % 1)
        # A Solenoid starts at its low end, so a layer that winds back has the opposite current.
        return replace(
            first,
            inner_radius=first.inner_radius + layer * self._layer_step,
            handedness="right" if right == (layer % 2 == 0) else "left",
            current=first.current * (-1) ** layer,
            start_angle=first.start_angle + sweep * (layer + layer % 2),
        )

    def _layer(self, layer: int) -> Solenoid | ImperfectLayer:
        ideal, flaws = self._winding(layer), self._flaws
        return ImperfectLayer(ideal, flaws) if flaws else ideal

    def _ends(self, layer: int) -> Array:
        """Where the current enters and leaves a layer (m), before the tilt and the offset."""
        return self._layer(layer).ends[:: (-1) ** layer]

    def _parts(self) -> list[Source]:
        """The layers and their links, before the tilt and the offset."""
        if not self._flaws:
            return [Layers(self.solenoid, self.layers, self._layer_step)]
        ends, current = map(self._ends, range(self.layers)), self.solenoid.current
        links = [Conductor(current=current, start=a[1], end=b[0]) for a, b in pairwise(ends)]
        return [*map(self._layer, range(self.layers)), *links]

    def _leads(self) -> list[Conductor]:
        if not self.leads:
            return []
        current, (start, finish), axis = (
            self.solenoid.current,
            self.terminals(),
            self._rotation[:, 2],
        )
        return [
            Conductor(current=current, direction=tuple(axis), end=start),
            Conductor(
                current=current, start=finish, direction=tuple(axis if self.layers % 2 else -axis)
            ),
        ]

    def _on_rings(self, r: Array, theta: Array, z: Array) -> Array:
        if any(self.tilt) or any(self.offset[:2]):
            return super()._on_rings(r, theta, z)
        # On the z axis the rings are the coil's own, and the grid's structure is kept.
        field = np.zeros((*theta.shape, 3))
        for part in self._parts():
            field += part._on_rings(r, theta, z - self.offset[2])
        for wire in self._leads():
            field += wire._on_rings(r, theta, z)
        return field

    def _at_points(self, points: Array) -> Array:
        own = np.einsum("...i,ij", points - self._centre - self.offset, self._rotation)
        own = (own + self._centre).reshape(-1, 3)
        field = sum(part._at_points(own) for part in self._parts())
        field = np.einsum("ij,nj->ni", self._rotation, field).reshape(points.shape)
        for wire in self._leads():
            field += wire._at_points(points)
        return field
