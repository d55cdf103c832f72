"""How far from the axis a grid may reach before it meets a conductor."""

from math import inf

from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.magnet import Magnet
from helifield.sources.solenoid import Solenoid

EVERYWHERE = (-inf, inf)


def free_radius(source: Solenoid | Magnet, z_min: float, z_max: float) -> float:
    """A radius (m) that is free of conductor between two planes. A narrow coil may lie beyond."""
    if not isinstance(source, Magnet):
        return source.bore_radius

    def is_between_planes(first_z: float, last_z: float) -> bool:
        return first_z <= z_max and last_z >= z_min

    radii = [inf]
    for coil in source.coils:
        if is_between_planes(*_coil_span(coil)):
            radii.append(coil.bore_radius)
    for wire in source.conductors:
        if is_between_planes(*_wire_span(wire)):
            radii.append(wire.bore_radius)
    for dipole in source.dipoles:
        if z_min <= dipole.position[2] <= z_max:
            radii.append(dipole.bore_radius)
    return min(radii)


def _coil_span(coil: Coil) -> tuple[float, float]:
    """Bounds (m) on the least and the greatest z of a coil's conductor."""
    if coil.leads:
        return EVERYWHERE
    winding = coil.solenoid
    centre = winding.center_z + coil.offset[2]
    layer_spacing = winding.cable_radial + coil.layer_gap
    outer_radius = winding.inner_radius + coil.layers * layer_spacing
    reach_of_tilt = outer_radius * sum(map(abs, coil.tilt))
    half_length = (winding.length + winding.cable_axial) / 2 + reach_of_tilt
    return centre - half_length, centre + half_length


def _wire_span(wire: Conductor) -> tuple[float, float]:
    """The least and the greatest z (m) of a straight conductor."""
    if not (wire.start and wire.end):
        return EVERYWHERE
    heights = (wire.start[2], wire.end[2])
    return min(heights), max(heights)
