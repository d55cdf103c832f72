"""A magnet as built: its drawing, with small departures of each coil, and the field's slopes.

A coil's departures are a row of eight numbers, in the order of QUANTITIES. The slopes are the
derivatives of the field with respect to them.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.sources.checks import Vector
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

# Slopes are forward differences over this fraction of the radius, of fields good to this tolerance.
# A longer step errs by the field's curvature, and a shorter one magnifies the fields' own error.
STEP = 2e-4
TOLERANCE = 1e-8


def drawn_values(coil: Coil) -> Array:
    """The QUANTITIES (8,) of a coil: its centre, its tilt, its inner radius, length and current."""
    layer = coil.solenoid
    centre = coil._centre + coil.offset
    return np.array([*centre, *coil.tilt, layer.inner_radius, layer.length, layer.current])


def as_built(drawn: Magnet, departures: Array) -> Magnet:
    """The `drawn` magnet with the `departures` (coils, QUANTITIES) applied to its coils.

    A wire's end moves with the coil that it meets.
    """
    coils = [_moved(coil, row) for coil, row in zip(drawn.coils, departures, strict=True)]
    wires = list(drawn.conductors)
    for before, after in zip(drawn.coils, coils, strict=True):
        for index, wire in _moved_wires(wires, before, after).items():
            wires[index] = wire
    return Magnet(coils, wires, drawn.dipoles)


def slopes(drawn: Magnet, departures: Array, points: Array) -> Iterator[Array]:
    """For each coil, the derivatives (QUANTITIES, n, 3) of the field at `points` (n, 3).

    They are taken at the `departures` (coils, QUANTITIES) from the `drawn` magnet, and are in T/m,
    T/rad and, for the current's fraction, T.
    """
    at_drawn_current = departures.copy()
    at_drawn_current[:, CURRENT] = 0.0
    wires = as_built(drawn, at_drawn_current).conductors
    for index, coil in enumerate(drawn.coils):
        current_factor = 1 + departures[index, CURRENT]
        yield _coil_slopes(coil, at_drawn_current[index], current_factor, wires, points)


def _coil_slopes(
    drawn: Coil, departure: Array, current_factor: float, wires: Sequence[Conductor], points: Array
) -> Array:
    """`slopes` of one coil, with those of the `wires` that move with it.

    The `departure` leaves the current as drawn, and the coil carries `current_factor` times that.
    """
    drawn = replace(drawn, solenoid=replace(drawn.solenoid, tolerance=TOLERANCE))
    built = _moved(drawn, departure)
    steps = np.full(CURRENT, STEP * drawn.solenoid.inner_radius)
    steps[TILT] = STEP
    nudged = _nudged_coils(drawn, departure, steps)

    field = built._at_points(points)
    result = np.empty((len(QUANTITIES), *points.shape))
    for quantity in 0, 1, 2, RADIUS, LENGTH:
        change = nudged[quantity]._at_points(points) - field
        result[quantity] = change / steps[quantity]
    from_centre = points - built._centre - built.offset
    own_x_and_y = drawn._rotation.T[:2]
    result[TILT] = [turn_slope(axis, from_centre, field, result[SHIFT]) for axis in own_x_and_y]
    result[:CURRENT] *= current_factor
    result[CURRENT] = field

    for quantity, coil in enumerate(nudged):
        for index, wire in _moved_wires(wires, built, coil).items():
            change = wire._at_points(points) - wires[index]._at_points(points)
            result[quantity] += change / steps[quantity]
    return result


def _nudged_coils(drawn: Coil, departure: Array, steps: Array) -> list[Coil]:
    """The coil at its `departure`, with each quantity in turn moved on by its step."""
    nudges = np.eye(len(steps), len(departure)) * steps[:, None]
    return [_moved(drawn, departure + nudge) for nudge in nudges]


def turn_slope(axis: Array, from_centre: Array, field: Array, shift_slopes: Array) -> Array:
    """The derivative (n, 3) of a coil's `field` (n, 3) as the coil turns about a unit `axis`.

    The turn rotates B. As seen from a point, it also shifts the coil by axis x (point - centre),
    whose effect follows from the `shift_slopes` (3, n, 3).
    """
    shift = np.cross(axis, from_centre)
    return np.cross(axis, field) + np.einsum("jni,nj->ni", shift_slopes, shift)


def _moved(coil: Coil, departure: Array) -> Coil:
    """The coil with a `departure` (QUANTITIES,) applied."""
    spin, tilt = _orientation(coil._rotation, departure[TILT])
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
    offset = tuple(coil.offset + departure[SHIFT])
    return replace(coil, solenoid=layer, offset=offset, tilt=tilt)


def _orientation(axes: Array, further_tilt: Array) -> tuple[float, Vector]:
    """A coil's spin about its axis and its `Coil.tilt` (rad), after a tilt about its own `axes`."""
    rotation = scipy.spatial.transform.Rotation
    turned = rotation.from_matrix(axes) * rotation.from_rotvec([*further_tilt, 0.0])
    with warnings.catch_warnings(action="ignore"):  # along y, any one of the equal choices will do
        spin, *tilt = turned.as_euler("zxy")
    return spin, tuple(tilt)


def _moved_wires(wires: Sequence[Conductor], before: Coil, after: Coil) -> dict[int, Conductor]:
    """The wires that end on a terminal of a coil, by their index, once they have moved with it."""
    terminals = list(zip(before.terminals(), after.terminals(), strict=True))
    reach = JOINED * before.solenoid.inner_radius
    moved = {}
    for index, wire in enumerate(wires):
        new_tips = {}
        for name, tip in ("start", wire.start), ("end", wire.end):
            for old, new in terminals:
                if tip is not None and math.dist(tip, old) <= reach:
                    new_tips[name] = tip + new - old
        if new_tips:
            moved[index] = replace(wire, **new_tips)
    return moved
