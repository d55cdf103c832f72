"""The field of a helix at many points: from tables where they pay, and elsewhere by integration."""

import numpy as np

from helifield.coordinates import Array, to_cartesian
from helifield.sources.conductor import Conductor
from helifield.sources.ideal.cells import plan_cells
from helifield.sources.ideal.helix import Helix
from helifield.sources.ideal.integration import integrate
from helifield.sources.ideal.tables import look_up, tabulate
from helifield.sources.source import MU0


def helix_field(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """Br, Btheta, Bz (n, k, 3) at the angles theta (n, k) on the rings r (n,), z (n,)."""
    # One memory layout, so that numba compiles each loop once. The inner loops run over rings.
    r, theta, z = (np.require(values, float, ["C", "W"]) for values in (r, theta.T, z))
    angles = len(theta)
    field = np.empty((angles, r.size, 3))
    left = np.ones(r.size, bool)
    for cell, rings in plan_cells(helix, r, z, angles):
        if cell and (table := tabulate(helix, cell)):
            look_up(table, rings, r, theta, z, field)
            left[rings] = False
    rest = np.flatnonzero(left)
    if helix.layers == 1:
        points = np.tile(r[rest], angles), theta[:, rest].ravel(), np.tile(z[rest], angles)
        field[:, rest] = integrate(helix, *points).reshape(angles, rest.size, 3)
    elif rest.size:
        field[:, rest] = _by_halves(helix, r[rest], theta[:, rest].T, z[rest]).transpose(1, 0, 2)
    return field.transpose(1, 0, 2)


def _by_halves(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """`helix_field` as the sum of the inner layers, the outer ones and the link between them.

    One half is further from the points, where tables are small. So as with turns, the cost of a
    point beside the winding is logarithmic in the number of layers.
    """
    first = helix.layers // 2
    unit, start, back = 1 + first * helix.step, 2 * np.pi * (first * helix.sweep % 1), first % 2
    # Layers that begin by winding back are the standard ones, mirrored in z. B is an axial vector.
    heights, mirror = (helix.length - z, [-1, -1, 1]) if back else (z, [1, 1, 1])
    outer = helix.part(first, helix.layers - first)
    field = helix_field(outer, r / unit, theta - start, heights / unit) * mirror / unit
    middles = (1 + helix.inner) / 2 + helix.step * np.array([first - 1, first])
    ends = to_cartesian(middles, start, back * helix.length)
    link = Conductor(current=4 * np.pi / MU0, start=ends[0], end=ends[1])
    return field + link._on_rings(r, theta, z) + helix_field(helix.part(0, first), r, theta, z)
