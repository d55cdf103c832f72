"""What a code gets wrong by the symmetry that it assumes: a round field, or a mirrored one."""

from typing import NamedTuple

import numpy as np

from helifield.coordinates import turn
from helifield.export.grid import ExportGrid
from helifield.export.sampling import Sampler, extrapolating
from helifield.posterior.evaluation import field_at
from helifield.posterior.posterior import Posterior

POINTS = 1000  # of the region. Some lie near its edge, at the angle where a multipole peaks.
NEAR_AXIS = 1e-6  # m: nearer points have no angle to speak of
MIRROR_NODES = (5, 41)  # in r and z, at which a map is compared with its mirror image


class Multipoles(NamedTuple):
    """The largest Btheta about the axis, less the axis's own field. A round magnet has none."""

    field: float  # T
    gradient: float  # T/m: that field over r, which is a quadrupole's gradient


def multipoles_beside(model: Posterior, grid: ExportGrid) -> Multipoles:
    """What an on-axis map cannot hold, in the part of the region that it runs through."""
    z = grid.axes["z"]
    points = model.region.fill(POINTS).xyz()
    radius = np.hypot(points[:, 0], points[:, 1])
    feet = points * [0, 0, 1]
    is_beside = (z.first <= points[:, 2]) & (points[:, 2] <= z.last) & (radius > NEAR_AXIS)
    is_beside &= model.region.contains(feet)
    if not is_beside.any():
        return Multipoles(0.0, 0.0)
    points = points[is_beside]
    with extrapolating():
        change = field_at(model, points) - field_at(model, feet[is_beside])
    b_theta = np.abs(turn(change, -np.arctan2(points[:, 1], points[:, 0]))[:, 1])
    return Multipoles(float(b_theta.max()), float((b_theta / radius[is_beside]).max()))


class Mirroring(NamedTuple):
    """How an r-z map's field suits its mirror image in z = 0, which has Br odd and Bz even."""

    mismatch: float  # T: the image less the model, wherever the region reaches z <= 0
    on_plane: float  # T: the largest |Bz| on z = 0
    peak: float  # T: the largest |Bz| in the map


def mirroring(model: Posterior, grid: ExportGrid) -> Mirroring:
    """Compare an r-z map that starts at z = 0 with its image."""
    sampler = Sampler(model, "rz", zero_outside=True)
    axes = [axis.values() for axis in grid.with_nodes(MIRROR_NODES).axes.values()]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    field, is_inside = sampler.at(nodes)
    opposite, is_known = sampler.at(nodes * [1, -1])
    mismatch = np.abs(field * [-1, 1] - opposite)[is_inside & is_known]
    b_z = np.abs(field[..., 1])
    return Mirroring(float(mismatch.max(initial=0)), float(b_z[:, 0].max()), float(b_z.max()))
