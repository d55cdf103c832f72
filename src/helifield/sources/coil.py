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
from helifield.sources.solenoid import TOUCHING, Layers, Solenoid
from helifield.sources.source import Source

# Limits that keep a slip in the input from taking unbounded time.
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
        self._winding(self.layers - 1)  # so that an impossible outer layer is refused at once
        if self._flaws:
            self._check_flaws()

    def _check_flaws(self) -> None:
        """Refuse an imperfect winding that overlaps itself, or is too long to integrate."""
        coil = self.solenoid
        least_pitch = coil.pitch * (1 - abs(self.pitch_variation) + TOUCHING)
        turns_overlap = coil.turns > 1 and coil.cable_axial > least_pitch
        if abs(self.pitch_variation) >= 1 or turns_overlap:
            raise InputError(
                f"The turns overlap where the pitch is least: pitch_variation is "
                f"{self.pitch_variation:g}. Give a smaller fraction of the pitch."
            )
        swing = self._radial_swing
        if swing > coil.inner_radius / 2:
            raise InputError(
                f"radius_variation and out_of_round come to {swing:g} m, over half of the "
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
        coil = self.solenoid
        axis = self._rotation[:, 2]
        # How far the coil's own axis strays from the z axis: at its centre, and more at its ends.
        shift = math.hypot(*self.offset[:2])
        lean = (coil.length + coil.cable_axial) / 2 * math.hypot(*axis[:2])
        # The z axis runs either through the coil's bore or past its outside.
        least_radius = coil.inner_radius - self._radial_swing
        within = least_radius * abs(axis[2]) - shift - lean
        outer_radius = self._winding(self.layers - 1).outer_radius
        beside = shift - lean - outer_radius - self._radial_swing
        clear_of_winding = max(within, beside, 0.0)
        clear_of_leads = [wire.bore_radius for wire in self._leads()]
        return min([clear_of_winding, *clear_of_leads])

    @property
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""
        return sum(part.cost for part in [*self._parts(), *self._leads()])

    def terminals(self) -> Array:
        """Where the current enters the winding and where it leaves (m), of shape (2, 3)."""
        entry = self._ends(0)[0]
        finish = self._ends(self.layers - 1)[1]
        from_centre = np.array([entry, finish]) - self._centre
        return from_centre @ self._rotation.T + self._centre + self.offset

    @property
    def _radial_swing(self) -> float:
        """The most (m) by which the flaws change the radius."""
        return abs(self.radius_variation) + abs(self.out_of_round)

    @property
    def _flaws(self) -> Flaws | None:
        """The departures from a helix, or None for an ideal winding."""
        if not (self.pitch_variation or self._radial_swing):
            return None
        return Flaws(
            pitch_variation=self.pitch_variation,
            radius_variation=self.radius_variation,
            variation_periods=self.variation_periods,
            out_of_round=self.out_of_round,
        )

    @property
    def _layer_step(self) -> float:
        """The radial distance (m) from each layer to the next."""
        return self.solenoid.cable_radial + self.layer_gap

    @property
    def _centre(self) -> Array:
        """The point (m) that the coil is tilted about, before the offset."""
        return np.array([0.0, 0.0, self.solenoid.center_z])

    @property
    def _rotation(self) -> Array:
        """The matrix whose columns are the coil's own axes."""
        cos_x, cos_y = np.cos(self.tilt)
        sin_x, sin_y = np.sin(self.tilt)
        about_x = np.array([[1, 0, 0], [0, cos_x, -sin_x], [0, sin_x, cos_x]])
        about_y = np.array([[cos_y, 0, sin_y], [0, 1, 0], [-sin_y, 0, cos_y]])
        return about_y @ about_x

    def _winding(self, layer: int) -> Solenoid:
        """A layer, counted from 0 at the inside, before the flaws, the tilt and the offset."""
        first = self.solenoid
        # Each layer finishes this angle further round than it started.
        sweep = first._sense * 2 * np.pi * (first.turns % 1)
        handedness = first.handedness
        current = first.current
        sweeps_to_low_end = layer
        if layer % 2:
            # This layer winds back. A Solenoid starts at its low end, where this one finishes, so
            # it has the opposite current.
            handedness = "left" if handedness == "right" else "right"
            current = -current
            sweeps_to_low_end += 1
        return replace(
            first,
            inner_radius=first.inner_radius + layer * self._layer_step,
            handedness=handedness,
            current=current,
            start_angle=first.start_angle + sweep * sweeps_to_low_end,
        )

    def _layer(self, layer: int) -> Solenoid | ImperfectLayer:
        """A layer with its flaws, before the tilt and the offset."""
        ideal = self._winding(layer)
        flaws = self._flaws
        return ImperfectLayer(ideal, flaws) if flaws else ideal

    def _ends(self, layer: int) -> Array:
        """Where the current enters and leaves a layer (m), before the tilt and the offset."""
        low_and_high = self._layer(layer).ends
        return low_and_high[::-1] if layer % 2 else low_and_high

    def _parts(self) -> list[Source]:
        """The layers and their links, before the tilt and the offset."""
        if not self._flaws:
            return [Layers(self.solenoid, self.layers, self._layer_step)]
        parts: list[Source] = [self._layer(layer) for layer in range(self.layers)]
        ends = [self._ends(layer) for layer in range(self.layers)]
        for inner, outer in pairwise(ends):
            parts.append(Conductor(current=self.solenoid.current, start=inner[1], end=outer[0]))
        return parts

    def _leads(self) -> list[Conductor]:
        """The wires that bring the current from infinity and take it back, if there are any."""
        if not self.leads:
            return []
        current = self.solenoid.current
        entry, finish = self.terminals()
        axis = self._rotation[:, 2]
        # An odd number of layers finishes at the high end, and an even number at the low end.
        away = axis if self.layers % 2 else -axis
        return [
            Conductor(current=current, direction=tuple(axis), end=entry),
            Conductor(current=current, start=finish, direction=tuple(away)),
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
        # The winding's field is computed in the coil's own frame, without its tilt and offset.
        own_points = np.einsum("...i,ij", points - self._centre - self.offset, self._rotation)
        own_points = (own_points + self._centre).reshape(-1, 3)
        own_field = sum(part._at_points(own_points) for part in self._parts())
        field = np.einsum("ij,nj->ni", self._rotation, own_field).reshape(points.shape)
        for wire in self._leads():
            field += wire._at_points(points)
        return field
