"""The field of a helix at many points: from tables where they pay, and elsewhere by integration."""

import numpy as np

from helifield.coordinates import Array, to_cartesian
from helifield.sources.conductor import Conductor
from helifield.sources.ideal.cells import plan_cells
from helifield.sources.ideal.helix import Helix
from helifield.sources.ideal.integration import integrate_helix
from helifield.sources.ideal.interpolation import sum_table
from helifield.sources.ideal.tables import tabulate
from helifield.sources.source import MU0

UNIT_CURRENT = 4 * np.pi / MU0  # makes mu0 I / 4 pi = 1, so a Conductor gives a helix's units


def helix_field(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """Br, Btheta, Bz (n, k, 3) at the angles theta (n, k) on the rings r (n,), z (n,).

    Lengths and fields are in the helix's units.
    """
    # From here on the rings are the last axis of theta, since the inner loops run over them.
    r, theta, z = map(_in_standard_layout, (r, theta.T, z))
    angles = len(theta)
    field = np.empty((angles, r.size, 3))
    is_tabulated = np.zeros(r.size, bool)
    for cell, rings in plan_cells(helix, r, z, angles):
        table = tabulate(helix, cell) if cell else None
        if table:
            sum_table(table, rings, r, theta, z, field)
            is_tabulated[rings] = True

    rest = np.flatnonzero(~is_tabulated)
    if helix.layers == 1:
        field[:, rest] = _by_integration(helix, r[rest], theta[:, rest], z[rest])
    elif rest.size:
        halved = _by_halves(helix, r[rest], theta[:, rest].T, z[rest])
        field[:, rest] = halved.transpose(1, 0, 2)
    return field.transpose(1, 0, 2)


def _in_standard_layout(values: Array) -> Array:
    """Contiguous and writable, since numba compiles a loop again for each layout of its arrays."""
    return np.require(values, float, ["C", "W"])


def _by_integration(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """One layer's Br, Btheta, Bz (k, n, 3) at the angles theta (k, n) on the rings r, z (n,)."""
    angles = len(theta)
    field = integrate_helix(helix, np.tile(r, angles), theta.ravel(), np.tile(z, angles))
    return field.reshape(angles, r.size, 3)


def _by_halves(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """`helix_field` as the sum of the inner layers, the outer ones and the link between them.

    One half is further from the points, where tables are small. So as with turns, the cost of a
    point beside the winding is logarithmic in the number of layers.
    """
    middle = helix.layers // 2
    field = _outer_layers_field(helix, middle, r, theta, z)
    field = field + _link_to(helix, middle)._on_rings(r, theta, z)
    return field + helix_field(helix.part(0, middle), r, theta, z)


def _outer_layers_field(helix: Helix, first: int, r: Array, theta: Array, z: Array) -> Array:
    """`helix_field` of the layers from `first` outwards, which are a helix in their own units."""
    outer = helix.part(first, helix.layers - first)
    unit = 1 + first * helix.step
    mirror = [1, 1, 1]
    if first % 2:
        # Layers that begin by winding back are the standard ones, mirrored in z. B is an axial
        # vector, so its components along the mirror change sign.
        z = helix.length - z
        mirror = [-1, -1, 1]
    field = helix_field(outer, r / unit, theta - helix.start_angle(first), z / unit)
    return field * mirror / unit


def _link_to(helix: Helix, layer: int) -> Conductor:
    """The radial wire that leads to the start of `layer` from the layer inside it."""
    radii = (1 + helix.inner) / 2 + helix.step * np.array([layer - 1, layer])
    z = helix.length if layer % 2 else 0.0
    start, end = to_cartesian(radii, helix.start_angle(layer), z)
    return Conductor(current=UNIT_CURRENT, start=start, end=end)
