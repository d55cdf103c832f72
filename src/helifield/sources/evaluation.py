"""The field of a helix at many points: from tables where they pay, and elsewhere by integration."""

import numpy as np

from helifield.coordinates import Array
from helifield.sources.cells import plan_cells
from helifield.sources.helix import Helix
from helifield.sources.integration import integrate
from helifield.sources.tables import look_up, tabulate


def helix_field(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """Br, Btheta, Bz (n, k, 3) at the angles theta (n, k) on the rings r (n,), z (n,)."""
    # One memory layout, so that numba compiles each loop once.
    r, theta, z = (np.require(values, float, ["C", "W"]) for values in (r, theta, z))
    angles = theta.shape[1]
    field = np.empty((r.size, angles, 3))
    left = np.ones(r.size, bool)
    for cell, rings in plan_cells(helix, r, z, angles):
        if cell and (table := tabulate(helix, cell)):
            look_up(table, rings, r, theta, z, field)
            left[rings] = False
    points = np.repeat(r[left], angles), theta[left].ravel(), np.repeat(z[left], angles)
    field[left] = integrate(helix, *points).reshape(-1, angles, 3)
    return field
