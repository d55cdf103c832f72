"""A magnet as built: its drawing, with small departures of each coil, and the field's slopes."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.sources.coil import Coil
from helifield.sources.conductor import Conductor
from helifield.sources.magnet import JOINED, Magnet

# A coil's departures from its drawing, with their units. The tilts are about the coil's own axes as
# drawn. The length changes with the same number of turns. The current's departure is a fraction.
QUANTITIES = {
    "x": "m",
    "y": "m",
    "z": "m",
    "tilt_x": "rad",
    "tilt_y": "rad",
    "radius": "m",
    "length": "m",
    "current": "A",
}
SHIFT, TILT, RADIUS, LENGTH, CURRENT = slice(0, 3), slice(3, 5), 5, 6, 7

# Slopes are differences over this share of the radius, of fields good to this tolerance.
STEP = 2e-4
TOLERANCE = 1e-8


def drawn_values(coil: Coil) -> Array:
    """The QUANTITIES of a coil: its centre, its tilt, its inner radius, length and current."""
    layer = coil.solenoid
    return np.r_[
        coil._centre + coil.offset, coil.tilt, layer.inner_radius, layer.length, layer.current
    ]


def as_built(drawn: Magnet, departures: Array) -> Magnet:
    """With the `departures` (coils, QUANTITIES). A wire's end moves with the coil it meets."""
    coils = [_moved(coil, own) for coil, own in zip(drawn.coils, departures, strict=True)]
    wires = list(drawn.conductors)
    for before, after in zip(drawn.coils, coils, strict=True):
        for number, wire in _attached(wires, before, after):
            wires[number] = wire
    return Magnet(coils, wires, drawn.dipoles)


def slopes(drawn: Magnet, departures: Array, points: Array) -> Iterator[Array]:
    """For each coil, the derivatives (QUANTITIES, n, 3) of the field at `points` (n, 3)."""
    wires = as_built(drawn, departures * (np.arange(len(QUANTITIES)) != CURRENT)).conductors
    for coil, own in zip(drawn.coils, departures, strict=True):
        coil = replace(coil, solenoid=replace(coil.solenoid, tolerance=TOLERANCE))
        shape = np.r_[own[:CURRENT], 0.0]
        sizes = np.full(CURRENT, STEP * coil.solenoid.inner_radius)
        sizes[TILT] = STEP
        built = _moved(coil, shape)
        nudged = [
            _moved(coil, shape + step) for step in np.eye(CURRENT, len(shape)) * sizes[:, None]
        ]

        field = built._at_points(points)
        result = np.empty((len(QUANTITIES), *points.shape))
        for i in 0, 1, 2, RADIUS, LENGTH:
            result[i] = (nudged[i]._at_points(points) - field) / sizes[i]
        # A turn about w moves the coil by w x (point - centre) as seen from a point, and turns B.
        arm = points - built._centre - built.offset
        for turned, axis in zip(result[TILT], coil._rotation.T, strict=False):
            turned[:] = np.cross(axis, field)
            turned += np.einsum("jni,nj->ni", result[SHIFT], np.cross(axis, arm))
        result[:CURRENT] *= 1 + own[CURRENT]
        result[CURRENT] = field

        for i, other in enumerate(nudged):
            for number, wire in _attached(list(wires), built, other):
                result[i] += (wire._at_points(points) - wires[number]._at_points(points)) / sizes[i]
        yield result


def _moved(coil: Coil, departure: Array) -> Coil:
    rotation = scipy.spatial.transform.Rotation
    turned = rotation.from_matrix(coil._rotation) * rotation.from_rotvec([*departure[TILT], 0.0])
    with warnings.catch_warnings(action="ignore"):  # along y, any one of the equal choices will do
        spin, *tilt = turned.as_euler("zxy")
    layer = coil.solenoid
    stretch = 1 + departure[LENGTH] / layer.length
    layer = replace(
        layer,
        inner_radius=layer.inner_radius + departure[RADIUS],
        length=layer.length * stretch,
        pitch=layer.pitch * stretch,
        cable_axial=layer.cable_axial * stretch,
        current=layer.current * (1 + departure[CURRENT]),
        start_angle=layer.start_angle + spin,
    )
    return replace(
        coil, solenoid=layer, offset=tuple(coil.offset + departure[SHIFT]), tilt=tuple(tilt)
    )


def _attached(wires: list[Conductor], before: Coil, after: Coil) -> Iterator[tuple[int, Conductor]]:
    """The wires that end on a terminal of `before`, by their numbers, moved on with it."""
    old, new = before.terminals(), after.terminals()
    reach = JOINED * before.solenoid.inner_radius
    for number, wire in enumerate(wires):
        tips = {name: getattr(wire, name) for name in ("start", "end") if getattr(wire, name)}
        moves = {
            name: tip + there - here
            for name, tip in tips.items()
            for here, there in zip(old, new, strict=True)
            if math.dist(tip, here) <= reach
        }
        if moves:
            yield number, replace(wire, **moves)
