"""The field of a helix at many points: from tables where they pay, and elsewhere by integration."""

import numpy as np

from helifield.coordinates import Array
from helifield.sources.cells import plan_cells
from helifield.sources.helix import Helix
from helifield.sources.integration import integrate
from helifield.sources.tables import look_up, tabulate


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
    points = np.tile(r[rest], angles), theta[:, rest].ravel(), np.tile(z[rest], angles)
    field[:, rest] = integrate(helix, *points).reshape(angles, rest.size, 3)
    return field.transpose(1, 0, 2)
