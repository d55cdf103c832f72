"""A solenoid as part of a magnet: moved, tilted, wound in layers and given leads."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from helifield.coordinates import Array, to_cartesian, turn
from helifield.errors import InputError
from helifield.sources.checks import Vector, count_up_to, number, vector
from helifield.sources.conductor import Conductor
from helifield.sources.solenoid import Solenoid
from helifield.sources.source import Source

MAX_LAYERS = 1000


@dataclass(frozen=True)
class Coil(Source):
    """A solenoid turned by `tilt` (rad) about its centre and then moved by `offset` (m).

    The tilt is about the x axis first and then the y axis. Each further one of the `layers` starts
    where the last finished, `layer_gap` (m) outside it, and winds back with the other handedness,
    so that their fields add. A radial filament links them. With `leads`, two half-infinite
    filaments parallel to the coil's axis close the circuit.
    """

    solenoid: Solenoid
    offset: Vector = (0.0, 0.0, 0.0)
    tilt: Vector = (0.0, 0.0)
    layers: int = 1
    layer_gap: float = 0.0
    leads: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.solenoid, Solenoid):
            raise InputError(f"A coil is made from a Solenoid, not from {self.solenoid!r}.")
        object.__setattr__(self, "offset", vector(self.offset, "offset"))
        object.__setattr__(self, "tilt", vector(self.tilt, "tilt", ("about_x", "about_y")))
        object.__setattr__(self, "layers", count_up_to(self.layers, "layers", MAX_LAYERS))
        object.__setattr__(self, "layer_gap", number(self.layer_gap, "layer_gap"))
        if not isinstance(self.leads, bool | np.bool_):
            raise InputError(f"leads is {self.leads!r}. Give true or false.")
        if self.layer_gap < 0 or (self.layers > 1 and self._layer_step == 0):
            raise InputError(
                f"The layers overlap: layer_gap is {self.layer_gap:g} m and cable_radial "
                f"{self.solenoid.cable_radial:g} m. Give a positive layer_gap."
            )
        self._windings()  # so that an impossible outer layer is refused now

    @property
    def bore_radius(self) -> float:
        """A radius (m) about the z axis that is free of conductor.

        It is the largest such radius for a coil that is parallel to the axis and encloses it.
        """
        coil, axis = self.solenoid, self._rotation[:, 2]
        drift = (coil.length + coil.cable_axial) / 2 * math.hypot(*axis[:2])
        shift = math.hypot(*self.offset[:2])
        within = coil.inner_radius * abs(axis[2]) - shift - drift
        beside = shift - drift - self._windings()[-1].outer_radius
        return min([max(within, beside, 0.0), *(wire.bore_radius for wire in self._wires())])

    def terminals(self) -> Array:
        """Where the current enters the winding and where it leaves (m), of shape (2, 3)."""
        return self._layer_ends()[[0, -1], [0, 1]]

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

    def _windings(self) -> list[Solenoid]:
        """The layers from the inside out, before the tilt and the offset."""
        first = self.solenoid
        right = first.handedness == "right"
        sweep = (1 if right else -1) * 2 * np.pi * (first.turns % 1)
        # A Solenoid starts at its low end, so a layer that winds back has the opposite current.
        return [
            replace(
                first,
                inner_radius=first.inner_radius + layer * self._layer_step,
                handedness="right" if right == (layer % 2 == 0) else "left",
                current=first.current * (-1) ** layer,
                start_angle=first.start_angle + sweep * (layer + layer % 2),
            )
            for layer in range(self.layers)
        ]

    def _layer_ends(self) -> Array:
        """Where the current enters and leaves each layer (m), of shape (layers, 2, 3)."""
        ends = np.array([layer.ends[:: (-1) ** i] for i, layer in enumerate(self._windings())])
        return (ends - self._centre) @ self._rotation.T + self._centre + self.offset

    def _wires(self) -> list[Conductor]:
        """The links between layers, and the leads."""
        current, ends, axis = self.solenoid.current, self._layer_ends(), self._rotation[:, 2]
        wires = [Conductor(current=current, start=a[1], end=b[0]) for a, b in pairwise(ends)]
        if self.leads:
            away = axis if self.layers % 2 else -axis
            wires.append(Conductor(current=current, direction=tuple(axis), end=ends[0, 0]))
            wires.append(Conductor(current=current, start=ends[-1, 1], direction=tuple(away)))
        return wires

    def _on_rings(self, r: Array, theta: Array, z: Array) -> Array:
        if any(self.tilt) or any(self.offset[:2]):
            return turn(self._at_points(to_cartesian(r[:, None], theta, z[:, None])), -theta)
        # On the z axis the rings are the coil's own, and the grid's structure is kept.
        field = np.zeros((*theta.shape, 3))
        for layer in self._windings():
            field += layer._on_rings(r, theta, z - self.offset[2])
        for wire in self._wires():
            field += wire._on_rings(r, theta, z)
        return field

    def _at_points(self, points: Array) -> Array:
        own = np.einsum("...i,ij", points - self._centre - self.offset, self._rotation)
        own = (own + self._centre).reshape(-1, 3)
        field = sum(layer._at_points(own) for layer in self._windings())
        field = np.einsum("ij,nj->ni", self._rotation, field).reshape(points.shape)
        for wire in self._wires():
            field += wire._at_points(points)
        return field
